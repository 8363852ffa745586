//! `base_path` and `websocket_path`, which must leave every request one meaning.

use countersign_service::Protocol;

use super::Settings;

/// The first segments of the routes, besides the names in `Protocol::EVERY`.
const TAKEN: [&str; 6] = ["auth", "healthz", "info", "logout", "me", "readyz"];
/// Routes whose first segment stays free, since `/login` and its like are natural base paths.
const TAKEN_ROUTES: [&str; 7] = [
    "/gate/forward",
    "/gate/nginx",
    "/login/code",
    "/login/protocol",
    "/session/cookie",
    "/totp/finish",
    "/totp/start",
];

/// The rest of `target`, a path with or without a query, if its first segments are `prefix`.
fn below<'a>(prefix: &str, target: &'a str) -> Option<&'a str> {
    target
        .strip_prefix(prefix)
        .filter(|rest| rest.is_empty() || rest.starts_with(['/', '?']))
}

fn taken_route(target: &str) -> Option<&'static str> {
    TAKEN_ROUTES
        .into_iter()
        .find(|route| below(route, target).is_some())
}

impl Settings {
    /// Checks both paths, and drops a slash at the end of `base_path`.
    pub(super) fn check_paths(&mut self) -> Result<(), String> {
        if self.base_path.ends_with('/') {
            self.base_path.pop();
        }
        if !self.base_path.is_empty() {
            check("base_path", &self.base_path)?;
        }
        if self.websocket_path != "/" {
            let path = &self.websocket_path;
            check("websocket_path", path.strip_suffix('/').unwrap_or(path))?;
        }
        match self.below_base(&self.websocket_path) {
            None => Ok(()),
            Some(_) => Err(format!(
                "`websocket_path` is taken to be below `base_path`, so it must not itself begin with {}",
                self.base_path
            )),
        }
    }

    /// The rest of `target`, a path with or without a query, if it begins with the base path.
    pub(crate) fn below_base<'a>(&self, target: &'a str) -> Option<&'a str> {
        below(&self.base_path, target)
            .filter(|_| !self.base_path.is_empty() && taken_route(target).is_none())
    }

    /// `target` as the client sent it, before a proxy stripped the base path.
    pub(crate) fn outside_target(&self, target: &str) -> String {
        match self.below_base(target) {
            Some(_) => target.into(),
            None => format!("{}{target}", self.base_path),
        }
    }
}

/// Allows only characters that no client or proxy has a reason to spell differently.
fn check(key: &str, path: &str) -> Result<(), String> {
    let is_plain = |segment: &str| {
        !matches!(segment, "" | "." | "..")
            && (segment.bytes()).all(|c| c.is_ascii_alphanumeric() || b"-._~".contains(&c))
    };
    let Some(rest) = path
        .strip_prefix('/')
        .filter(|rest| rest.split('/').all(is_plain))
    else {
        return Err(format!(
            "`{key}` must be a path such as /sso, of letters, digits and - . _ ~"
        ));
    };
    let first = rest.split('/').next().unwrap_or(rest);
    let is_taken = TAKEN.contains(&first)
        || Protocol::EVERY
            .iter()
            .any(|protocol| protocol.name() == first);
    match taken_route(path).or(is_taken.then(|| &path[..=first.len()])) {
        Some(route) => Err(format!(
            "`{key}` must not begin with {route}: the server has routes there, which would become ambiguous"
        )),
        None => Ok(()),
    }
}
