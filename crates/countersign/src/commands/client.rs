use std::{
    fs,
    path::{Path, PathBuf},
    time::{Duration, SystemTime},
};

use anyhow::{Context, Result, anyhow};
use countersign_client::{Client, ErrorKind};
use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::{
    password::{CodeArgs, PasswordArgs},
    remote::{Endpoint, Url, wamp},
    settings::protocol_parser,
    terminal::{self, plain},
    usage,
};

/// The longest `Retry-After` that is waited for.
const MAX_WAIT: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server, with any prefix: http:// or https://, and for a login also ws:// or wss://
    url: String,

    /// The user's name
    #[arg(long, value_name = "NAME")]
    user: String,

    /// The account's protocol [default: the server is asked; wamp-cra for ws:// and wss://]
    #[arg(long, ignore_case = true, value_parser = protocol_parser())]
    protocol: Option<Protocol>,

    /// Refuse a server that names any other protocol than these, given with commas between them [default: any over TLS or to loopback, and else opaque]
    #[arg(long, ignore_case = true, value_name = "PROTOCOLS", value_delimiter = ',', conflicts_with = "protocol", value_parser = protocol_parser())]
    accept: Vec<Protocol>,

    /// Log in to an imported account without TLS. Whoever has any old hash of the password can then pose as the server
    #[arg(long)]
    allow_old_hash: bool,

    /// Trust the PEM certificates in this file, instead of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,

    /// Accept costs below the floors. A false server can then make guessing the password cheap
    #[arg(long)]
    no_floors: bool,

    #[command(flatten)]
    password: PasswordArgs,
}

#[derive(clap::Args)]
pub(crate) struct RegisterArgs {
    #[command(flatten)]
    args: Args,

    /// The token of an invitation: what follows `invite=` in its link, up to the `&`
    #[arg(long, value_name = "TOKEN")]
    invite: Option<String>,
}

#[derive(clap::Args)]
#[command(
    after_help = "It prints the server's answer as JSON. Over HTTP, `session` in it is a bearer token, except for bcrypt-session."
)]
pub(crate) struct LoginArgs {
    #[command(flatten)]
    args: Args,

    #[command(flatten)]
    code: CodeArgs,

    /// The WAMP realm
    #[arg(long, default_value = "realm1")]
    realm: String,
}

#[derive(clap::Args)]
#[command(
    after_help = "With --password-stdin, the first line is the current password and the second is the new one."
)]
pub(crate) struct PasswdArgs {
    #[command(flatten)]
    args: Args,

    #[command(flatten)]
    code: CodeArgs,

    /// Move the account to this protocol
    #[arg(long, ignore_case = true, value_name = "PROTOCOL", value_parser = protocol_parser())]
    new_protocol: Option<Protocol>,

    /// Give up the key to your data, and all that it has encrypted. With `user_keys`, leaving opaque needs this
    #[arg(long)]
    drop_key: bool,
}

#[derive(clap::Args)]
pub(crate) struct HealthArgs {
    /// The server, with any prefix [default: http:// and where `serve` listens]
    url: Option<String>,
    /// Where `serve` listens
    #[arg(long, default_value = super::DEFAULT_LISTEN, value_name = "ADDRESS", env = "COUNTERSIGN_LISTEN")]
    listen: String,
    /// Trust the PEM certificates in this file, instead of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

/// Gives `connect` the contents of `--ca-file`, and blames that file for an error.
fn trusting<T>(
    ca_file: Option<&Path>,
    connect: impl FnOnce(Option<&[u8]>) -> Result<T>,
) -> Result<T> {
    let Some(path) = ca_file else {
        return connect(None);
    };
    let pem = fs::read(path).map_err(anyhow::Error::from);
    pem.and_then(|pem| connect(Some(&pem)))
        .with_context(|| path.display().to_string())
}

fn connect(url: &str, ca_file: Option<&Path>) -> Result<Client> {
    let client = trusting(ca_file, |pem| {
        Ok(match pem {
            Some(pem) => Client::with_certificates(url, pem)?,
            None => Client::new(url)?,
        })
    })?;
    Ok(client.with_proxy_from_env()?)
}

/// Makes a call once more if the server is busy, and says when to come back. A call that may have taken effect
/// fails with another error.
async fn patiently<T>(call: impl AsyncFn() -> Result<T>) -> Result<T> {
    let first = call().await;
    let wait = first.as_ref().err().and_then(|error| {
        match error.downcast_ref::<countersign_client::Error>() {
            Some(error) => error.retry_after().filter(|_| error.status() == Some(503)),
            None => error.downcast_ref().map(|wamp::Busy(wait)| *wait),
        }
    });
    let Some(wait) = wait.filter(|wait| *wait <= MAX_WAIT) else {
        return first;
    };
    note!("The server is busy. Trying again in {} s.", wait.as_secs());
    tokio::time::sleep(wait).await;
    call().await
}

impl Args {
    fn url(&self) -> Result<Url> {
        self.url.parse().map_err(usage)
    }

