//! `stored-hash.*`

use serde::Deserialize;
use serde_json::json;
use stored_hash::{Setting, StoredHash};

use super::Outcome;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Parse {
    hash: String,
}

pub(super) fn parse(input: Parse) -> Outcome {
    let hash: StoredHash = input.hash.parse()?;
    Ok(json!({ "setting": hash.setting().to_string(), "digest": hash.digest() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Compute {
    setting: String,
    password: String,
}

pub(super) fn compute(input: Compute) -> Outcome {
    let setting: Setting = input.setting.parse()?;
    Ok(json!({ "digest": setting.compute(input.password)? }))
}
