use std::{num::NonZero, time::Duration};

use auth_hash::SecretString;
use serde::Deserialize;

use crate::{Error, Protocol};

/// Which protocols are served, with every parameter and limit.
///
/// It deserializes from the keys of `countersign`'s configuration file, less `[http]`. All are
/// optional, and an unknown one is an error.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    protocols: Vec<Protocol>,
    open_registration: bool,
    pub(crate) attempt_seconds: Seconds,
    pub(crate) session_seconds: Seconds,
    pub(crate) sweep_seconds: Seconds,
    pub(crate) throttle: Throttle,
    pub(crate) limits: Limits,
    pub(crate) signer: Option<Signer>,
    pub(crate) phpwd: phpwd::Params,
    #[serde(rename = "secure-js-login")]
    pub(crate) secure_js_login: secure_js_login::Params,
    #[serde(rename = "bcrypt-session")]
    pub(crate) bcrypt_session: bcrypt_session::Params,
    #[serde(rename = "wamp-cra")]
    pub(crate) wamp_cra: wamp_cra::Params,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            protocols: Protocol::ALL.into(),
            open_registration: false,
            attempt_seconds: Seconds(count(60)),
            session_seconds: Seconds(count(24 * 60 * 60)),
            sweep_seconds: Seconds(count(30)),
            throttle: Throttle::default(),
            limits: Limits::default(),
            signer: None,
            phpwd: Default::default(),
            secure_js_login: Default::default(),
            bcrypt_session: Default::default(),
            wamp_cra: Default::default(),
        }
    }
}

impl Config {
    /// Lets anyone register.
    #[must_use]
    pub fn with_open_registration(self) -> Self {
        Self {
            open_registration: true,
            ..self
        }
    }

    /// Stops counting failed logins. Open attempts stay bounded.
    #[must_use]
    pub fn without_throttle(mut self) -> Self {
        self.throttle.enabled = false;
        self
    }

    /// Serves only these protocols. The first is the default.
    #[must_use]
    pub fn with_protocols(self, protocols: &[Protocol]) -> Self {
        Self {
            protocols: protocols.into(),
            ..self
        }
    }

    /// The protocols that are served. The first is the default.
    pub fn protocols(&self) -> &[Protocol] {
        &self.protocols
    }

    /// Whether anyone may register.
    pub fn open_registration(&self) -> bool {
        self.open_registration
    }

    /// How long a client has between a start and its finish.
    pub fn attempt_lifetime(&self) -> Duration {
        self.attempt_seconds.get()
    }

    /// Whether there is a secret for [`Service::sign_challenge`](crate::Service::sign_challenge).
    pub fn has_signer(&self) -> bool {
        self.signer.is_some()
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.protocols.is_empty() {
            Err(Error::malformed("`protocols` is empty"))
        } else if self
            .signer
            .as_ref()
            .is_some_and(|signer| signer.secret.expose().is_empty())
        {
            Err(Error::malformed("`signer.secret` is empty"))
        } else {
            Ok(())
        }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(transparent)]
pub(crate) struct Seconds(NonZero<u32>);

impl Seconds {
    pub(crate) fn get(self) -> Duration {
        Duration::from_secs(self.0.get().into())
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Throttle {
    pub(crate) enabled: bool,
    pub(crate) window_seconds: Seconds,
    pub(crate) per_name_and_address: NonZero<u32>,
    pub(crate) per_address: NonZero<u32>,
    pub(crate) total: NonZero<u32>,
}

impl Default for Throttle {
    fn default() -> Self {
        Self {
            enabled: true,
            window_seconds: Seconds(count(15 * 60)),
            per_name_and_address: count(10),
            per_address: count(100),
            total: count(1_000_000),
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Limits {
    pub(crate) open_attempts: NonZero<u32>,
    pub(crate) open_attempts_per_address: NonZero<u32>,
    /// One per core unless set.
    pub(crate) derivation_threads: Option<NonZero<u16>>,
    pub(crate) derivation_queue: u16,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            open_attempts: count(100_000),
            open_attempts_per_address: count(5_000),
            derivation_threads: None,
            derivation_queue: 64,
        }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Signer {
    pub(crate) secret: SecretString,
    pub(crate) max_age_seconds: Option<Seconds>,
}

const fn count(value: u32) -> NonZero<u32> {
    NonZero::new(value).expect("defaults are not zero")
}
