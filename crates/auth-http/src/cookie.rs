//! The session cookie.

use axum::{
    http::{HeaderMap, HeaderValue, header},
    response::Response,
};

use crate::config::Settings;

/// A browser sends one cookie of a name for each domain and path that has set it, stale ones too.
/// Each that we try costs a look-up.
const MAX_TRIED: usize = 4;

/// An empty `token` with no lifetime deletes the cookie.
pub(crate) fn set(
    mut response: Response,
    config: &Settings,
    token: &str,
    seconds: u64,
    secure: bool,
) -> Response {
    let (name, secure) = (&config.cookie_name, if secure { "; Secure" } else { "" });
    let cookie =
        format!("{name}={token}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}");
    let mut cookie =
        HeaderValue::try_from(cookie).expect("the name is checked, and tokens are hex");
    cookie.set_sensitive(true);
    response.headers_mut().insert(header::SET_COOKIE, cookie);
    response
}

/// The values of the first cookies that have our name.
pub(crate) fn tokens<'a>(headers: &'a HeaderMap, config: &Settings) -> Vec<&'a str> {
    // By bytes, since an application's other cookies need not be ASCII.
    let pairs = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&c| c == b';'));
    pairs
        .filter_map(|pair| str::from_utf8(pair).ok())
        .filter_map(|pair| {
            pair.trim()
                .strip_prefix(&config.cookie_name)?
                .strip_prefix('=')
        })
        .take(MAX_TRIED)
        .collect()
}
