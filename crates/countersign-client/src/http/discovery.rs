//! Asking the server which protocol to use. It may name one that this release does not know.

use http::Method;
use serde::Deserialize;

use super::server::{self, Server};
use crate::{error::Result, json};

#[derive(Deserialize)]
struct Info {
    default_protocol: String,
    /// The first release has none.
    preferred_protocol: Option<String>,
}

async fn info(server: &Server) -> Result<Info> {
    server::read(
        &server
            .call(server.request(Method::GET, "/info"), b"")
            .await?,
    )
}

pub(super) async fn of_new_passwords(server: &Server) -> Result<String> {
    let info = info(server).await?;
    Ok(info.preferred_protocol.unwrap_or(info.default_protocol))
}

pub(super) async fn of_account(server: &Server, username: &str) -> Result<String> {
    #[derive(Deserialize)]
    struct Found {
        protocol: String,
    }
    match server
        .post(
            "/login/protocol",
            &json::with_text(&"{}".into(), "username", username)?,
        )
        .await
    {
        Err(error) if error.status() == Some(404) => Ok(info(server).await?.default_protocol),
        reply => Ok(server::read::<Found>(&reply?)?.protocol),
    }
}
