//! Explains a file in which the chosen format finds nobody. A guess never decides how a file is read.

use crate::{format::Format, hashes, rows};

/// The format that `text` seems to have.
pub(crate) fn format_of(text: &str) -> Option<Format> {
    let head = &text.as_bytes()[..text.len().min(16 * 1024)];
    let has = |mark: &str| {
        head.windows(mark.len())
            .any(|window| window.eq_ignore_ascii_case(mark.as_bytes()))
    };
    // From the end, since an export has the marks of other formats too.
    Format::ALL.iter().copied().rfind(|format| match format {
        Format::Countersign => has("\"protocol\"") && has("\"record\""),
        Format::Django => ["\"model\"", "- model:"].into_iter().any(has) && has("fields"),
        Format::Hashes => {
            let marks = [
                "pbkdf2_sha",
                "pbkdf2:sha",
                "$pbkdf2",
                "scrypt:",
                hashes::POSTGRES,
                "secretData",
            ];
            marks.into_iter().any(has) || rows::is_other_programs_file(text)
        }
        Format::Crossbar => has("wampcra") || (has("workers") && has("transports")),
        Format::Chap => has("nextnonce") && has("passkey"),
        // The second is how a token begins: `{"index"` in base64.
        Format::Phpwd => (has("username") && has("token") && !has("passkey")) || has("eyJpbmRleC"),
        Format::Htpasswd => [
            ":$2",
            ":$$",
            ":$apr1$",
            ":$6$",
            ":{SHA}",
            "basic_auth",
            "basicauth",
        ]
        .into_iter()
        .any(has),
    })
}
