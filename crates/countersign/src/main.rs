//! The `countersign` command.

#![forbid(unsafe_code)]

#[macro_use]
mod terminal;

mod commands;
mod config_file;
mod log;
mod password;
mod remote;
mod settings;

use std::{io, process::ExitCode};

use clap::Parser;

/// Log in without sending the password.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 on success, 1 on a refusal or failure, 2 on wrong usage."
)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let Err(error) = run(Cli::parse().command) else {
        return ExitCode::SUCCESS;
    };
    if let Some(usage) = error.downcast_ref::<clap::Error>() {
        usage.exit();
    }
    // A reader that has had enough, such as `head`, needs no message.
    if error
        .downcast_ref::<terminal::OutputError>()
        .is_none_or(|error| error.0.kind() != io::ErrorKind::BrokenPipe)
    {
        note!("error: {error:#}");
    }
    ExitCode::FAILURE
}

fn run(command: commands::Command) -> anyhow::Result<()> {
    // It outlives the runtime, whose tasks may log as they are dropped.
    let _log = log::start(matches!(command, commands::Command::Serve(_)))?;
    tokio::runtime::Runtime::new()?.block_on(command.run())
}

/// Wrong usage that the argument parser cannot see. It ends the program with status 2.
fn usage(message: impl std::fmt::Display) -> anyhow::Error {
    clap::Error::raw(
        clap::error::ErrorKind::ValueValidation,
        format!("{message}\n"),
    )
    .into()
}
