mod costs;
mod moves;
mod setters;

use std::{num::NonZero, time::Duration};

use auth_hash::{Algorithm, Password, SecretString};
use auth_store::Timestamp;
use serde::Deserialize;

use self::moves::Upgrading;
use crate::{Error, Name, Protocol, Role, values::clock::Clock};

/// Which protocols are served, with every parameter and limit.
///
/// ```
/// use std::time::Duration;
///
/// use countersign_service::{Config, Protocol, bcrypt_session};
///
/// let config = Config::default()
///     .with_protocols(&[Protocol::BcryptSession])
///     .with_bcrypt_session(bcrypt_session::Params::default().with_cost(12)?)
///     .with_session_lifetime(Duration::from_secs(8 * 60 * 60))?
///     .with_failures_per_name_and_address(5)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// It also deserializes from the keys of `countersign`'s configuration file, except the `[http]`
/// table. Every key is optional, and an unknown one is an error.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct Config {
    #[serde(deserialize_with = "in_any_case")]
    protocols: Vec<Protocol>,
    #[serde(deserialize_with = "optional_in_any_case")]
    preferred_protocol: Option<Protocol>,
    open_registration: bool,
    min_password_length: u8,
    user_keys: bool,
    pub(crate) attempt_seconds: Seconds,
    pub(crate) session_seconds: Seconds,
    pub(crate) sweep_seconds: Seconds,
    pub(crate) history_days: NonZero<u32>,
    pub(crate) throttle: Throttle,
    pub(crate) limits: Limits,
    pub(crate) signer: Option<Signer>,
    totp: Factor,
    upgrade: Upgrading,
    pub(crate) phpwd: phpwd::Params,
    #[serde(rename = "secure-js-login")]
    pub(crate) secure_js_login: secure_js_login::Params,
    #[serde(rename = "bcrypt-session")]
    pub(crate) bcrypt_session: bcrypt_session::Params,
    #[serde(rename = "wamp-cra")]
    pub(crate) wamp_cra: wamp_cra::Params,
    pub(crate) scram: scram_core::Params,
    pub(crate) opaque: opaque_core::Params,
    #[serde(skip)]
    pub(crate) clock: Clock,
}

fn parse_protocol<E: serde::de::Error>(name: String) -> Result<Protocol, E> {
    name.parse()
        .map_err(|error| E::custom(format!("{name:?}: {error}")))
}

fn in_any_case<'de, D: serde::Deserializer<'de>>(names: D) -> Result<Vec<Protocol>, D::Error> {
    Vec::deserialize(names)?
        .into_iter()
        .map(parse_protocol)
        .collect()
}

fn optional_in_any_case<'de, D: serde::Deserializer<'de>>(
    name: D,
) -> Result<Option<Protocol>, D::Error> {
    Option::deserialize(name)?.map(parse_protocol).transpose()
}

impl Default for Config {
    fn default() -> Self {
        Self {
            protocols: Protocol::EVERY.into(),
            preferred_protocol: None,
            open_registration: false,
            min_password_length: 12,
            user_keys: false,
            attempt_seconds: Seconds::new(60),
            session_seconds: Seconds::new(24 * 60 * 60),
            sweep_seconds: Seconds::new(30),
            history_days: count(400),
            throttle: Throttle::default(),
            limits: Limits::default(),
            signer: None,
            totp: Factor::default(),
            upgrade: Upgrading::default(),
            phpwd: Default::default(),
            secure_js_login: Default::default(),
            bcrypt_session: Default::default(),
            wamp_cra: Default::default(),
            scram: Default::default(),
            opaque: Default::default(),
            clock: Clock::new(Timestamp::now),
        }
    }
}

impl Config {
    /// The protocols that are served.
    pub fn protocols(&self) -> &[Protocol] {
        &self.protocols
    }

    /// The protocol of new passwords. Unless it is set, it is opaque if that is served, or else scram, or else the first.
    pub fn preferred_protocol(&self) -> Protocol {
        let best = [Protocol::Opaque, Protocol::Scram].into_iter();
        let mut served = best.chain(self.protocols.iter().copied());
        let default = served.find(|protocol| self.protocols.contains(protocol));
        self.preferred_protocol
            .or(default)
            .unwrap_or(Protocol::Opaque)
    }

    /// Whether anyone may register.
    pub fn open_registration(&self) -> bool {
        self.open_registration
    }

    /// How many characters a new password needs, if any. The server sees none, so it is clients that check.
    pub fn min_password_length(&self) -> Option<u8> {
        Some(self.min_password_length).filter(|least| *least > 0)
    }

