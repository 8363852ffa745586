use std::{
    env,
    fs::File,
    io::{self, BufWriter, Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use clap::{ValueEnum, builder::PossibleValue};
use zeroize::Zeroizing;

use crate::{
    import::{self, Format, MAX_FILE_LEN, Options, Remark, Secrets},
    settings::StoreArgs,
    terminal::OutputError,
    usage,
};

/// Add the users of an existing table, who keep their passwords
#[derive(clap::Args)]
#[command(after_help = "\
All or nothing: if any row is bad, each is reported with its line and nothing is written. \
A name that the store has already is skipped and listed, never overwritten.

An export is as sensitive as the database. \
Restoring older chap or phpwd records revives spent proofs until each user has a new password.")]
pub(crate) struct Args {
    /// What made the file
    format: Format,

    /// The file, of at most 1 GiB, or `-` for standard input
    file: PathBuf,

    /// Check the file and say what would happen, but write nothing
    #[arg(long)]
    dry_run: bool,

    /// What `secret` holds for Crossbar's salted users
    #[arg(long)]
    secrets: Option<Secrets>,

    #[command(flatten)]
    store: StoreArgs,
}

impl ValueEnum for Format {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.name()).help(match self {
            Self::Chap => "CSV or JSON with username, nonce, nextnonce, passkey and maybe role",
            Self::Phpwd => "JSON Lines or CSV with username, token and maybe role",
            Self::Htpasswd => "name:hash lines with bcrypt hashes",
            Self::Django => "`dumpdata` of the users and their secure_js_login profiles",
            Self::Crossbar => "A configuration in JSON or YAML, with static WAMP-CRA users",
            Self::Countersign => "The output of `countersign export`",
        }))
    }
}

impl ValueEnum for Secrets {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Password, Self::Derived]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(match self {
            Self::Password => {
                PossibleValue::new("password").help("The plain password (Crossbar 25.12 and later)")
            }
            Self::Derived => {
                PossibleValue::new("derived").help("The derived key (Crossbar up to 23.1)")
            }
        })
    }
}

pub(crate) async fn run(args: Args) -> Result<()> {
    if args.secrets.is_some() && args.format != Format::Crossbar {
        return Err(usage("--secrets applies only to `import crossbar`"));
    }
    let (store, config) = (&args.store, args.store.config()?);
    // A bad key file is reported before the work, and by a dry run too.
    store.key()?;
    let options = Options {
        format: args.format,
        secrets: args.secrets,
        environment: |name| env::var(name).ok(),
    };
    let bytes = read_file(&args.file).with_context(|| args.file.display().to_string())?;
    let report = import::read(bytes, options, &config);
    tell("warning", &report.notes);
    tell("error", &report.problems);
    if !report.problems.is_empty() {
        bail!("nothing was imported");
    }

    let service = if args.dry_run {
        store.find(config).await?
    } else {
        Some(store.open(config).await?)
    };
    let outcome = match service {
        None => summarise(report.accounts.len(), &[], true),
        Some(service) => {
            let imported = service.import(report.accounts, args.dry_run).await?;
            summarise(imported.added(), imported.skipped(), args.dry_run)
        }
    };
    Ok(outcome.map_err(OutputError)?)
}

/// Reads at most one byte past the limit, which is enough for the importer to refuse it.
fn read_file(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    let limit = MAX_FILE_LEN as u64;
    let (source, len): (Box<dyn Read>, _) = if path == "-" {
        (Box::new(io::stdin()), 0)
    } else {
        let file = File::open(path)?;
        let len = file.metadata()?.len();
        (Box::new(file), len)
    };
    ensure!(len <= limit, "the file is larger than 1 GiB");
    let mut bytes = Zeroizing::new(Vec::with_capacity(len as usize + 1));
    source.take(limit + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn tell(kind: &str, remarks: &[Remark]) {
    let mut stderr = BufWriter::new(io::stderr());
    for remark in remarks {
        let _ = writeln!(stderr, "{kind}: {remark}");
    }
}

fn summarise(added: usize, skipped: &[auth_service::Name], dry_run: bool) -> io::Result<()> {
    let mut out = BufWriter::new(io::stdout());
    let (skip, import) = if dry_run {
        ("Would skip", "Would import")
    } else {
        ("Skipped", "Imported")
    };
    for name in skipped {
        writeln!(out, "{skip} {name}: already in the store.")?;
    }
    let plural = if added == 1 { "" } else { "s" };
    match skipped.len() {
        0 => writeln!(out, "{import} {added} account{plural}.")?,
        count => writeln!(
            out,
            "{import} {added} account{plural}; {count} already there."
        )?,
    }
    out.flush()
}
