//! Passwords come from a prompt or from standard input, never from an argument.

use std::io::{self, BufRead};

use anyhow::{Context, Result, anyhow, ensure};
use auth_service::Password;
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

fn prompt(text: &str) -> Result<Password> {
    let password = rpassword::prompt_password(text)
        .context("cannot ask for the password; without a terminal, use --password-stdin")?;
    Ok(Password::new(password)?)
}

fn read_line(input: impl BufRead) -> Result<Password> {
    let limit = Password::MAX_LEN + "\r\n".len();
    let mut line = Zeroizing::new(Vec::with_capacity(limit));
    input
        .take(limit as u64)
        .read_until(b'\n', &mut line)
        .context("cannot read the password")?;
    ensure!(!line.is_empty(), "standard input has no password");
    let password = line
        .strip_suffix(b"\r\n")
        .or(line.strip_suffix(b"\n"))
        .unwrap_or(&line);
    ensure!(
        password.len() <= Password::MAX_LEN,
        auth_hash::Error::PasswordTooLong
    );
    Ok(Password::new(
        str::from_utf8(password).map_err(|_| anyhow!("the password is not UTF-8"))?,
    )?)
}
