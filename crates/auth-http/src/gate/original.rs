//! The request that a proxy asks about. Each kind of proxy is believed only in the headers that it
//! sets itself, since it passes on all others as the visitor sent them.

use axum::http::{HeaderMap, Method, header, uri::Authority};

use crate::origin;

pub(super) struct Original<'a> {
    is_secure: bool,
    pub(super) host: Authority,
    /// The path and the query, which need not be ASCII.
    pub(super) target: &'a [u8],
    pub(super) method: Method,
}

impl<'a> Original<'a> {
    pub(super) fn of_nginx(headers: &'a HeaderMap) -> Result<Self, String> {
        let url = one(headers, "X-Original-URL")?;
        let split = |text: &'a [u8], mark| {
            text.split_at(text.iter().position(|&c| c == mark).unwrap_or(text.len()))
        };
        let (scheme, rest) = split(url, b':');
        let (host, target) = split(rest.strip_prefix(b"://").unwrap_or_default(), b'/');
        Self::new(scheme, host, target, one(headers, "X-Original-Method")?)
    }

    pub(super) fn of_forward(headers: &'a HeaderMap) -> Result<Self, String> {
        // Chained proxies give a list, whose first item is the visitor's.
        let first =
            |name| one(headers, name).map(|list| list.split(|&c| c == b',').next().unwrap_or(list));
        let (scheme, host) = (first("X-Forwarded-Proto")?, first("X-Forwarded-Host")?);
        Self::new(
            scheme,
            host,
            one(headers, "X-Forwarded-Uri")?,
            one(headers, "X-Forwarded-Method")?,
        )
    }

    fn new(scheme: &[u8], host: &[u8], target: &'a [u8], method: &[u8]) -> Result<Self, String> {
        let is_secure = match &scheme.to_ascii_lowercase()[..] {
            b"https" | b"wss" => true,
            b"http" | b"ws" => false,
            _ => return Err("the original URL does not begin with http or https".into()),
        };
        let default_port: &[u8] = if is_secure { b":443" } else { b":80" };
        let host = Authority::try_from(host.strip_suffix(default_port).unwrap_or(host)).ok();
        Ok(Self {
            is_secure,
            host: host
                .filter(|host| !host.as_str().contains('@'))
                .ok_or("the original host is not valid")?,
            target: Some(target)
                .filter(|target| target.starts_with(b"/"))
                .ok_or("the original path does not begin with /")?,
            method: Method::from_bytes(method).map_err(|_| "the original method is not valid")?,
        })
    }

    pub(super) fn origin(&self) -> String {
        format!(
            "{}://{}",
            if self.is_secure { "https" } else { "http" },
            self.host
        )
    }

    /// Whether another origin's page has sent an unsafe request, or opens a WebSocket.
    pub(super) fn acts_from_another_origin(&self, headers: &HeaderMap) -> bool {
        // nginx drops `Upgrade`.
        let acts = !self.method.is_safe() || headers.contains_key(header::SEC_WEBSOCKET_KEY);
        acts && origin::is_other_than(headers, Some(self.host.as_str().as_bytes()), || {
            self.is_secure
        })
    }
}

fn one<'a>(headers: &'a HeaderMap, name: &str) -> Result<&'a [u8], String> {
    let mut values = headers.get_all(name).iter();
    match (values.next(), values.next()) {
        (Some(value), None) => Ok(value.as_bytes()),
        _ => Err(format!("the proxy must send one {name}")),
    }
}
