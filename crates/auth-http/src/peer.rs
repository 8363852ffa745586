//! Who is at the other end, seen through trusted proxies.

use std::{
    convert::Infallible,
    net::{IpAddr, Ipv4Addr, SocketAddr},
};

use axum::{
    extract::{ConnectInfo, FromRequestParts},
    http::{HeaderMap, request::Parts},
};

use crate::{Auth, Refusal, config::Settings};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Peer {
    pub(crate) address: IpAddr,
    /// Whether the client's connection uses TLS.
    pub(crate) secure: bool,
}

impl Peer {
    pub(crate) fn of(parts: &Parts, config: &Settings) -> Self {
        let socket = socket(parts);
        // Chained proxies give a list, such as `https,http`. A forged `https` harms only its forger.
        let forwarded_tls = socket.is_some_and(|socket| config.trusts(socket))
            && from_the_right(&parts.headers, "x-forwarded-proto")
                .any(|scheme| scheme.eq_ignore_ascii_case("https"));
        Self {
            address: socket.map_or(Ipv4Addr::UNSPECIFIED.into(), |socket| {
                follow(socket, &parts.headers, config).0
            }),
            secure: config.secure_cookie || forwarded_tls,
        }
    }

    pub(crate) fn known_address(self) -> Option<IpAddr> {
        Some(self.address).filter(|address| !address.is_unspecified())
    }
}

/// Refuses a start whose address stands for many people, of whom one could then lock out the others.
pub(crate) struct OwnAddress;

impl FromRequestParts<Auth> for OwnAddress {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, auth: &Auth) -> Result<Self, Refusal> {
        let (config, headers) = (&auth.config, &parts.headers);
        if config.ignore_forwarded {
            return Ok(Self);
        }
        let socket = socket(parts).ok_or_else(|| {
            Refusal::internal("the client's address is unknown: serve the app with into_make_service_with_connect_info::<SocketAddr>()")
        })?;
        let (address, hops) = follow(socket, headers, config);
        // A trusted proxy may repeat, in the other two headers, what it has said in `X-Forwarded-For`.
        let is_known = |hop: &str| {
            hops > 0 && parse_hop(hop).is_some_and(|hop| hop == address || config.trusts(hop))
        };
        let standard = (from_the_right(headers, "forwarded").flat_map(|hop| hop.split(';')))
            .filter_map(|pair| pair.trim().split_once('='))
            .filter(|(name, _)| name.eq_ignore_ascii_case("for"))
            .map(|(_, hop)| hop.trim_matches('"'));
        let others =
            (from_the_right(headers, "x-real-ip").chain(standard)).filter(|hop| !is_known(hop));
        let mut further = from_the_right(headers, "x-forwarded-for")
            .skip(hops)
            .chain(others);
        if !is_private(address) || further.all(str::is_empty) {
            return Ok(Self);
        }
        let remedy = match config.trusts(address) {
            true => {
                "it is in `trusted_proxies`, so have it add the visitor's address to X-Forwarded-For"
            }
            false => "add it to `trusted_proxies` in [http]",
        };
        tracing::error!(proxy = %address, "untrusted_proxy: all of this proxy's visitors would share one throttle: {remedy}");
        Err(Refusal::UNTRUSTED_PROXY)
    }
}

fn socket(parts: &Parts) -> Option<IpAddr> {
    let ConnectInfo(socket) = parts.extensions.get::<ConnectInfo<SocketAddr>>()?;
    Some(socket.ip().to_canonical())
}

/// The address behind the trusted proxies, and how many entries of `X-Forwarded-For` lead to it.
fn follow(mut address: IpAddr, headers: &HeaderMap, config: &Settings) -> (IpAddr, usize) {
    // Each proxy appends the address that it saw. All to the left of the first stranger is the stranger's word.
    let (mut hops, mut count) = (from_the_right(headers, "x-forwarded-for"), 0);
    while config.trusts(address)
        && let Some(hop) = hops.next().and_then(parse_hop)
    {
        (address, count) = (hop, count + 1);
    }
    (address, count)
}

fn is_private(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(v4) => {
            // Tailscale and some clusters use 100.64.0.0/10.
            let is_shared = matches!(v4.octets(), [100, 64..128, ..]);
            v4.is_loopback() || v4.is_private() || v4.is_link_local() || is_shared
        }
        IpAddr::V6(v6) => v6.is_loopback() || v6.is_unique_local() || v6.is_unicast_link_local(),
    }
}

fn from_the_right<'a>(headers: &'a HeaderMap, name: &str) -> impl Iterator<Item = &'a str> {
    // By bytes, so that a client's invalid text cannot hide what a proxy appended to the same line.
    let items = headers
        .get_all(name)
        .iter()
        .rev()
        .flat_map(|line| line.as_bytes().rsplit(|&c| c == b','));
    items.map(|item| str::from_utf8(item).unwrap_or("unreadable").trim())
}

fn parse_hop(hop: &str) -> Option<IpAddr> {
    let bare = hop.trim_matches(['[', ']']).parse();
    let address = bare.or_else(|_| hop.parse::<SocketAddr>().map(|socket| socket.ip()));
    Some(address.ok()?.to_canonical())
}

impl FromRequestParts<Auth> for Peer {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, auth: &Auth) -> Result<Self, Infallible> {
        Ok(Self::of(parts, &auth.config))
    }
}
