//! The flags of `import`, and the importer that they describe.

use std::{
    io::{self, IsTerminal, Write},
    path::PathBuf,
};

use anyhow::Result;
use auth_import::{Encoding, Format, Importer, Pbkdf2As, Secrets, Wrap};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::{settings::StoreArgs, usage};

/// Add the users of an existing table, who keep their passwords
#[derive(clap::Args)]
#[command(after_help = "\
All or nothing: if any row is bad, each is reported with its line and nothing is written. \
A name that is taken in any spelling, also by a removed user or an invitation, is skipped and listed, never overwritten.

An export is as sensitive as the database. \
Restoring older chap or phpwd records revives spent proofs until each user has a new password.")]
pub(crate) struct Args {
    /// What made the file
    #[arg(ignore_case = true, value_parser = format_parser())]
    pub(super) format: Format,

    /// The file, of at most 1 GiB, or `-` for standard input
    pub(super) file: PathBuf,

    /// Check the file and say what would happen, but write nothing
    #[arg(long)]
    pub(super) dry_run: bool,

    /// What `secret` holds for Crossbar's salted users
    #[arg(long, ignore_case = true, value_parser = secrets_parser())]
    secrets: Option<Secrets>,

    /// The file's encoding, such as windows-1252, gbk or cp850, unless a byte-order mark gives it [default: UTF-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,

    /// Leave out the users whose hash is of an unsupported kind, instead of refusing the file
    #[arg(long)]
    skip_unsupported: bool,

    /// The protocol that PBKDF2-SHA256 hashes get, in place of being wrapped
    #[arg(long, ignore_case = true, value_name = "PROTOCOL", value_parser = pbkdf2_parser())]
    pbkdf2_as: Option<Pbkdf2As>,

    /// Wrap every hash, also where opaque is not preferred, and in place of a secure-js-login profile
    #[arg(long = "as", ignore_case = true, value_name = "PROTOCOL", value_parser = ["opaque"], conflicts_with = "pbkdf2_as")]
    wrap_as: Option<String>,

    /// The column or Django field that holds the names, such as `email`
    #[arg(long, value_name = "NAME")]
    name_column: Option<String>,

    /// The column that holds the hashes
    #[arg(long, value_name = "NAME")]
    hash_column: Option<String>,

    /// Import only the users with one of these values in a column. An empty VALUE means no value. May be repeated
    #[arg(long, value_name = "COLUMN=VALUE[,VALUE…]", value_parser = requirement)]
    require: Vec<(String, String)>,

    /// Columns, fields or Django models that keep nobody out, and are not to be imported. May be repeated
    #[arg(long, value_name = "NAME[,NAME…]", value_delimiter = ',')]
    ignore_column: Vec<String>,

    /// Drop the second factors that cannot move, instead of leaving their users out
    #[arg(long)]
    drop_second_factor: bool,

    /// Import e-mail addresses also if the source does not mark them as verified
    #[arg(long)]
    trust_email: bool,

    /// Make a group of each realm or site, instead of refusing a file that has several
    #[arg(long)]
    merge: bool,

    /// Disable the accounts here of users who are left out
    #[arg(long, conflicts_with = "keep_left_out")]
    pub(super) disable_left_out: bool,

    /// Let those accounts go on logging in
    #[arg(long)]
    pub(super) keep_left_out: bool,

    #[command(flatten)]
    pub(super) store: StoreArgs,
}

fn requirement(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((_, "VALUE")) => {
            Err("put the values that may log in for VALUE, or use --ignore-column")
        }
        Some((column, values)) => Ok((column.into(), values.into())),
        None => Err("expected a column, `=` and its values"),
    }
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    let values = Format::ALL.iter().map(|format| {
        PossibleValue::new(format.name()).help(match format {
            Format::Chap => {
                "A table or JSON with username, nonce, nextnonce, passkey and maybe role"
            }
            Format::Phpwd => "A table or JSON with username, token and maybe role",
            Format::Htpasswd => {
                "name:hash lines, or a file of Prometheus, Traefik, Caddy or tinyauth"
            }
            Format::Hashes => {
                "A table or JSON with username, password and maybe role, or a file of Authelia, Keycloak or PgBouncer"
            }
            Format::Django => "The output of `dumpdata --all`",
            Format::Crossbar => "A configuration in JSON or YAML, with static WAMP-CRA users",
            Format::Countersign => "The output of `countersign export`",
            _ => "",
        })
    });
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
}