    fn client(&self) -> Result<Client> {
        if self.url()?.is_websocket() {
            return Err(usage(
                "WAMP can only log in: use an http:// or https:// URL",
            ));
        }
        let mut client =
            connect(&self.url, self.ca_file.as_deref())?.with_progress(terminal::progress_meter());
        if let Some(protocol) = self.protocol {
            client = client.with_protocol(protocol);
        }
        if !self.accept.is_empty() {
            client = client.accepting(&self.accept);
        }
        if self.allow_old_hash {
            client = client.allowing_old_hash();
        }
        Ok(if self.no_floors {
            client.without_floors()
        } else {
            client
        })
    }

    async fn join(&self, realm: &str) -> Result<Value> {
        let is_accepted = self.accept.is_empty() || self.accept.contains(&Protocol::WampCra);
        if !is_accepted
            || self
                .protocol
                .is_some_and(|protocol| protocol != Protocol::WampCra)
        {
            return Err(usage("only wamp-cra runs over WebSocket"));
        }
        let endpoint = trusting(self.ca_file.as_deref(), |pem| {
            Endpoint::new(self.url()?, pem)
        })?;
        let client = countersign_service::Client::new(Protocol::WampCra)
            .with_progress(terminal::progress_meter());
        let client = if self.no_floors {
            client.without_floors()
        } else {
            client
        };
        let password = self.password.current()?;
        patiently(async || wamp::login(&endpoint, &client, realm, &self.user, &password).await)
            .await
    }
}

/// Names the flag that helps, where there is one.
fn advise(error: countersign_client::Error) -> anyhow::Error {
    if error.code() == Some("code_required") {
        return anyhow!("{error}. Give it with --code");
    }
    let (kind, error) = (error.kind(), anyhow::Error::from(error));
    match kind {
        ErrorKind::Network if format!("{error:#}").contains("certificate") => {
            error.context("no TLS connection (--ca-file trusts a private certificate)")
        }
        ErrorKind::Unknown => anyhow!("{error:#}. To find out, log in with the new password"),
        ErrorKind::BadMessage | ErrorKind::Limit | ErrorKind::Unsafe => {
            error.context("cannot answer the server")
        }
        _ => error,
    }
}

pub(crate) async fn register(RegisterArgs { args, invite }: RegisterArgs) -> Result<()> {
    let (client, password, name) = (args.client()?, args.password.new_password()?, &args.user);
    let done = invite
        .as_ref()
        .map_or("Registered", |_| "Set the password of");
    let register = async || match &invite {
        Some(token) => client.register_invited(name, &password, token).await,
        None => client.register(name, &password).await,
    };
    let protocol = patiently(async || register().await.map_err(advise)).await?;
    Ok(say!("{done} {} ({protocol}).", plain(name))?)
}

pub(crate) async fn login(LoginArgs { args, code, realm }: LoginArgs) -> Result<()> {
    terminal::keep_output_private()?;
    let answer = if args.url()?.is_websocket() {
        args.join(&realm).await?
    } else {
        let (client, password) = (code.add_to(args.client()?), args.password.current()?);
        let session =
            patiently(async || client.login(&args.user, &password).await.map_err(advise)).await?;
        let expires_at = session
            .expires_at()
            .duration_since(SystemTime::UNIX_EPOCH)?
            .as_secs();
        json!({ "username": session.username(), "protocol": session.protocol(), "session": session.token(), "expires_at": expires_at })
    };
    Ok(say!("{answer}")?)
}

pub(crate) async fn passwd(
    PasswdArgs {
        args,
        code,
        new_protocol,
        drop_key,
    }: PasswdArgs,
) -> Result<()> {
    let mut client = code.add_to(args.client()?);
    if let Some(protocol) = new_protocol {
        client = client.with_new_protocol(protocol);
    }
    if drop_key {
        client = client.dropping_key();
    }
    let current = args.password.current()?;
    let new = args
        .password
        .new_password()
        .context("cannot get the new password")?;
    let change = async || client.change_password(&args.user, &current, &new).await;
    let protocol = patiently(async || change().await.map_err(advise)).await?;
    Ok(say!(
        "Changed the password of {} ({protocol}).",
        plain(&args.user)
    )?)
}

pub(crate) async fn health(args: HealthArgs) -> Result<()> {
    let url = args.url.unwrap_or(format!("http://{}", args.listen));
    let client = connect(&url, args.ca_file.as_deref())?;
    client.check_ready().await.map_err(advise)?;
    Ok(say!("The server is ready.")?)
}
