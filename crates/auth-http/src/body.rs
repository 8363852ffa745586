//! Request bodies, within the limits on size, time and nesting.

use axum::body::{Body, Bytes, HttpBody};
use countersign_service::Fields;
use http_body_util::{BodyExt, LengthLimitError, Limited};

use crate::{Refusal, config::Settings};

/// The deepest nesting in a body or a WAMP message.
pub(crate) const MAX_DEPTH: usize = 32;

/// Refuses a body that announces a length over the limit.
pub(crate) fn check_length(body: &Body, config: &Settings) -> Result<(), Refusal> {
    let limit = config.max_body_bytes;
    if body.size_hint().lower() > limit as u64 {
        return Err(Refusal::too_large(limit));
    }
    Ok(())
}

pub(crate) async fn read(body: Body, config: &Settings) -> Result<Bytes, Refusal> {
    check_length(&body, config)?;
    let limit = config.max_body_bytes;
    match tokio::time::timeout(config.timeout(), Limited::new(body, limit).collect()).await {
        Ok(Ok(collected)) => Ok(collected.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(Refusal::too_large(limit)),
        Ok(Err(_)) => Err(Refusal::malformed("the body is cut short or badly framed")),
        Err(_) => Err(Refusal::TIMEOUT),
    }
}

pub(crate) async fn read_json(body: Body, config: &Settings) -> Result<Fields, Refusal> {
    parse(&read(body, config).await?)
}

/// No body counts as an empty object.
pub(crate) async fn read_optional_json(body: Body, config: &Settings) -> Result<Fields, Refusal> {
    match &read(body, config).await?[..] {
        [] => Ok(Fields::default()),
        json => parse(json),
    }
}

fn parse(json: &[u8]) -> Result<Fields, Refusal> {
    check_json_depth(json).map_err(Refusal::malformed)?;
    Ok(Fields::from_json(json)?)
}

/// `serde_json` applies no limit to the values that it skips.
pub(crate) fn check_json_depth(json: &[u8]) -> Result<(), &'static str> {
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match (in_string, byte) {
            (true, b'\\') => _ = bytes.next(),
            (_, b'"') => in_string = !in_string,
            (false, b'[' | b'{') if depth == MAX_DEPTH => {
                return Err("the JSON is nested more than 32 deep");
            }
            (false, b'[' | b'{') => depth += 1,
            (false, b']' | b'}') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}
