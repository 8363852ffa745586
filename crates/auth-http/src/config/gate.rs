//! The gate's settings, and `cookie_domain`, which lets the cookie reach the hosts behind it.

use std::{collections::BTreeMap, sync::Arc};

use axum::http::Uri;
use countersign_service::Error;

use super::{HttpConfig, Settings};
use crate::GateSite;

pub(crate) type Sites = BTreeMap<String, Arc<GateSite>>;

#[derive(Clone, Debug, Default)]
pub(crate) struct Gate {
    pub(crate) login_url: Option<Uri>,
    sites: Sites,
}

impl HttpConfig {
    /// Sends the cookie to this domain and every host under it. By default it stays on one host.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless it is a name such as `example.org`, under which the login page is.
    pub fn with_cookie_domain(mut self, domain: impl Into<String>) -> Result<Self, Error> {
        self.0.cookie_domain = Some(domain.into());
        self.checked()
    }

    /// Adds `/gate/nginx`, `/gate/forward` and `/session/cookie`, with which a reverse proxy protects
    /// other applications. Visitors are sent to log in at the base path of the host that they asked for.
    pub fn with_gate(mut self) -> Self {
        self.0.gate.get_or_insert_default();
        self
    }

    /// Like [`with_gate`](Self::with_gate), but visitors are sent to `url`.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless it is an `http` or `https` URL, under the cookie's domain if that is set.
    pub fn with_gate_login_url(mut self, url: &str) -> Result<Self, Error> {
        let url = web_url(
            url,
            "`login_url` must be a URL such as https://login.example.org/",
        )?;
        self.0.gate.get_or_insert_default().login_url = Some(url);
        self.checked()
    }

    /// Gives the login page a link to the application, for those who have come from none. With a gate and a base
    /// path, the default is the root of the page's host.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless it is an `http` or `https` URL.
    pub fn with_page_home_url(mut self, url: &str) -> Result<Self, Error> {
        let fault = "`home_url` must be a URL such as https://app.example.org/";
        self.0.home_url = Some(web_url(url, fault)?);
        Ok(self)
    }

    /// Like [`with_gate`](Self::with_gate), and applies the rules of `site` at `/gate/nginx/site/NAME`
    /// and `/gate/forward/site/NAME`.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless `name` is new, and made of letters, digits, `-` and `_`.
    pub fn with_gate_site(mut self, name: &str, site: GateSite) -> Result<Self, Error> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        let sites = &mut self.0.gate.get_or_insert_default().sites;
        let fault = if name.is_empty() || !name.chars().all(is_plain) {
            "a site's name must be made of letters, digits, - and _"
        } else if sites.insert(name.into(), site.into()).is_some() {
            "two sites have the same name"
        } else {
            return Ok(self);
        };
        Err(Error::Malformed(fault.into()))
    }

    /// Whether the gate is set up for several hosts, and yet sends visitors to log in at the root of the one that
    /// they asked for. That is the application's own address, so they would be sent there again and again.
    pub fn lacks_login_url(&self) -> bool {
        self.0.uses_own_page() && self.0.cookie_domain.is_some() && self.0.base_path.is_empty()
    }
}

impl Settings {
    /// Whether there is a gate, and it sends visitors to log in at the base path of the host that they asked for.
    pub(crate) fn uses_own_page(&self) -> bool {
        (self.gate.as_ref()).is_some_and(|gate| gate.login_url.is_none())
    }

    /// Where the application is, as far as we know.
    pub(crate) fn home(&self) -> Option<String> {
        let shares_host = self.uses_own_page() && !self.base_path.is_empty();
        (self.home_url.as_ref().map(Uri::to_string)).or_else(|| shares_host.then(|| "/".into()))
    }

    pub(crate) fn sites(&self) -> Sites {
        self.gate
            .as_ref()
            .map_or_else(Sites::new, |gate| gate.sites.clone())
    }

    /// Checks `cookie_domain`, and gives it the form that browsers use.
    pub(super) fn check_cookie_domain(&mut self) -> Result<(), String> {
        let Some(domain) = &mut self.cookie_domain else {
            return Ok(());
        };
        *domain = domain.trim_start_matches('.').to_ascii_lowercase();
        let is_label = |label: &str| {
            !label.is_empty()
                && label
                    .bytes()
                    .all(|c| c.is_ascii_alphanumeric() || c == b'-')
        };
        let is_name = domain
            .rsplit_once('.')
            .is_some_and(|(_, last)| last.parse::<u32>().is_err());
        let page = self
            .gate
            .as_ref()
            .and_then(|gate| gate.login_url.as_ref()?.host());
        let fault = if is_label(domain) {
            "`cookie_domain` needs a dot, as in home.example: browsers do not share a cookie under a name of one label"
        } else if !is_name || !domain.split('.').all(is_label) {
            "`cookie_domain` must be a name such as example.org, with no scheme and no port"
        } else if self.cookie_name.to_ascii_lowercase().starts_with("__host-") {
            "browsers refuse a `cookie_domain` for a `cookie_name` that begins with __Host-"
        } else if page.is_some_and(|host| !is_under(host, domain)) {
            "`login_url` is not under `cookie_domain`, so browsers would refuse the cookie"
        } else {
            return Ok(());
        };
        Err(fault.into())
    }

    /// Whether a browser that has logged in at `page` sends the cookie to `host`.
    pub(crate) fn cookie_reaches(&self, page: &Uri, host: &str) -> bool {
        page.host()
            .is_some_and(|own| own.eq_ignore_ascii_case(host))
            || self
                .cookie_domain
                .as_ref()
                .is_some_and(|domain| is_under(host, domain))
    }
}

fn web_url(url: &str, fault: &str) -> Result<Uri, Error> {
    let is_web = |url: &Uri| matches!(url.scheme_str(), Some("http" | "https"));
    (url.parse().ok())
        .filter(|parsed| is_web(parsed) && url.is_ascii() && !url.contains(['#', '@']))
        .ok_or_else(|| Error::Malformed(fault.into()))
}

fn is_under(host: &str, domain: &str) -> bool {
    let host = host.to_ascii_lowercase();
    host.strip_suffix(domain)
        .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
}
