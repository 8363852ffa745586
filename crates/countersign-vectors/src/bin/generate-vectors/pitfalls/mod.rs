//! The cases that catch what ports get wrong, in each role alone. `implementations/python/mutate.py` plants such
//! bugs, and checks that none gets through.

pub(super) mod bcrypt;
pub(super) mod chap;
pub(super) mod hash;
pub(super) mod phpwd;
pub(super) mod scram;
pub(super) mod secure_js_login;
pub(super) mod wamp;

use anyhow::{Context, Result};
use auth_hash::{Algorithm, encoding::Encoding};
use serde_json::{Value, json};

/// Named changes to an input.
type Changes = Vec<(String, Value)>;

/// A count that 16 bits cannot hold.
const WIDE: u32 = (1 << 16) + 300;
/// Added to a good count, it is lost in 32 bits.
const WRAP: u64 = 1 << 32;

/// Texts that a port may change before it hashes them.
fn awkward_texts() -> impl Iterator<Item = (&'static str, String)> {
    [
        ("spaces", " two  words "),
        ("tab and line break", "\tword\r\n"),
        ("both cases", "MiXed \u{df}"),
        ("Latin-1", "p\u{e4}ss"),
        ("composed and decomposed", "\u{e9}e\u{301}"),
        ("compatibility characters", "\u{fb01}\u{a0}\u{ff21}\u{ad}"),
        ("astral", "\u{20bb7}x"),
        ("NUL", "one\0two"),
        ("byte order mark", "\u{feff}word"),
        ("escapes", "%41+&amp;\\n\"'$1=2C,"),
        ("like hex and base64", "00ff00ff"),
    ]
    .map(|(name, text)| (name, text.into()))
    .into_iter()
    .chain([("300 bytes", "long ".repeat(59) + "tail.")])
}

/// Puts each awkward text that `fits` in `field`.
fn awkward_if(field: &str, fits: fn(&str) -> bool) -> Changes {
    let texts = awkward_texts().filter(|(_, text)| fits(text));
    texts
        .map(|(name, text)| (format!("{field}: {name}"), json!({ field: text })))
        .collect()
}

pub(super) fn awkward(field: &str) -> Changes {
    awkward_if(field, |_| true)
}

/// 4096 bytes in half as many characters.
fn longest_password() -> String {
    "\u{e9}".repeat(2047) + "\u{e8}"
}

/// Each awkward text, and the longest password.
pub(super) fn passwords(field: &str) -> Changes {
    let longest = (
        format!("{field}: 4096 bytes"),
        json!({ field: longest_password() }),
    );
    awkward(field).into_iter().chain([longest]).collect()
}

pub(super) fn too_long(field: &str) -> (&'static str, Value) {
    (
        "a password of 4097 bytes",
        json!({ field: longest_password() + "x" }),
    )
}

fn digests() -> Changes {
    let all = Algorithm::BUILT_IN.iter();
    all.map(|alg| (alg.to_string(), json!({ "alg": alg })))
        .collect()
}

/// Salts that a port may take for text.
fn binary_salts() -> [(&'static str, Vec<u8>); 4] {
    [
        (
            "a salt with NULs and white space",
            b" \0salt\0after NUL\n".into(),
        ),
        (
            "a salt of high bytes",
            [0xfb, 0xef, 0xbe, 0xff, 0xff, 0xff, 0x80].into(),
        ),
        ("a salt of one byte", [0].into()),
        ("a salt longer than a block", (1..=200).collect()),
    ]
}

/// Wrong values that a loose comparison takes for `right`. `place` makes a change of each.
fn near_misses(
    what: &str,
    right: &str,
    encoding: Encoding,
    place: impl Fn(String) -> Value,
) -> Result<Changes> {
    let bytes = encoding.decode(right)?;
    let flipped = |at: usize| {
        let mut bytes = bytes.clone();
        bytes[at] ^= 1;
        encoding.encode(&bytes)
    };
    let misses = [
        ("is empty", String::new()),
        ("is cut short", encoding.encode(&bytes[..18])),
        (
            "has more bytes",
            encoding.encode(&[&bytes[..], &[0; 3]].concat()),
        ),
        ("has more text", format!("{right}0000")),
        ("ends in a line feed", format!("{right}\n")),
        ("differs in the first byte", flipped(0)),
        ("differs in the last byte", flipped(bytes.len() - 1)),
        ("is in upper case", right.to_uppercase()),
    ];
    Ok(misses
        .map(|(name, text)| (format!("{what} {name}"), place(text)))
        .into())
}

fn text<'a>(value: &'a Value, field: &str) -> Result<&'a str> {
    value[field].as_str().with_context(|| format!("no {field}"))
}
