//! `http.*`: what only Countersign's own routes need.

use countersign_client::{Change, Protocol};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Outcome;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Changing {
    protocol: Protocol,
    attempt: String,
    offer: Value,
    enrollment: Value,
}

pub(super) fn change(input: Changing) -> Outcome {
    let change = Change::new(
        input.protocol,
        &input.attempt,
        &input.offer.to_string(),
        &input.enrollment.to_string(),
    )?;
    Ok(json!({ "b": change.as_str() }))
}
