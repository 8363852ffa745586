use std::path::PathBuf;

use anyhow::Result;
use auth_service::{Client, Protocol};

use crate::{
    password::PasswordArgs,
    remote::{Endpoint, Url, http, wamp},
    settings::protocol_parser,
    terminal::{self, plain},
    usage,
};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server, with any prefix: http:// or https://, and for a login also ws:// or wss://
    url: String,

    /// The user's name
    #[arg(long, value_name = "NAME")]
    user: String,

    /// The account's protocol. A ws:// or wss:// URL implies wamp-cra
    #[arg(long, ignore_case = true, value_parser = protocol_parser())]
    protocol: Option<Protocol>,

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
#[command(
    after_help = "It prints the server's answer as JSON. Over HTTP, `session` in it is a bearer token, except for bcrypt-session."
)]
pub(crate) struct LoginArgs {
    #[command(flatten)]
    args: Args,

    /// The WAMP realm
    #[arg(long, default_value = "realm1")]
    realm: String,
}

impl Args {
    fn prepare(&self) -> Result<(Endpoint, Client)> {
        let url: Url = self.url.parse().map_err(usage)?;
        let protocol = match (url.is_websocket(), self.protocol) {
            (true, None | Some(Protocol::WampCra)) => Protocol::WampCra,
            (true, Some(_)) => return Err(usage("only wamp-cra runs over WebSocket")),
            (false, None) => {
                return Err(usage(
                    "--protocol is required with an http:// or https:// URL",
                ));
            }
            (false, Some(protocol)) => protocol,
        };
        let client = Client::new(protocol).with_progress(terminal::progress_meter());
        Ok((
            Endpoint::new(url, self.ca_file.as_deref())?,
            if self.no_floors {
                client.without_floors()
            } else {
                client
            },
        ))
    }
}

pub(crate) async fn register(args: Args) -> Result<()> {
    let (endpoint, client) = args.prepare()?;
    if endpoint.url().is_websocket() {
        return Err(usage(
            "WAMP has no registration: use an http:// or https:// URL",
        ));
    }
    http::register(
        &endpoint,
        &client,
        &args.user,
        &args.password.new_password()?,
    )
    .await?;
    Ok(say!(
        "Registered {} ({}).",
        plain(&args.user),
        client.protocol()
    )?)
}

pub(crate) async fn login(LoginArgs { args, realm }: LoginArgs) -> Result<()> {
    let (endpoint, client) = args.prepare()?;
    let password = args.password.current()?;
    let answer = if endpoint.url().is_websocket() {
        wamp::login(&endpoint, &client, &realm, &args.user, &password).await?
    } else {
        http::login(&endpoint, &client, &args.user, &password).await?
    };
    Ok(say!("{answer}")?)
}
