//! The session cookie.

use axum::{
    http::{HeaderMap, HeaderValue, header},
    response::Response,
};
use countersign_service::Login;

use crate::{Auth, config::Settings};

/// A browser sends one cookie of a name for each domain and path that has set it, stale ones too.
/// Each that we try costs a look-up.
const MAX_TRIED: usize = 4;

/// Gives the browser the session of `login`.
pub(crate) fn set(response: Response, auth: &Auth, login: &Login, secure: bool) -> Response {
    let lifetime = login.expires_at().since(auth.service.now());
    let seconds = lifetime.as_secs_f64().round() as u64;
    write(response, &auth.config, login.session(), seconds, secure)
}

pub(crate) fn clear(response: Response, config: &Settings, secure: bool) -> Response {
    write(response, config, "", 0, secure)
}

fn write(
    mut response: Response,
    config: &Settings,
    token: &str,
    seconds: u64,
    secure: bool,
) -> Response {
    let (name, secure) = (&config.cookie_name, if secure { "; Secure" } else { "" });
    let mut add = |token: &str, seconds: u64, domain: &str| {
        let cookie = format!(
            "{name}={token}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}{domain}"
        );
        let mut cookie = HeaderValue::try_from(cookie)
            .expect("the name and the domain are checked, and tokens are hex");
        cookie.set_sensitive(true);
        response.headers_mut().append(header::SET_COOKIE, cookie);
    };
    match &config.cookie_domain {
        Some(domain) => {
            // One for this host alone, from before the domain was set, would be tried first.
            add("", 0, "");
            add(token, seconds, &format!("; Domain={domain}"));
        }
        None => add(token, seconds, ""),
    }
    response
}

/// The values of the first cookies that have our name.
pub(crate) fn tokens<'a>(headers: &'a HeaderMap, config: &Settings) -> Vec<&'a str> {
    pairs(headers)
        .filter_map(|pair| str::from_utf8(our_value(pair, config)?).ok())
        .take(MAX_TRIED)
        .collect()
}

/// A `Cookie` header with all cookies but ours, if there are any.
pub(crate) fn others(headers: &HeaderMap, config: &Settings) -> Option<HeaderValue> {
    let others: Vec<_> = pairs(headers)
        .filter(|pair| !pair.is_empty() && our_value(pair, config).is_none())
        .collect();
    let mut line = HeaderValue::from_bytes(&others.join(&b"; "[..])).ok()?;
    line.set_sensitive(true);
    Some(line).filter(|line| !line.is_empty())
}

/// As bytes, since an application's cookies need not be ASCII.
fn pairs(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(header::COOKIE).iter();
    lines
        .flat_map(|line| line.as_bytes().split(|&c| c == b';'))
        .map(<[u8]>::trim_ascii)
}

fn our_value<'a>(pair: &'a [u8], config: &Settings) -> Option<&'a [u8]> {
    pair.strip_prefix(config.cookie_name.as_bytes())?
        .strip_prefix(b"=")
}