fn secrets_parser() -> impl TypedValueParser<Value = Secrets> {
    PossibleValuesParser::new([
        PossibleValue::new("password").help("The plain password (Crossbar 25.12 and later)"),
        PossibleValue::new("derived").help("The derived key (Crossbar up to 23.1)"),
    ])
    .map(|name| {
        if name.eq_ignore_ascii_case("password") {
            Secrets::Password
        } else {
            Secrets::Derived
        }
    })
}

fn pbkdf2_parser() -> impl TypedValueParser<Value = Pbkdf2As> {
    PossibleValuesParser::new(["scram", "wamp-cra"]).map(|name| {
        if name.eq_ignore_ascii_case("scram") {
            Pbkdf2As::Scram
        } else {
            Pbkdf2As::WampCra
        }
    })
}

impl Args {
    pub(super) fn check_flags(&self) -> Result<()> {
        use Format::*;
        let flags: [(_, _, &[Format]); 7] = [
            (
                "--require",
                !self.require.is_empty(),
                &[Chap, Phpwd, Htpasswd, Hashes, Django, Crossbar],
            ),
            ("--merge", self.merge, &[Htpasswd, Hashes]),
            ("--secrets", self.secrets.is_some(), &[Crossbar]),
            ("--pbkdf2-as", self.pbkdf2_as.is_some(), &[Django, Hashes]),
            ("--as", self.wrap_as.is_some(), &[Htpasswd, Hashes, Django]),
            (
                "--name-column",
                self.name_column.is_some(),
                &[Chap, Phpwd, Hashes, Django],
            ),
            ("--hash-column", self.hash_column.is_some(), &[Hashes]),
        ];
        for (flag, is_given, formats) in flags {
            if is_given && !formats.contains(&self.format) {
                let commands = formats.iter().map(|own| format!("`import {}`", own.name()));
                let commands = Vec::from_iter(commands).join(" and ");
                return Err(usage(format!("{flag} applies only to {commands}")));
            }
        }
        Ok(())
    }

    pub(super) fn importer(&self) -> Result<Importer> {
        let http = self.store.http_config()?;
        let mut importer = Importer::new(self.format)
            .with_skip_unsupported(self.skip_unsupported)
            .with_drop_second_factor(self.drop_second_factor)
            .with_trust_email(self.trust_email)
            .with_merge(self.merge)
            .with_progress(show_progress)
            .with_wamp_endpoint(http.realm(), http.websocket_path());
        if self.wrap_as.is_some() {
            importer = importer.with_wrap(Wrap::All);
        }
        for (column, values) in &self.require {
            importer = importer.with_required(column, values.split(',').map(str::trim));
        }
        for name in &self.ignore_column {
            importer = importer.with_ignored_column(name);
        }
        if let Some(heading) = &self.name_column {
            importer = importer.with_name_column(heading);
        }
        if let Some(heading) = &self.hash_column {
            importer = importer.with_hash_column(heading);
        }
        if let Some(secrets) = self.secrets {
            importer = importer.with_secrets(secrets);
        }
        if let Some(protocol) = self.pbkdf2_as {
            importer = importer.with_pbkdf2_as(protocol);
        }
        if let Some(encoding) = self.encoding {
            importer = importer.with_encoding(encoding);
        }
        Ok(importer)
    }
}

/// A terminal gets one line that changes. A log gets a line for each 10,000 hashes, which take seconds.
fn show_progress(done: usize, total: usize) {
    let mut stderr = io::stderr();
    let _ = if stderr.is_terminal() {
        let end = if done == total { "\n" } else { "" };
        write!(stderr, "\rWrapped {done} of {total} hashes.{end}")
    } else if done.is_multiple_of(10_000) || (done == total && total > 1000) {
        writeln!(stderr, "Wrapped {done} of {total} hashes.")
    } else {
        Ok(())
    };
}
