//! Every setting from Rust, in the order of the configuration file.

use std::{num::NonZero, time::Duration};

use auth_hash::SecretString;
use auth_store::Timestamp;

use super::{Config, Seconds, Signer};
use crate::{Error, Protocol, Role, values::clock::Clock};

impl Config {
    /// Serves only these protocols.
    pub fn with_protocols(self, protocols: &[Protocol]) -> Self {
        Self {
            protocols: protocols.into(),
            ..self
        }
    }

    /// Sets the [protocol of new passwords](Self::preferred_protocol), which must be served.
    pub fn with_preferred_protocol(self, protocol: Protocol) -> Self {
        Self {
            preferred_protocol: Some(protocol),
            ..self
        }
    }

    /// Lets anyone register.
    pub fn with_open_registration(self) -> Self {
        Self {
            open_registration: true,
            ..self
        }
    }

    /// Has clients give each opaque account a [key for its data](Self::user_keys).
    pub fn with_user_keys(mut self) -> Self {
        self.user_keys = true;
        self
    }

    /// Sets the [least length of a new password](Self::min_password_length) (default 12). With 0, only an empty one is refused.
    pub fn with_min_password_length(mut self, characters: u8) -> Self {
        self.min_password_length = characters;
        self
    }

    /// Sets how long a client has between a start and its finish (default 60 seconds).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_attempt_lifetime(mut self, time: Duration) -> Result<Self, Error> {
        self.attempt_seconds = seconds("attempt_seconds", time)?;
        Ok(self)
    }

    /// Sets how long a session lasts after its login (default 24 hours).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_session_lifetime(mut self, time: Duration) -> Result<Self, Error> {
        self.session_seconds = seconds("session_seconds", time)?;
        Ok(self)
    }

    /// Sets how often expired entries are deleted from the store (default 30 seconds).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_sweep_interval(mut self, time: Duration) -> Result<Self, Error> {
        self.sweep_seconds = seconds("sweep_seconds", time)?;
        Ok(self)
    }

    /// Sets after how many days an entry of the [history](crate::Service::history) is deleted (default 400).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_history_days(mut self, days: u32) -> Result<Self, Error> {
        self.history_days = not_zero("history_days", NonZero::new(days))?;
        Ok(self)
    }

    /// Stops counting failed logins and registrations. The limits on open attempts still apply.
    pub fn without_throttle(mut self) -> Self {
        self.throttle.enabled = false;
        self
    }

    /// Sets the time over which failures are counted (default 15 minutes).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_throttle_window(mut self, time: Duration) -> Result<Self, Error> {
        self.throttle.window_seconds = seconds("throttle.window_seconds", time)?;
        Ok(self)
    }

    /// Sets how often one address may fail for one name in a window (default 10).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_failures_per_name_and_address(mut self, limit: u32) -> Result<Self, Error> {
        self.throttle.per_name_and_address =
            not_zero("throttle.per_name_and_address", NonZero::new(limit))?;
        Ok(self)
    }

    /// Sets how often one address may fail in a window, over all names (default 100).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_failures_per_address(mut self, limit: u32) -> Result<Self, Error> {
        self.throttle.per_address = not_zero("throttle.per_address", NonZero::new(limit))?;
        Ok(self)
    }

    /// Sets how many registrations one address may start in a window (default 100). Reaching it
    /// blocks no login.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_registrations_per_address(mut self, limit: u32) -> Result<Self, Error> {
        self.throttle.registrations_per_address =
            not_zero("throttle.registrations_per_address", NonZero::new(limit))?;
        Ok(self)
    }

    /// Sets how often all addresses together may fail in a window (default 1,000,000). It bounds the
    /// throttle's size in the store.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_failures_in_total(mut self, limit: u32) -> Result<Self, Error> {
        self.throttle.total = not_zero("throttle.total", NonZero::new(limit))?;
        Ok(self)
    }

    /// Sets how many attempts may be started and not yet finished (default 100,000).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_open_attempts(mut self, limit: u32) -> Result<Self, Error> {
        self.limits.open_attempts = not_zero("limits.open_attempts", NonZero::new(limit))?;
        Ok(self)
    }

    /// Sets how many of those one address may have (default 5,000).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_open_attempts_per_address(mut self, limit: u32) -> Result<Self, Error> {
        self.limits.open_attempts_per_address =
            not_zero("limits.open_attempts_per_address", NonZero::new(limit))?;
        Ok(self)
    }

    /// Sets how many threads do the costly steps (default: one per core).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_derivation_threads(mut self, threads: u16) -> Result<Self, Error> {
        self.limits.derivation_threads = Some(not_zero(
            "limits.derivation_threads",
            NonZero::new(threads),
        )?);
        Ok(self)
    }

    /// Sets how many steps may wait for such a thread (default 64).
    pub fn with_derivation_queue(mut self, places: u16) -> Self {
        self.limits.derivation_queue = places;
        self
    }

    /// Turns on [`Service::sign_challenge`](crate::Service::sign_challenge), with the `secret` that
    /// a WAMP router shares. A challenge's timestamp may be `max_age` from this clock; the
    /// configuration file's default is 60 seconds.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if `max_age` is under a second or over `u32::MAX` seconds.
    pub fn with_signer(
        mut self,
        secret: impl Into<SecretString>,
        max_age: Duration,
    ) -> Result<Self, Error> {
        self.signer = Some(Signer {
            secret: secret.into(),
            max_age_seconds: Some(seconds("signer.max_age_seconds", max_age)?),
        });
        Ok(self)
    }

    /// Lets a user with one of these roles or groups do nothing until they have [set up a second factor](crate::User::needs_totp).
    /// `*` means everyone.
    pub fn with_totp_required_for(mut self, roles: &[Role]) -> Self {
        self.totp.required_for = roles.into();
        self
    }

    /// Asks clients to move accounts of these protocols to a [stronger one](Self::with_upgrade_to) at their
    /// next login. A wamp-cra account's WAMP clients then stop working. Listing opaque moves its accounts to the configured costs.
    pub fn with_upgrade_from(mut self, protocols: &[Protocol]) -> Self {
        self.upgrade.from = protocols.into();
        self
    }

    /// Sets the protocol that those accounts move to: scram or opaque. By default it is opaque if that is
    /// [preferred](Self::preferred_protocol).
    pub fn with_upgrade_to(mut self, protocol: Protocol) -> Self {
        self.upgrade.to = Some(protocol);
        self
    }

    /// Sets phpwd's options.
    pub fn with_phpwd(self, params: phpwd::Params) -> Self {
        Self {
            phpwd: params,
            ..self
        }
    }

    /// Sets secure-js-login's parameters. The digest must stay SHA-1, since clients are not told of it.
    pub fn with_secure_js_login(self, params: secure_js_login::Params) -> Self {
        Self {
            secure_js_login: params,
            ..self
        }
    }

    /// Sets bcrypt-session's parameters. The digest must stay SHA-256, since clients are not told of it.
    pub fn with_bcrypt_session(self, params: bcrypt_session::Params) -> Self {
        Self {
            bcrypt_session: params,
            ..self
        }
    }

    /// Sets wamp-cra's parameters. Its timeout is the [attempt lifetime](Self::with_attempt_lifetime).
    pub fn with_wamp_cra(self, params: wamp_cra::Params) -> Self {
        Self {
            wamp_cra: params,
            ..self
        }
    }

    /// Sets scram's parameters. The digest must stay SHA-256, since clients are not told of it.
    pub fn with_scram(self, params: scram_core::Params) -> Self {
        Self {
            scram: params,
            ..self
        }
    }

    /// Sets the costs of Argon2id for new opaque records.
    pub fn with_opaque(self, params: opaque_core::Params) -> Self {
        Self {
            opaque: params,
            ..self
        }
    }

    /// Takes the time from `now` instead of the system clock, so that a test need not wait for an
    /// attempt, a session or the throttle's window to expire. Waits and background work still run on
    /// Tokio's timers.
    pub fn with_clock(self, now: impl Fn() -> Timestamp + Send + Sync + 'static) -> Self {
        Self {
            clock: Clock::new(now),
            ..self
        }
    }
}

fn seconds(key: &str, time: Duration) -> Result<Seconds, Error> {
    if (1..=u32::MAX.into()).contains(&time.as_secs()) {
        Ok(Seconds(time))
    } else {
        Err(Error::Malformed(format!(
            "`{key}` must be from 1 to {} seconds",
            u32::MAX
        )))
    }
}

fn not_zero<T>(key: &str, value: Option<T>) -> Result<T, Error> {
    value.ok_or_else(|| Error::Malformed(format!("`{key}` must not be zero")))
}
