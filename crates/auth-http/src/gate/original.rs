//! The request that a proxy asks about. Each kind of proxy is believed only in the headers that it
//! sets itself, since it passes on all others as the visitor sent them.

use std::net::IpAddr;

use axum::http::{HeaderMap, Method, header, uri::Authority};

use crate::{origin, sender::accepts_html};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Proxy {
    Nginx,
    Forward,
}

pub(super) struct Original<'a> {
    pub(super) proxy: Proxy,
    is_secure: bool,
    pub(super) host: Authority,
    /// The path and the query, which need not be ASCII.
    pub(super) target: &'a [u8],
    pub(super) method: Method,
    pub(super) headers: &'a HeaderMap,
}

impl<'a> Original<'a> {
    pub(super) fn read(proxy: Proxy, headers: &'a HeaderMap) -> Result<Self, String> {
        let [scheme, host, target, method] = match proxy {
            Proxy::Nginx => {
                let (scheme, rest) = split(one(headers, "X-Original-URL")?, b':');
                let (host, target) = split(rest.strip_prefix(b"://").unwrap_or_default(), b'/');
                [scheme, host, target, one(headers, "X-Original-Method")?]
            }
            Proxy::Forward => {
                // Chained proxies give a list, whose first item is the visitor's.
                let first = |name| one(headers, name).map(|list| split(list, b',').0);
                [
                    first("X-Forwarded-Proto")?,
                    first("X-Forwarded-Host")?,
                    one(headers, "X-Forwarded-Uri")?,
                    one(headers, "X-Forwarded-Method")?,
                ]
            }
        };
        let has_tls = match &scheme.to_ascii_lowercase()[..] {
            b"https" | b"wss" => true,
            b"http" | b"ws" => false,
            _ => return Err("the original URL does not begin with http or https".into()),
        };
        let default_port: &[u8] = if has_tls { b":443" } else { b":80" };
        let host = Authority::try_from(host.strip_suffix(default_port).unwrap_or(host))
            .ok()
            .filter(|host| !host.as_str().contains('@'))
            .ok_or("the original host is not valid")?;
        Ok(Self {
            proxy,
            // TLS may have ended before the proxy. Browsers send this header only over TLS or to loopback.
            is_secure: has_tls
                || (headers.contains_key("sec-fetch-site") && !is_loopback(host.host())),
            host,
            target: Some(target)
                .filter(|target| target.starts_with(b"/"))
                .ok_or("the original path does not begin with /")?,
            method: Method::from_bytes(method).map_err(|_| "the original method is not valid")?,
            headers,
        })
    }

    fn scheme(&self) -> &'static str {
        if self.is_secure { "https" } else { "http" }
    }

    pub(super) fn origin(&self) -> String {
        format!("{}://{}", self.scheme(), self.host)
    }

    pub(super) fn path(&self) -> &[u8] {
        split(self.target, b'?').0
    }

    /// Whether it is the address to which the gate sends visitors when there is no `login_url`.
    pub(super) fn is_login_page(&self, base_path: &str) -> bool {
        let rest = self.target.strip_prefix(base_path.as_bytes());
        let own = format!("/?next={}%3A%2F%2F", self.scheme());
        rest.is_some_and(|rest| rest.starts_with(own.as_bytes()))
    }

    pub(super) fn is_preflight(&self) -> bool {
        self.method == Method::OPTIONS
            && self.headers.contains_key(header::ORIGIN)
            && self
                .headers
                .contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
    }

    /// Thunderbird has a browser's engine, but its calendar needs HTTP Basic.
    pub(super) fn is_browser(&self) -> bool {
        let agent = self
            .headers
            .get(header::USER_AGENT)
            .and_then(|agent| agent.to_str().ok());
        let agent = agent.unwrap_or_default();
        let has_sign = agent.starts_with("Mozilla/")
            || self.headers.contains_key("sec-fetch-mode")
            || accepts_html(self.headers);
        has_sign && !agent.contains(" Thunderbird/")
    }

    /// Whether the proxy's recipe announces `extra`. No script can set a `Sec-` header, so none can make the gate
    /// repeat the browser's `HttpOnly` cookies, or a password that it remembers.
    pub(super) fn proxy_wants(&self, extra: &str) -> bool {
        (self.headers.get("sec-countersign-wants")).is_some_and(|list| {
            (list.as_bytes().split(|&c| c == b','))
                .any(|wanted| wanted.trim_ascii() == extra.as_bytes())
        })
    }

    /// Whether another origin's page may have sent this unsafe request, or be opening this WebSocket.
    pub(super) fn is_foreign(&self) -> bool {
        // nginx drops `Upgrade`.
        let acts = !self.method.is_safe() || self.headers.contains_key(header::SEC_WEBSOCKET_KEY);
        let host = Some(self.host.as_str().as_bytes());
        acts && origin::is_other_than(self.headers, host, || self.is_secure)
    }
}

/// Splits before the first `mark`, or at the end.
fn split(text: &[u8], mark: u8) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|&c| c == mark).unwrap_or(text.len()))
}

fn is_loopback(host: &str) -> bool {
    let host = host.trim_matches(['[', ']', '.']);
    host.rsplit('.').next() == Some("localhost")
        || host
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
}

fn one<'a>(headers: &'a HeaderMap, name: &str) -> Result<&'a [u8], String> {
    let mut values = headers.get_all(name).iter();
    match (values.next(), values.next()) {
        (Some(value), None) => Ok(value.as_bytes()),
        _ => Err(format!("the proxy must send one {name}")),
    }
}