    /// Checks a new password, as [`Service::enroll`](crate::Service::enroll) does.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is empty, or under the [least length](Self::min_password_length).
    pub fn check_new_password(&self, password: &Password) -> Result<(), Error> {
        let least = self.min_password_length;
        match password.expose().chars().count() {
            0 => Err(Error::malformed("the password is empty")),
            length if length < least.into() => Err(Error::Malformed(format!(
                "the new password must have at least {least} characters (`min_password_length`)"
            ))),
            _ => Ok(()),
        }
    }

    /// Whether clients give each opaque account a key for its data, which outlives a change of the password.
    pub fn user_keys(&self) -> bool {
        self.user_keys
    }

    /// Checks that the server may make a record from a password, as [`Service::enroll`](crate::Service::enroll) does.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] with [`user_keys`](Self::user_keys).
    pub fn check_may_enroll(&self) -> Result<(), Error> {
        match self.user_keys {
            true => Err(Error::malformed(
                "with `user_keys`, whoever sets a password can read that user's data: use `user invite` instead",
            )),
            false => Ok(()),
        }
    }

    /// The roles and groups whose users need a second factor. `*` means everyone.
    pub fn totp_required_for(&self) -> &[Role] {
        &self.totp.required_for
    }

    /// Whether an account with this role and these groups needs a second factor. Their case does not matter.
    pub fn requires_totp(&self, role: &Role, groups: &[Role]) -> bool {
        self.totp.required_for.iter().any(|listed| {
            let is_listed = |held: &Role| Name::compare(held.as_str(), listed.as_str()).is_eq();
            listed.as_str() == "*" || is_listed(role) || groups.iter().any(is_listed)
        })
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
        let wamp_timeouts = [
            wamp_cra::Params::default().timeout(),
            self.attempt_lifetime(),
        ];
        let signer = self.signer.as_ref();
        let fault = if self.protocols.is_empty() {
            "`protocols` is empty"
        } else if !self.protocols.contains(&self.preferred_protocol()) {
            "`preferred_protocol` is not in `protocols`"
        } else if (self.totp.required_for.iter()).any(|role| role.as_str().contains(',')) {
            r#"a name in `totp.required_for` has a comma: list each by itself, as in ["admin", "finance"]"#
        } else if signer.is_some_and(|signer| signer.secret.expose().is_empty()) {
            "`signer.secret` is empty"
        } else if self.secure_js_login.algorithm() != Algorithm::SHA1 {
            "`secure-js-login.algorithm` must be sha1, since the protocol cannot tell clients of another"
        } else if self.bcrypt_session.algorithm() != Algorithm::SHA256 {
            "`bcrypt-session.algorithm` must be sha256, since the protocol cannot tell clients of another"
        } else if self.scram.algorithm() != Algorithm::SHA256 {
            "`scram.algorithm` must be sha256, since the routes cannot tell clients of another"
        } else if self.wamp_cra.authprovider() == wamp_cra::HTTP_AUTHPROVIDER {
            "`wamp-cra.authprovider` is the one that marks HTTP logins, which WAMP clients refuse"
        } else if !wamp_timeouts.contains(&self.wamp_cra.timeout()) {
            "`wamp-cra.timeout_seconds` has no effect here: set `attempt_seconds`"
        } else {
            return self.check_destination();
        };
        Err(Error::malformed(fault))
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Factor {
    required_for: Vec<Role>,
}

/// At least one second, and at most `u32::MAX` seconds.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(from = "NonZero<u32>")]
pub(crate) struct Seconds(Duration);

impl Seconds {
    const fn new(seconds: u32) -> Self {
        Self(Duration::from_secs(seconds as u64))
    }

    pub(crate) fn get(self) -> Duration {
        self.0
    }
}

impl From<NonZero<u32>> for Seconds {
    fn from(seconds: NonZero<u32>) -> Self {
        Self::new(seconds.get())
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Throttle {
    pub(crate) enabled: bool,
    pub(crate) window_seconds: Seconds,
    pub(crate) per_name_and_address: NonZero<u32>,
    pub(crate) per_address: NonZero<u32>,
    pub(crate) registrations_per_address: NonZero<u32>,
    pub(crate) total: NonZero<u32>,
}

impl Default for Throttle {
    fn default() -> Self {
        Self {
            enabled: true,
            window_seconds: Seconds::new(15 * 60),
            per_name_and_address: count(10),
            per_address: count(100),
            registrations_per_address: count(100),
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
