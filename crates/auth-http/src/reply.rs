//! JSON replies.

use axum::{
    http::{HeaderValue, StatusCode, header},
    response::{IntoResponse, Response},
};
use serde::Serialize;

pub(crate) fn json(status: StatusCode, body: &impl Serialize) -> Response {
    encoded(
        status,
        serde_json::to_vec(body).expect("replies have only text keys"),
    )
}

pub(crate) fn encoded(status: StatusCode, json: Vec<u8>) -> Response {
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
    (status, headers, json).into_response()
}
