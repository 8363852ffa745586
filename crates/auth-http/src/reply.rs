//! JSON replies and the session cookie.

use axum::{
    http::{HeaderMap, HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;

const COOKIE: &str = "countersign_session";

pub(crate) fn json(status: StatusCode, body: &impl Serialize) -> Response {
    let headers = [
        (
            header::CONTENT_TYPE,
            HeaderValue::from_static("application/json"),
        ),
        (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
        (
            header::X_CONTENT_TYPE_OPTIONS,
            HeaderValue::from_static("nosniff"),
        ),
    ];
    (
        status,
        headers,
        serde_json::to_vec(body).expect("replies have only text keys"),
    )
        .into_response()
}

/// An empty `token` with no lifetime deletes the cookie.
pub(crate) fn set_cookie(
    mut response: Response,
    token: &str,
    seconds: u64,
    secure: bool,
) -> Response {
    let secure = if secure { "; Secure" } else { "" };
    let cookie =
        format!("{COOKIE}={token}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}");
    let mut cookie = HeaderValue::try_from(cookie).expect("tokens are hex");
    cookie.set_sensitive(true);
    response.headers_mut().insert(header::SET_COOKIE, cookie);
    response
}

pub(crate) fn find_cookie(headers: &HeaderMap) -> Option<&str> {
    // By bytes, since an application's other cookies need not be ASCII.
    let pairs = headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&c| c == b';'));
    pairs
        .filter_map(|pair| str::from_utf8(pair).ok())
        .find_map(|pair| pair.trim().strip_prefix(COOKIE)?.strip_prefix('='))
}
