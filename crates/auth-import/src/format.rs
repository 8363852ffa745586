use std::str::FromStr;

use crate::report::Error;

/// Whose file it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A table or JSON with `username`, `nonce`, `nextnonce` and `passkey`.
    Chap,
    /// A table or JSON with `username` and `token`.
    Phpwd,
    /// `name:hash` lines, or the users in a configuration of Prometheus, Traefik, Caddy or tinyauth.
    Htpasswd,
    /// A table or JSON with `username`, and `password` or `hash`: any hash that `stored-hash` reads, or
    /// PostgreSQL's SCRAM-SHA-256. Also Authelia's user database, Keycloak's export and PgBouncer's list.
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
