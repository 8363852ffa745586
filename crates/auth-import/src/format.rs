use std::str::FromStr;

use crate::{Error, hashes};

/// Whose file it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A table or JSON with `username`, `nonce`, `nextnonce` and `passkey`.
    Chap,
    /// A table or JSON with `username` and `token`.
    Phpwd,
    /// `name:hash` lines with bcrypt hashes, or such users in a Prometheus or Traefik configuration.
    Htpasswd,
    /// A table or JSON with `username`, and `password` or `hash`: PBKDF2-SHA256 as Django, Werkzeug or
    /// passlib write it, PostgreSQL's SCRAM-SHA-256, or bcrypt.
    Hashes,
    /// The output of Django's `dumpdata`.
    Django,
    /// A Crossbar configuration with static WAMP-CRA users.
    Crossbar,
    /// What [`export`](crate::export) writes.
    Countersign,
}

impl Format {
    /// Every format.
    pub const ALL: &'static [Self] = &[
        Self::Chap,
        Self::Phpwd,
        Self::Htpasswd,
        Self::Hashes,
        Self::Django,
        Self::Crossbar,
        Self::Countersign,
    ];

    /// Its name on the command line, which `parse` takes in any case.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Chap => "chap",
            Self::Phpwd => "phpwd",
            Self::Htpasswd => "htpasswd",
            Self::Hashes => "hashes",
            Self::Django => "django",
            Self::Crossbar => "crossbar",
            Self::Countersign => "countersign",
        }
    }

    /// The format that `text` seems to have. It only ever explains a failure.
    pub(crate) fn guess(text: &str) -> Option<Self> {
        let head = &text.as_bytes()[..text.len().min(16 * 1024)];
        let has = |mark: &str| {
            head.windows(mark.len())
                .any(|window| window.eq_ignore_ascii_case(mark.as_bytes()))
        };
        // From the end, since an export has the marks of other formats too.
        Self::ALL.iter().copied().rfind(|format| match format {
            Self::Countersign => has("\"protocol\"") && has("\"record\""),
            Self::Django => ["\"model\"", "- model:"].into_iter().any(has) && has("fields"),
            Self::Hashes => hashes::MARKS.into_iter().any(has),
            Self::Crossbar => has("wampcra") || (has("workers") && has("transports")),
            Self::Chap => has("nextnonce") && has("passkey"),
            // The second is how a token begins: `{"index"` in base64.
            Self::Phpwd => {
                (has("username") && has("token") && !has("passkey")) || has("eyJpbmRleC")
            }
            Self::Htpasswd => [":$2", ":$$2", ":$apr1$", "basic_auth_users"]
                .into_iter()
                .any(has),
        })
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let is_named = |format: &Self| format.name().eq_ignore_ascii_case(name);
        Self::ALL
            .iter()
            .copied()
            .find(is_named)
            .ok_or(Error::UnknownFormat)
    }
}
