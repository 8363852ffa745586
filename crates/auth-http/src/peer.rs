//! Who is at the other end, seen through trusted proxies.

use std::{
    convert::Infallible,
    net::{IpAddr, Ipv4Addr, SocketAddr},
    sync::Once,
};

use axum::{
    extract::{ConnectInfo, FromRequestParts},
    http::{HeaderMap, request::Parts},
};

use crate::{Auth, config::Settings};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer {
    pub(crate) address: IpAddr,
    /// Whether the client's connection uses TLS.
    pub(crate) secure: bool,
}

impl Peer {
    pub(crate) fn of(parts: &Parts, config: &Settings) -> Self {
        let Some(ConnectInfo(socket)) = parts.extensions.get::<ConnectInfo<SocketAddr>>() else {
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!("all clients are throttled as one: serve the app with into_make_service_with_connect_info::<SocketAddr>()");
            });
            return Self {
                address: Ipv4Addr::UNSPECIFIED.into(),
                secure: config.secure_cookie,
            };
        };
        let mut address = socket.ip();
        // Chained proxies give a list, such as `https,http`. A forged `https` harms only its forger.
        let forwarded_tls = config.trusts(address)
            && from_the_right(&parts.headers, "x-forwarded-proto")
                .any(|scheme| scheme.eq_ignore_ascii_case("https"));
        // Each proxy appends the address that it saw. All to the left of the first stranger is the stranger's word.
        let mut hops = from_the_right(&parts.headers, "x-forwarded-for");
        while config.trusts(address)
            && let Some(hop) = hops.next().and_then(parse_hop)
        {
            address = hop;
        }
        Self {
            address,
            secure: config.secure_cookie || forwarded_tls,
        }
    }
}

fn from_the_right<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    // By bytes, so that a client's invalid text cannot hide what a proxy appended to the same line.
    let items = headers
        .get_all(name)
        .iter()
        .rev()
        .flat_map(|line| line.as_bytes().rsplit(|&c| c == b','));
    items.map(|item| str::from_utf8(item).unwrap_or_default().trim())
}

fn parse_hop(hop: &str) -> Option<IpAddr> {
    hop.parse()
        .or_else(|_| hop.parse::<SocketAddr>().map(|socket| socket.ip()))
        .ok()
}

impl FromRequestParts<Auth> for Peer {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, auth: &Auth) -> Result<Self, Infallible> {
        Ok(Self::of(parts, &auth.config))
    }
}
