//! Every setting from Rust, in the order of the configuration file.

use std::{num::NonZero, time::Duration};

use countersign_service::Error;
use ipnet::IpNet;

use super::{HttpConfig, Origin, Proxy};

impl HttpConfig {
    /// Sets the one WAMP realm (default `realm1`).
    pub fn with_realm(mut self, realm: impl Into<String>) -> Self {
        self.0.realm = realm.into();
        self
    }

    /// Sets the path at which clients see the server, such as `/sso`, whether or not a proxy strips
    /// it. bcrypt-session signs that path.
    ///
    /// `Server` then serves its routes both with and without it. A router in your own
    /// app stays where you mount it.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is not a plain path, or begins like one of the routes, as `/auth` does.
    pub fn with_base_path(mut self, path: impl Into<String>) -> Result<Self, Error> {
        self.0.base_path = path.into();
        self.checked()
    }

    /// Moves the WAMP WebSocket from `/ws` to another path.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is not a plain path, or begins like the base path or another route.
    pub fn with_websocket_path(mut self, path: impl Into<String>) -> Result<Self, Error> {
        self.0.websocket_path = path.into();
        self.checked()
    }

    /// Believes `X-Forwarded-For` and `X-Forwarded-Proto` from these addresses or networks.
    pub fn with_trusted_proxies(
        mut self,
        proxies: impl IntoIterator<Item = impl Into<IpNet>>,
    ) -> Self {
        self.0.trusted_proxies = proxies.into_iter().map(Into::into).map(Proxy).collect();
        self
    }

    /// Serves logins that come through a proxy which is not trusted, or with no address at all. Their users then share
    /// one throttle, so that one of them can lock out another.
    pub fn with_ignore_forwarded(mut self) -> Self {
        self.0.ignore_forwarded = true;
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
        self.0.allowed_origins = origins
            .collect::<Result<_, _>>()
            .map_err(Error::Malformed)?;
        Ok(self)
    }

    /// Names the session cookie (default `countersign_session`). Two servers on one host need two names.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless it is made of letters, digits, `-`, `.` and `_`.
    pub fn with_cookie_name(mut self, name: impl Into<String>) -> Result<Self, Error> {
        self.0.cookie_name = name.into();
        self.checked()
    }

    /// Marks the cookie `Secure`. Use it when your own server terminates TLS.
    pub fn with_secure_cookie(mut self) -> Self {
        self.0.secure_cookie = true;
        self
    }

    /// Sets how long a client may take for each of: the TLS handshake, a request head, a body, HELLO,
    /// and reading a reply (default 10 seconds).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_timeout(mut self, time: Duration) -> Result<Self, Error> {
        self.0.timeout_seconds = check_time("timeout_seconds", time)?;
        Ok(self)
    }

    /// Sets how long a connection may be idle between requests (default 90 seconds). It must be
    /// longer than a proxy keeps its own.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_keep_alive(mut self, time: Duration) -> Result<Self, Error> {
        self.0.keep_alive_seconds = check_time("keep_alive_seconds", time)?;
        Ok(self)
    }

    /// Sets after how long a silent WAMP session is pinged (default 30 seconds).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is under a second or over `u32::MAX` seconds.
    pub fn with_ping_interval(mut self, time: Duration) -> Result<Self, Error> {
        self.0.ping_seconds = check_time("ping_seconds", time)?;
        Ok(self)
    }

    /// Sets the largest request body or WebSocket message (default 64 KiB).
    pub fn with_max_body_bytes(mut self, limit: usize) -> Self {
        self.0.max_body_bytes = limit;
        self
    }

    /// Sets how many connections may be open at once (default 10,000).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_max_connections(mut self, limit: usize) -> Result<Self, Error> {
        self.0.max_connections = check_limit("max_connections", limit)?;
        Ok(self)
    }

    /// Sets how many of them one address may have (default 256).
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is zero.
    pub fn with_max_connections_per_address(mut self, limit: usize) -> Result<Self, Error> {
        self.0.max_connections_per_address = check_limit("max_connections_per_address", limit)?;
        Ok(self)
    }

    /// Names the site in the login page's heading and tab, and in authenticator apps. Those otherwise get the host's name.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is blank, is over 100 bytes, or has a control character.
    pub fn with_page_title(mut self, title: impl Into<String>) -> Result<Self, Error> {
        let title = title.into();
        if title.trim().is_empty() || title.len() > 100 || title.contains(char::is_control) {
            return Err(Error::Malformed(
                "`title` must be one line of 1 to 100 bytes".into(),
            ));
        }
        self.0.page_title = Some(title);
        Ok(self)
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        self.0.check().map(Self).map_err(Error::Malformed)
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
