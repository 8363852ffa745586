//! The paths that a request can read or change. Under WebDAV, that is more than its own.

use axum::http::{HeaderMap, Method, uri::Authority};

use super::path::Folded;

pub(crate) struct Reach<'a> {
    pub(super) path: &'a [u8],
    /// `None` if it is doubtful.
    own: Option<Folded>,
    /// Likewise, if the request has one.
    destination: Option<Option<Folded>>,
    /// Whether it may also act on all that is below those two.
    is_deep: bool,
}

impl<'a> Reach<'a> {
    pub(crate) fn new(method: &Method, path: &'a [u8], headers: &HeaderMap) -> Self {
        let values =
            |name| Vec::from_iter(headers.get_all(name).iter().map(|value| value.as_bytes()));
        Self {
            path,
            own: Folded::new(path),
            destination: match values("destination")[..] {
                [] => None,
                [one] => Some(path_of(one).and_then(Folded::new)),
                _ => Some(None),
            },
            is_deep: match method.as_str() {
                "GET" | "HEAD" | "POST" | "PUT" | "PATCH" | "OPTIONS" | "MKCOL" | "PROPPATCH" => {
                    false
                }
                // With no `Depth`, it is infinite.
                "PROPFIND" => !matches!(values("depth")[..], [b"0" | b"1"]),
                _ => true,
            },
        }
    }

    pub(crate) fn is_doubtful(&self) -> bool {
        self.own.is_none() || matches!(self.destination, Some(None))
    }

    pub(super) fn has_destination(&self) -> bool {
        self.destination.is_some()
    }

    /// A doubtful path could lead anywhere, so it touches every prefix.
    pub(super) fn touches(&self, prefix: &Folded) -> bool {
        let touches =
            |path: &Folded| path.is_under(prefix) || (self.is_deep && path.is_above(prefix));
        let mut paths = [&self.own].into_iter().chain(&self.destination);
        paths.any(|path| path.as_ref().is_none_or(touches))
    }
}

/// The path of a `Destination`, which is a whole URL or an absolute path. Servers disagree on what a query or a
/// fragment means there.
fn path_of(destination: &[u8]) -> Option<&[u8]> {
    if destination.iter().any(|c| matches!(c, b'?' | b'#')) {
        return None;
    }
    let Some(rest) = [&b"http://"[..], b"https://"]
        .iter()
        .find_map(|scheme| destination.strip_prefix(*scheme))
    else {
        return destination.starts_with(b"/").then_some(destination);
    };
    let (host, path) = rest.split_at(rest.iter().position(|&c| c == b'/')?);
    Authority::try_from(host).is_ok().then_some(path)
}
