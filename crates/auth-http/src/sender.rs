//! What kind of client has sent a request, and so which answer it can show.

use axum::http::{HeaderMap, HeaderValue, header};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sender {
    /// A browser that will show the answer as a page.
    Navigation,
    /// Hotwire's Turbo, which will replace the page with it.
    TurboVisit,
    /// Turbo, for a form or a frame. The page holds what the visitor has typed.
    TurboPart,
    /// Any other script or program, even if it accepts HTML.
    Script,
}

impl Sender {
    pub(crate) fn of(headers: &HeaderMap) -> Self {
        let has = |name| headers.contains_key(name);
        let is_script = match headers.get("sec-fetch-mode") {
            // Firefox sends `same-origin` if a service worker passes a navigation on.
            Some(mode) => mode != "navigate" && mode != "same-origin",
            // Browsers send no mode over plain HTTP. jQuery and its kin say this.
            None => has("x-requested-with") && headers["x-requested-with"] == "XMLHttpRequest",
        };
        if has("turbo-frame") || accepts(headers, "text/vnd.turbo-stream.html") {
            Self::TurboPart
        } else if !accepts_html(headers) {
            Self::Script
        } else if has("x-turbo-request-id") {
            Self::TurboVisit
        } else if is_script {
            Self::Script
        } else {
            Self::Navigation
        }
    }
}

pub(crate) fn accepts_html(headers: &HeaderMap) -> bool {
    accepts(headers, "text/html")
}

fn accepts(headers: &HeaderMap, media_type: &str) -> bool {
    let lines = headers.get_all(header::ACCEPT).iter();
    (lines.flat_map(HeaderValue::to_str)).any(|types| types.contains(media_type))
}
