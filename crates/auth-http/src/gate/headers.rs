//! The headers that tell the application who the user is, and those that could pass for them.

use axum::http::{HeaderMap, HeaderName};
use countersign_service::User;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::original::Proxy;

/// Besides all that is not ASCII.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b',');
/// What follows `Remote-` in the headers that every recipe replaces or drops.
const NAMED_IN_RECIPES: [&str; 4] = ["user", "groups", "name", "email"];

/// With no user they are empty. If they were missing, Caddy 2.6 would send a placeholder's text.
pub(super) fn naming(user: Option<&User>) -> [(&'static str, Vec<u8>); 5] {
    let (mut name, mut groups) = (String::new(), String::new());
    if let Some(user) = user {
        escape(user.name().as_str(), &mut name);
        for role in user.roles() {
            if !groups.is_empty() {
                groups.push(',');
            }
            escape(role.as_str(), &mut groups);
        }
    }
    // These two stay plain UTF-8, since applications show them as they come. They have no control character, so any
    // of them fits a header.
    let plain = |text: fn(&User) -> Option<&str>| user.and_then(text).unwrap_or_default().into();
    [
        ("remote-user", name.into()),
        ("remote-groups", groups.into()),
        ("remote-email", plain(User::email)),
        ("remote-name", plain(User::display_name)),
        ("cache-control", "no-store".into()),
    ]
}

/// Proxies trim a header, and `"alice "` must not become `alice`.
fn escape(text: &str, line: &mut String) {
    let start = line.len();
    line.extend(utf8_percent_encode(text, ESCAPED));
    if line.ends_with(' ') {
        line.replace_range(line.len() - 1.., "%20");
    }
    if line[start..].starts_with(' ') {
        line.replace_range(start..=start, "%20");
    }
}

/// A visitor's header that the proxy would pass on, and the application could take for ours.
/// CGI, PHP and WSGI read `Remote_User` or `Remote.User` as `Remote-User`.
pub(super) fn forged(proxy: Proxy, headers: &HeaderMap) -> Option<&HeaderName> {
    headers.keys().find(|name| {
        let name = name.as_str();
        // Django on ASGI reads `Http-Remote-User` if it has the setting that is right for WSGI.
        let Some(field) = after("remote", after("http", name).unwrap_or(name)) else {
            return false;
        };
        let (is_named, is_exact) = (
            NAMED_IN_RECIPES.contains(&field),
            name.starts_with("remote-"),
        );
        match proxy {
            // It can drop a header only by its exact name.
            Proxy::Nginx => !(is_named && is_exact),
            Proxy::Forward => is_named && !is_exact,
        }
    })
}

/// The rest of a header's name, after `word` and any separator.
fn after<'a>(word: &str, name: &'a str) -> Option<&'a str> {
    name.strip_prefix(word)?
        .strip_prefix(|c: char| !c.is_ascii_alphanumeric())
}
