//! `hash.*`

use auth_hash::encoding::Encoding;
use serde::Deserialize;
use serde_json::json;

use super::{Outcome, named};

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Hex(Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = auth_hash::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Encoding::Hex.decode(&text).map(Self)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Chain {
    alg: String,
    key_hex: Hex,
    input_hex: Hex,
    count: u32,
}

pub(super) fn chain(input: Chain) -> Outcome {
    let algorithm = named(&input.alg)?;
    let value = algorithm.hmac_chain(&input.key_hex.0, &input.input_hex.0, input.count)?;
    Ok(json!({ "hex": value.to_hex() }))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pbkdf2 {
    alg: String,
    password_hex: Hex,
    salt_hex: Hex,
    count: u32,
    length: usize,
}

pub(super) fn pbkdf2(input: Pbkdf2) -> Outcome {
    let algorithm = named(&input.alg)?;
    let key = algorithm.pbkdf2(
        &input.password_hex.0,
        &input.salt_hex.0,
        input.count,
        input.length,
    )?;
    Ok(json!({ "hex": key.to_hex() }))
}
