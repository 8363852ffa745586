//! A site's rules from the configuration file, and what the gate tells those whom it refuses.

use crate::{
    gate::{add_user, asks, cookie},
    support::{Call, Sandbox, Server},
};

const SITES: &str = "
[gate.sites.main]
roles = { '/admin' = ['admin', '<i>'] }
public = ['/health']
[gate.sites.api]
roles = { '/' = ['admin'] }
preflight = true
";

#[test]
fn each_site_has_its_own_rules_and_an_unknown_one_lets_nobody_in() {
    let server = Server::start(SITES, &[]);
    add_user(&server, "ann", "user");
    let cookie = cookie(&server, "ann");
    for (site, target, stranger, ann) in [
        ("main", "/?/admin", 401, 200),
        ("main", "/Admin", 401, 403),
        ("main", "/health?x=%2F..", 200, 200),
        ("api", "/health", 401, 403),
        ("Main", "/health", 404, 404),
        ("", "/health", 404, 404),
        ("main/", "/health", 404, 404),
    ] {
        for call in asks("GET", target, &format!("/site/{site}")) {
            server.http().send(&call).is(stranger);
            server.http().send(&call.header("Cookie", &cookie)).is(ann);
        }
    }
    assert!(server.log().contains("not in [gate.sites] site=\"Main\""));

    for (site, method, status) in [
        ("api", "OPTIONS", 200),
        ("api", "GET", 401),
        ("main", "OPTIONS", 401),
    ] {
        for call in asks(method, "/x", &format!("/site/{site}")) {
            let call = call.header("Origin", "https://other.test");
            server.http().send(&call).is(401);
            server
                .http()
                .send(&call.header("Access-Control-Request-Method", "PUT"))
                .is(status);
        }
    }
}

#[test]
fn a_rule_that_would_guard_nothing_stops_the_start() {
    let sandbox = Sandbox::new();
    let prefixes = [
        "admin", "", "/admin*", "/admin/*", "/a/{id}", "/a?b", "/a/../b", "//a", "/admin ",
    ];
    let rules = prefixes.into_iter().flat_map(|prefix| {
        [
            (
                format!("roles = {{ '{prefix}' = ['admin'] }}"),
                "in `roles` must be",
            ),
            (format!("public = ['{prefix}']"), "in `public` must be"),
        ]
    });
    let others = [
        ("public = ['/a%20b']", "in `public` must be"),
        ("roles = { '/a' = [] }", "names no role"),
        ("roles = { '/a' = [''] }", "the role is empty"),
        ("roles = { '/a' = 'admin' }", "expected a sequence"),
        ("role = { '/a' = ['admin'] }", "unknown field"),
        ("[gate.sites.'a b']", "a site's name"),
    ];
    for (rule, cause) in rules.chain(others.map(|(rule, cause)| (rule.into(), cause))) {
        sandbox.write("bad.toml", format!("[gate.sites.main]\n{rule}"));
        sandbox
            .run(&["serve", "--config", "bad.toml"])
            .fails(1, cause);
    }
}

#[test]
fn names_and_roles_stay_text_in_the_page_and_in_its_copy_for_nginx() {
    let server = Server::start(SITES, &[]);
    add_user(&server, "<script>é", "\"&'");
    let cookie = cookie(&server, "<script>é");
    for route in ["/site/main", "/admin,%3Ci%3E"] {
        let [call, _] = asks("GET", "/admin/\"><b>", route);
        let call = call.header("Cookie", &cookie).header("Accept", "text/html");
        assert_eq!(server.http().send(&call).header("Countersign-Body"), None);
        let reply = server
            .http()
            .send(&call.header("Sec-Countersign-Wants", "body"))
            .is(403);
        assert_eq!(reply.header("Countersign-Body"), Some(&*reply.body));
        for text in [
            "as <bdi>&#60;script&#62;&#233;</bdi>, with the role <bdi>&#34;&#38;&#39;</bdi>",
            "the role <bdi>admin</bdi> or <bdi>&#60;i&#62;</bdi>",
            "%2Fadmin%2F%22%3E%3Cb%3E\">Switch",
        ] {
            assert!(reply.body.contains(text), "{text}: {}", reply.body);
        }
    }
}

#[test]
fn the_way_back_stays_on_the_site_and_within_what_proxies_carry() {
    let server = Server::start(SITES, &[]);
    let answer = |method, target: &str, referer| {
        let [_, call] = asks(method, target, "/site/main");
        let call = call
            .header("Accept", "text/html")
            .header("Sec-Fetch-Site", "same-origin");
        server.http().send(&call.header("Referer", referer))
    };
    let site = "next=https%3A%2F%2Fapp.example.org%2F";
    for (referer, back) in [
        ("https://app.example.org/edit", "edit"),
        ("https://app.example.org.evil.test/edit", ""),
        ("https://app.example.org@evil.test/", ""),
    ] {
        let page = answer("POST", "/save", referer).is(401).body;
        assert!(page.contains(&format!("{site}{back}\">Log in")), "{page}");
    }
    for (length, joint, kept) in [(6900, '?', 6900), (7000, '#', 7000), (25_000, '?', 0)] {
        let reply = answer("GET", &format!("/{}", "a".repeat(length)), "");
        let expected = format!("https://app.example.org/{joint}{site}{}", "a".repeat(kept));
        assert_eq!(reply.header("Location"), Some(&*expected));
    }
}

/// A script that could make the gate repeat them would read the application's `HttpOnly` cookies.
#[test]
fn cookies_are_repeated_only_for_a_header_that_no_script_can_set() {
    let server = Server::start(SITES, &[]);
    let [_, call] = asks("GET", "/health", "/site/main");
    let call = call
        .header("Cookie", "a=1;countersign_session=x")
        .header("Cookie", "countersign_session=y; b=2");
    let repeated = |call: Call| {
        server
            .http()
            .send(&call)
            .is(200)
            .header("Cookie")
            .map(String::from)
    };
    assert_eq!(repeated(call.clone()), None);
    assert_eq!(
        repeated(call.header("Sec-Countersign-Wants", "cookie")).unwrap(),
        "a=1; b=2"
    );
}
