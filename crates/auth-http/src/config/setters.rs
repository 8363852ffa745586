//! Every setting from Rust, in the order of the configuration file.

use std::{num::NonZero, time::Duration};

use auth_service::Error;
use ipnet::IpNet;

use super::{HttpConfig, Origin, Proxy};

impl HttpConfig {
    /// Sets the one WAMP realm (default `realm1`).
    pub fn with_realm(mut self, realm: impl Into<String>) -> Self {
        self.realm = realm.into();
        self
    }

    /// Believes `X-Forwarded-For` and `X-Forwarded-Proto` from these addresses or networks.
    pub fn with_trusted_proxies(
        mut self,
        proxies: impl IntoIterator<Item = impl Into<IpNet>>,
    ) -> Self {
        self.trusted_proxies = proxies.into_iter().map(Into::into).map(Proxy).collect();
        self
    }

    /// Lets the pages of these other sites log in.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if one is not an origin such as `https://app.example.org`.
    pub fn with_allowed_origins(
        mut self,
        origins: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self, Error> {
        let origins = origins
            .into_iter()
            .map(|text| Origin::try_from(text.into()));
        self.allowed_origins = origins
            .collect::<Result<_, _>>()
            .map_err(Error::Malformed)?;
        Ok(self)
    }

    /// Marks the cookie `Secure`. Use it when your own server terminates TLS.
    pub fn with_secure_cookie(mut self) -> Self {
        self.secure_cookie = true;
        self
    }

    /// Sets how long a client may take for each of: the TLS handshake, a request head, a body, HELLO,
    /// and reading a reply (default 10 seconds).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_timeout(mut self, time: Duration) -> Result<Self, Error> {
        self.timeout_seconds = check_time("timeout_seconds", time)?;
        Ok(self)
    }

    /// Sets after how long a silent WAMP session is pinged (default 30 seconds).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_ping_interval(mut self, time: Duration) -> Result<Self, Error> {
        self.ping_seconds = check_time("ping_seconds", time)?;
        Ok(self)
    }

    /// Sets the largest request body or WebSocket message (default 64 KiB).
    pub fn with_max_body_bytes(mut self, limit: usize) -> Self {
        self.max_body_bytes = limit;
        self
    }

    /// Sets how many connections may be open at once (default 10,000).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_max_connections(mut self, limit: usize) -> Result<Self, Error> {
        self.max_connections = check_limit("max_connections", limit)?;
        Ok(self)
    }

    /// Sets how many of them one address may have (default 256).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_max_connections_per_address(mut self, limit: usize) -> Result<Self, Error> {
        self.max_connections_per_address = check_limit("max_connections_per_address", limit)?;
        Ok(self)
    }
}

fn check_time(key: &str, time: Duration) -> Result<Duration, Error> {
    Some(time)
        .filter(|time| (1..=u32::MAX.into()).contains(&time.as_secs()))
        .ok_or_else(|| Error::Malformed(format!("`{key}` must be from 1 to {} seconds", u32::MAX)))
}

fn check_limit(key: &str, limit: usize) -> Result<NonZero<usize>, Error> {
    NonZero::new(limit).ok_or_else(|| Error::Malformed(format!("`{key}` must not be zero")))
}
