//! Lengths at the edges of each digest's block, padding and output.

use anyhow::Result;
use auth_hash::Algorithm;
use serde_json::json;

use super::Set;

pub(super) fn cases(set: &mut Set) -> Result<()> {
    for alg in Algorithm::BUILT_IN {
        let size = alg.output_len();
        let block = if size > 32 { 128 } else { 64 };
        // The longest message whose padding fits in its last block.
        let fits = block - block / 8 - 1;
        for (key, input, count) in [
            (block - 1, fits, 1),
            (block, fits + 1, 2),
            (block + 1, size, 257),
            (1, 0, 4099),
        ] {
            let name = format!("{alg}, key {key}, input {input}, count {count}");
            let input = json!({ "alg": alg, "key_hex": set.hex(2 * key), "input_hex": set.hex(2 * input), "count": count });
            set.accept("hash.chain", &name, &input)?;
        }
        for (password, salt, count, length) in [
            (0, 0, 1, 1),
            (block - 1, fits - 4, 2, size - 1),
            (block, fits - 3, 257, size + 1),
            (block + 1, block, 1025, 2 * size),
            (9, 16, 3, 9 * size + 1),
        ] {
            let name =
                format!("{alg}, password {password}, salt {salt}, count {count}, length {length}");
            let input = json!({
                "alg": alg, "password_hex": set.hex(2 * password), "salt_hex": set.hex(2 * salt),
                "count": count, "length": length,
            });
            set.accept("hash.pbkdf2", &name, &input)?;
        }
    }
    set.refuse(
        "hash.chain",
        &json!({ "alg": "sha256", "key_hex": "00", "input_hex": "01", "count": 1 }),
        [
            ("no steps", json!({ "count": 0 })),
            ("unknown algorithm", json!({ "alg": "md5" })),
        ],
    )?;
    set.refuse(
        "hash.pbkdf2",
        &json!({ "alg": "sha256", "password_hex": "00", "salt_hex": "01", "count": 1, "length": 1 }),
        [("no iterations", json!({ "count": 0 })), ("no output", json!({ "length": 0 }))],
    )
}
