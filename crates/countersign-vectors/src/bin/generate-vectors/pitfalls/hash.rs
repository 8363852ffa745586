use anyhow::Result;
use serde_json::json;

use super::{super::Set, WIDE};

pub(crate) fn cases(set: &mut Set) -> Result<()> {
    let (spaced, nuls) = ("20006b65790a", "00ff0000");
    set.vary(
        "hash.chain",
        &json!({ "alg": "sha256", "key_hex": spaced, "input_hex": nuls, "count": 2 }),
        [
            ("NULs and white space", json!({})),
            ("a count above 16 bits", json!({ "count": WIDE })),
        ],
    )?;
    set.vary(
        "hash.pbkdf2",
        &json!({ "alg": "sha1", "password_hex": spaced, "salt_hex": nuls, "count": 2, "length": 20 }),
        [
            ("NULs and white space", json!({})),
            ("a count above 16 bits", json!({ "count": WIDE })),
            ("more blocks than a byte can number", json!({ "length": 256 * 20 })),
        ],
    )
}
