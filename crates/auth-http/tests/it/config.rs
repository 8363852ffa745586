//! Settings that must be refused, and the setters.

use std::{
    fmt::{Debug, Display},
    net::{IpAddr, Ipv4Addr},
    time::Duration,
};

use auth_http::{GateSite, HttpConfig};
use countersign_service::Role;
use serde_json::json;

#[test]
fn every_key_has_a_setter() -> Result<(), Box<dyn std::error::Error>> {
    let typed = HttpConfig::default()
        .with_realm("mine")
        .with_trusted_proxies([IpAddr::V4(Ipv4Addr::LOCALHOST)])
        .with_allowed_origins(["https://App.example.org:443"])?
        .with_ignore_forwarded()
        .with_secure_cookie()
        .with_base_path("/sso/")?
        .with_websocket_path("/wamp")?
        .with_cookie_name("mine")?
        .with_keep_alive(Duration::from_secs(6))?
        .with_timeout(Duration::from_secs(1))?
        .with_ping_interval(Duration::from_secs(2))?
        .with_max_body_bytes(3)
        .with_max_connections(4)?
        .with_max_connections_per_address(5)?;
    let read: HttpConfig = serde_json::from_value(json!({
        "realm": "mine", "trusted_proxies": ["127.0.0.1"], "ignore_forwarded": true, "allowed_origins": ["https://app.example.org"],
        "secure_cookie": true, "timeout_seconds": 1, "ping_seconds": 2, "max_body_bytes": 3,
        "max_connections": 4, "max_connections_per_address": 5,
        "base_path": "/sso", "websocket_path": "/wamp", "cookie_name": "mine", "keep_alive_seconds": 6,
    }))?;
    assert_eq!(format!("{typed:#?}"), format!("{read:#?}"));

    assert!(HttpConfig::default().with_allowed_origins(["*"]).is_err());
    assert!(HttpConfig::default().with_timeout(Duration::ZERO).is_err());
    assert!(HttpConfig::default().with_max_connections(0).is_err());
    Ok(())
}

#[track_caller]
fn assert_names<T: Debug>(result: Result<T, impl Display>, cause: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(cause), "expected {cause:?}: {error}");
}

#[test]
fn a_path_or_a_cookie_that_cannot_work_is_refused() {
    for (keys, cause) in [
        ("base_path = '/auth'", "ambiguous"),
        ("base_path = '/chap/x'", "ambiguous"),
        ("base_path = '/gate/nginx'", "ambiguous"),
        ("base_path = 'sso'", "a path such as"),
        ("base_path = '/a//b'", "a path such as"),
        ("base_path = '/{x}'", "a path such as"),
        ("base_path = '/ws'", "below `base_path`"),
        ("base_path = '/a'\nwebsocket_path = '/a/me'", "below"),
        ("websocket_path = '/me'", "ambiguous"),
        ("websocket_path = ''", "a path such as"),
        ("cookie_name = 'a; Domain=b'", "cookie_name"),
        ("cookie_domain = 'https://example.org'", "a name such as"),
        ("cookie_domain = 'home'", "needs a dot"),
        ("cookie_domain = '10.0.0.1'", "a name such as"),
        ("cookie_domain = 'a.org; Secure'", "a name such as"),
        ("cookie_domain = 'a.b'\ncookie_name = '__Host-a'", "__Host-"),
    ] {
        assert_names(toml::from_str::<HttpConfig>(keys), cause);
    }
    let shared = || HttpConfig::default().with_cookie_domain(".A.org").unwrap();
    assert_names(
        shared().with_gate_login_url("https://nota.org/"),
        "not under",
    );
    assert_names(shared().with_gate_login_url("/login"), "must be a URL");
}

#[test]
fn a_rule_that_would_guard_nothing_is_refused() {
    let site = GateSite::default;
    for prefix in [
        "admin", "", "/admin*", "/admin/*", "/a/{id}", "/a?b", "/a/../b", "//a", "/admin ",
    ] {
        assert_names(
            site().with_roles(prefix, [Role::default()]),
            "in `roles` must be",
        );
        assert_names(site().with_public(prefix), "in `public` must be");
    }
    assert_names(site().with_public("/a%20b"), "in `public` must be");
    assert_names(site().with_roles("/a", []), "names no role");
    assert_names(
        HttpConfig::default().with_gate_site("a b", site()),
        "a site's name",
    );
}

#[test]
fn the_pages_link_is_a_web_address() {
    for url in [
        "javascript:1",
        "//app.example.org",
        "app.example.org",
        "https://a@b/",
        "",
    ] {
        assert!(
            HttpConfig::default().with_page_home_url(url).is_err(),
            "{url}"
        );
    }
}
