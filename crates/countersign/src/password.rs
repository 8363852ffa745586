//! Passwords come from a prompt or from standard input, never from an argument. A code may, since it passes only once.

use std::io::{self, BufRead, IsTerminal};

use anyhow::{Context, Result, anyhow, ensure};
use countersign_client::Client;
use countersign_service::Password;
use zeroize::Zeroizing;

#[derive(clap::Args)]
pub(crate) struct PasswordArgs {
    /// Read the password from the first line of standard input, instead of asking for it
    #[arg(long)]
    password_stdin: bool,
}

impl PasswordArgs {
    pub(crate) fn current(&self) -> Result<Password> {
        if self.password_stdin {
            read_line(io::stdin().lock())
        } else {
            prompt("Password: ")
        }
    }

    /// Asks twice, since a typing mistake would lock the account.
    pub(crate) fn new_password(&self) -> Result<Password> {
        let password = if self.password_stdin {
            self.current()?
        } else {
            prompt("New password: ")?
        };
        ensure!(!password.expose().is_empty(), "the password is empty");
        ensure!(
            self.password_stdin || prompt("Once more: ")? == password,
            "the two passwords differ"
        );
        Ok(password)
    }
}

#[derive(clap::Args)]
pub(crate) struct CodeArgs {
    /// The code from the authenticator app, if the account has a second factor [default: it is asked for]
    #[arg(long, value_name = "DIGITS")]
    code: Option<String>,
}

impl CodeArgs {
    pub(crate) fn add_to(self, client: Client) -> Client {
        client.with_code(move |refusal| {
            if self.code.is_some() || !io::stderr().is_terminal() {
                return self.code.clone();
            }
            if refusal.code() != Some("code_required") {
                note!("{refusal}");
            }
            rpassword::prompt_password("Code from your authenticator app: ").ok()
        })
    }
}

fn prompt(text: &str) -> Result<Password> {
    let password = rpassword::prompt_password(text)
        .context("cannot ask for the password; without a terminal, use --password-stdin")?;
    Ok(Password::new(password)?)
}

/// Drops what Windows puts around a line: a byte-order mark, and any CRs.
fn read_line(mut input: impl BufRead) -> Result<Password> {
    // In UTF-16 a byte of a letter can look like the line's end, and the only NUL may come after that.
    let waiting = input.fill_buf().context("cannot read the password")?;
    ensure!(
        !waiting.contains(&0),
        "the password has NUL bytes, as in UTF-16: send it as UTF-8"
    );
    let limit = Password::MAX_LEN + 16;
    let mut line = Zeroizing::new(Vec::with_capacity(limit));
    input
        .take(limit as u64)
        .read_until(b'\n', &mut line)
        .context("cannot read the password")?;
    ensure!(!line.is_empty(), "standard input has no password");
    ensure!(line.len() < limit, auth_hash::Error::PasswordTooLong);
    let line = str::from_utf8(&line).map_err(|_| anyhow!("the password is not UTF-8"))?;
    Ok(Password::new(
        line.trim_start_matches('\u{feff}')
            .trim_end_matches(['\r', '\n']),
    )?)
}
