mod backup;
mod client;
mod config;
mod demo;
mod export;
mod history;
mod import;
mod keys;
mod migrate;
mod names;
mod pages;
#[cfg(unix)]
mod reload;
mod review;
mod serve;
mod session;
mod token;
mod user;

use std::net::{IpAddr, Ipv4Addr};

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

const DEFAULT_LISTEN: &str = "127.0.0.1:8080";
/// The address of logins that never leave this process.
const HERE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Show a registration, a login, a wrong password and a replay under each protocol
    Demo(demo::Args),
    /// Manage the accounts of a store
    User(user::Args),
    /// Manage the tokens of scripts, and of clients such as git
    Token(token::Args),
    /// See who is logged in
    Session(session::Args),
    History(history::Args),
    /// Try a configuration without serving it
    Config(config::Args),
    /// Serve logins over HTTP and WAMP
    Serve(serve::Args),
    /// Register at a server, or use an invitation
    Register(client::RegisterArgs),
    /// Log in to a server, or to any WAMP router
    Login(client::LoginArgs),
    /// Change a password at a server
    Passwd(client::PasswdArgs),
    /// Fail unless a server answers and can read its store
    Health(client::HealthArgs),
    Import(import::Args),
    Export(export::Args),
    Backup(backup::BackupArgs),
    Restore(backup::RestoreArgs),
    Migrate(migrate::Args),
    /// Make a key that can seal a store
    Keygen(keys::KeygenArgs),
    /// Seal a store, or change its key
    ///
    /// Stop the servers first. If it is interrupted, run it again.
    Rekey(keys::RekeyArgs),
    /// Print the script that completes commands in a shell
    Completions {
        #[arg(ignore_case = true)]
        shell: Shell,
    },
}

impl Command {
    pub(crate) async fn run(self) -> Result<()> {
        match self {
            Self::Demo(args) => demo::run(args).await,
            Self::User(args) => user::run(args).await,
            Self::Token(args) => token::run(args).await,
            Self::Session(args) => session::run(args).await,
            Self::History(args) => history::run(args).await,
            Self::Health(args) => client::health(args).await,
            Self::Config(args) => config::run(args).await,
            Self::Serve(args) => serve::run(args).await,
            Self::Register(args) => client::register(args).await,
            Self::Login(args) => client::login(args).await,
            Self::Passwd(args) => client::passwd(args).await,
            Self::Import(args) => import::run(args).await,
            Self::Export(args) => export::run(args).await,
            Self::Backup(args) => backup::backup(args),
            Self::Restore(args) => backup::restore(args).await,
            Self::Migrate(args) => migrate::run(args).await,
            Self::Keygen(args) => keys::keygen(args),
            Self::Rekey(args) => keys::rekey(args).await,
            Self::Completions { shell } => completions(shell),
        }
    }
}

fn completions(shell: Shell) -> Result<()> {
    // Not straight to the output, where a closed pipe would make the generator panic.
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut crate::Cli::command(),
        "countersign",
        &mut script,
    );
    Ok(say!("{}", String::from_utf8(script)?.trim_end())?)
}
