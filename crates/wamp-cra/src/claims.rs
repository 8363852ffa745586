use alloc::string::String;
use core::{str::FromStr, time::Duration};

use auth_hash::{nonce, rand_core::CryptoRng};
use chrono::{DateTime, Datelike, SecondsFormat};
use serde::{Deserialize, Serialize};

use crate::Error;

/// The name of this method in `authmethods`.
pub const METHOD: &str = "wampcra";

/// The `authprovider` of logins over HTTP. Nothing that talks to a router signs such a challenge.
pub const HTTP_AUTHPROVIDER: &str = "countersign-http";

const NONCE_LEN: usize = 24;
const MAX_SESSION: u64 = 1 << 53;
const MAX_CHALLENGE_LEN: usize = 1 << 16;

/// Who a user is, and in what role.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identity {
    authid: String,
    authrole: String,
}

impl Identity {
    /// `authid` may differ from the name that the client asked for.
    pub fn new(authid: impl Into<String>, authrole: impl Into<String>) -> Self {
        Self {
            authid: authid.into(),
            authrole: authrole.into(),
        }
    }
}

/// What a challenge says. Parse it to read it; always sign the text as it was received.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Claims {
    authid: String,
    authrole: String,
    authmethod: String,
    authprovider: String,
    nonce: String,
    timestamp: String,
    session: u64,
}

impl Claims {
    pub(crate) fn new(
        identity: Identity,
        authprovider: &str,
        now: Duration,
        rng: &mut (impl CryptoRng + ?Sized),
    ) -> Result<Self, Error> {
        let time = now
            .as_millis()
            .try_into()
            .ok()
            .and_then(DateTime::from_timestamp_millis);
        let time = time
            .filter(|time| time.year() <= 9999)
            .ok_or(Error::Clock)?;
        Ok(Self {
            authid: identity.authid,
            authrole: identity.authrole,
            authmethod: METHOD.into(),
            authprovider: authprovider.into(),
            nonce: nonce::alphanumeric(rng, NONCE_LEN),
            timestamp: time.to_rfc3339_opts(SecondsFormat::Millis, true),
            // Always 16 digits, so that the length of a challenge says nothing.
            session: MAX_SESSION - rng.next_u64() % (MAX_SESSION - 10u64.pow(15)),
        })
    }

    /// The name that the client will have.
    pub fn authid(&self) -> &str {
        &self.authid
    }

    /// The role that the client will have.
    pub fn authrole(&self) -> &str {
        &self.authrole
    }

    /// Who vouches for the user.
    pub fn authprovider(&self) -> &str {
        &self.authprovider
    }

    /// The session id that WELCOME will have.
    pub fn session(&self) -> u64 {
        self.session
    }

    pub(crate) fn is_about(&self, identity: &Identity) -> bool {
        self.authid == identity.authid && self.authrole == identity.authrole
    }

    /// How far the timestamp is from `now`, in either direction.
    pub(crate) fn age(&self, now: Duration) -> Result<Duration, Error> {
        // ISO 8601 also has the offsets `+0200` and `+02`, which Thruway and Nexus write.
        let time = DateTime::parse_from_rfc3339(&self.timestamp)
            .or_else(|_| DateTime::parse_from_str(&self.timestamp, "%Y-%m-%dT%H:%M:%S%.f%#z"))
            .ok();
        let millis = time.and_then(|time| time.timestamp_millis().try_into().ok());
        let issued = Duration::from_millis(millis.ok_or(Error::Malformed(
            "the challenge's timestamp is not an RFC 3339 time",
        ))?);
        Ok(now.abs_diff(issued))
    }
}

impl FromStr for Claims {
    type Err = Error;

    /// Refuses a repeated key, which another parser might read differently.
    fn from_str(text: &str) -> Result<Self, Error> {
        if text.len() > MAX_CHALLENGE_LEN {
            return Err(Error::Malformed("the challenge is longer than 64 KiB"));
        }
        let object = Some(text).filter(|text| text.trim_start().starts_with('{'));
        let claims: Self = object
            .and_then(|text| serde_json::from_str(text).ok())
            .ok_or(Error::Malformed(
                "the challenge is not a JSON object with each of the seven fields once",
            ))?;
        if claims.authmethod != METHOD {
            Err(Error::Malformed(
                "the challenge's authmethod is not wampcra",
            ))
        } else if !(1..=MAX_SESSION).contains(&claims.session) {
            Err(Error::Malformed(
                "the challenge's session is not from 1 to 2^53",
            ))
        } else {
            Ok(claims)
        }
    }
}

pub(crate) fn refuse_relayed(challenge: &str) -> Result<(), Error> {
    #[derive(Deserialize)]
    struct Origin {
        authprovider: String,
    }
    // Text that does not parse is no challenge of an HTTP server, whose own always do.
    match serde_json::from_str(challenge) {
        Ok(Origin { authprovider }) if authprovider == HTTP_AUTHPROVIDER => {
            Err(Error::Unsafe("it belongs to an HTTP login"))
        }
        _ => Ok(()),
    }
}
