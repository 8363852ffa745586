//! A site's rules, and what the gate tells those whom it refuses.

use std::time::Duration;

use auth_http::GateSite;
use countersign_service::Protocol;
use serde_json::json;

use crate::{
    harness::Server,
    wire::{Call, Http, PASSWORD, Reply, Session, Wamp, asks},
};

fn with_sites(config: &str) -> Server {
    let roles = |names: &[&str]| Vec::from_iter(names.iter().map(|name| name.parse().unwrap()));
    Server::with(config, |http| {
        let main = GateSite::default()
            .with_roles("/admin", roles(&["admin", "<i>"]))?
            .with_roles("/admin/pay", roles(&["finance"]))?
            .with_roles("/home", roles(&["user"]))?
            .with_public("/health")?;
        let api = GateSite::default().with_roles("/", roles(&["admin"]))?;
        http.with_gate_site("main", main)?
            .with_gate_site("api", api.with_preflight(true))?
            .with_page_title("A <b> Ltd")
    })
}

/// Both proxies get the same verdict.
fn ask(http: &Http, path: &str, rules: &str) -> Reply {
    let send = |call: Call| http.send(&call.header("Accept", "text/html"));
    let [nginx, forward] = asks("GET", path, rules).map(send);
    assert_eq!(nginx.status == 200, forward.status == 200);
    nginx
}

#[test]
fn each_site_has_its_own_rules_and_an_unknown_one_lets_nobody_in() {
    let server = with_sites("");
    let cookie = server.cookie("chap");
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
            server.send(&call).is(stranger);
            server.send(&call.header("Cookie", &cookie)).is(ann);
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
            server.send(&call).is(401);
            server
                .send(&call.header("Access-Control-Request-Method", "PUT"))
                .is(status);
        }
    }
}

#[test]
fn names_and_roles_stay_text_in_the_page_and_in_its_copy_for_nginx() {
    let server = with_sites("");
    server.add_account(Protocol::Chap, "<script>é", "\"&'");
    let cookie = server.cookie("<script>é");
    for route in ["/site/main", "/admin,%3Ci%3E"] {
        let [call, _] = asks("GET", "/admin/\"><b>", route);
        let call = call.header("Cookie", &cookie).header("Accept", "text/html");
        assert_eq!(server.send(&call).header("Countersign-Body"), None);
        let reply = server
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
    let server = with_sites("");
    let answer = |method, target: &str| {
        let [_, call] = asks(method, target, "/site/main");
        let call = call
            .header("Accept", "text/html")
            .header("Sec-Fetch-Site", "same-origin");
        server.send(&call)
    };
    let site = "next=https%3A%2F%2Fapp.example.org%2F";
    let page = answer("POST", "/save").is(401).body;
    assert!(
        page.contains(&format!("?resend&#38;{site}\" target=_blank>Log in")),
        "{page}"
    );
    for (length, joint, kept) in [(6900, '?', 6900), (7000, '#', 7000), (25_000, '?', 0)] {
        let reply = answer("GET", &format!("/{}", "a".repeat(length)));
        let expected = format!("https://app.example.org/{joint}{site}{}", "a".repeat(kept));
        assert_eq!(reply.header("Location"), Some(&*expected));
    }
}

#[test]
fn only_a_navigation_is_redirected_and_each_script_gets_what_it_can_show() {
    let server = with_sites("");
    let (html, stream) = (
        ("Accept", "text/html"),
        ("Accept", "text/vnd.turbo-stream.html, text/html"),
    );
    let (mode, turbo) = (|mode| ("Sec-Fetch-Mode", mode), ("X-Turbo-Request-Id", "1"));
    for (method, headers, status, start) in [
        ("GET", &[html][..], 302, ""),
        ("GET", &[html, mode("navigate")], 302, ""),
        ("GET", &[html, mode("same-origin")], 302, ""),
        // Android's WebView names its app there.
        (
            "GET",
            &[html, ("X-Requested-With", "org.example.app")],
            302,
            "",
        ),
        (
            "GET",
            &[html, ("X-Requested-With", "XMLHttpRequest")],
            401,
            "{",
        ),
        ("GET", &[html, mode("cors")], 401, "{"),
        ("POST", &[html, mode("cors")], 401, "{"),
        ("GET", &[html, turbo], 401, "<meta http-equiv=refresh"),
        (
            "GET",
            &[html, turbo, ("Turbo-Frame", "a")],
            401,
            "<turbo-stream",
        ),
        ("POST", &[stream, turbo], 401, "<turbo-stream"),
    ] {
        let [_, call] = asks(method, "/", "/site/main");
        let call = (headers.iter()).fold(call, |call, (name, value)| call.header(name, value));
        let reply = server.send(&call).is(status);
        assert!(reply.body.starts_with(start), "{headers:?}: {}", reply.body);
    }
}

/// A script that could make the gate repeat them would read the application's `HttpOnly` cookies.
#[test]
fn cookies_are_repeated_only_for_a_header_that_no_script_can_set() {
    let server = with_sites("");
    let [_, call] = asks("GET", "/health", "/site/main");
    let call = call
        .header("Cookie", "a=1;countersign_session=x")
        .header("Cookie", "countersign_session=y; b=2");
    assert_eq!(server.send(&call).is(200).header("Cookie"), None);
    for (wants, expected) in [
        ("cookie", Some("a=1; b=2")),
        ("body, cookie", Some("a=1; b=2")),
        ("cookies", None),
    ] {
        let reply = server.send(&call.clone().header("Sec-Countersign-Wants", wants));
        assert_eq!(reply.header("Cookie"), expected);
    }
}

#[test]
fn groups_and_tokens_pass_the_gate_and_change_at_once() {
    let server = with_sites("");
    let (service, name) = (&server.service, "chap".parse().unwrap());
    let token = server.run(service.create_token(&name, "job", Duration::from_secs(3600)));
    let script = server.with_header("Authorization", &format!("Bearer {}", token.token()));
    let browser = server.with_header("Cookie", &server.cookie("chap"));
    let set_groups = |groups: &[&str]| {
        let groups = Vec::from_iter(groups.iter().map(|name| name.parse().unwrap()));
        server.run(service.set_groups(&name, &groups));
    };
    for http in [&browser, &script] {
        set_groups(&["admin", " é ", "user"]);
        let pass = ask(http, "/admin", "/site/main").is(200);
        assert_eq!(
            pass.header("remote-groups"),
            Some("user,admin,%20%C3%A9%20")
        );
        ask(http, "/", "/other,admin").is(200);
        ask(http, "/admin/pay", "/site/main").is(403);
        set_groups(&["finance", "admin"]);
        ask(http, "/admin/pay", "/site/main").is(200);
        assert_eq!(
            http.get("/me").json()["groups"],
            json!(["finance", "admin"])
        );
        set_groups(&[]);
        ask(http, "/", "/admin").is(403);
    }
    for route in ["/logout", "/totp/start"] {
        script
            .send(&Call::new("POST", route))
            .has_error(403, "forbidden");
    }
    server.set_role("chap", "admin,finance");
    ask(&browser, "/admin", "/site/main").is(403);
    server.run(service.revoke_token(&name, "job"));
    ask(&script, "/", "").is(401);
    assert!(!server.log().contains(token.token()));
}

#[test]
fn a_user_who_waits_for_a_factor_passes_nowhere_and_the_gate_leads_to_the_setup() {
    let server = with_sites("totp.required_for = ['admin']");
    server.set_role("wamp-cra", "admin");
    assert_eq!(Wamp::json(&server).join("wamp-cra", PASSWORD)[0], 3);
    for protocol in [Protocol::WampCra, Protocol::BcryptSession] {
        server.set_role(protocol.name(), "admin");
        let mut session = server.session(protocol, protocol.name());
        let cookie = match &session {
            Session::Bearer(token) => format!("countersign_session={token}"),
            Session::Signed(_) => {
                let open = Call::new("POST", "/session/cookie");
                server.send_as(&mut session, open).cookie()
            }
        };
        let ask = |path, rules| ask(&server.with_header("Cookie", &cookie), path, rules);
        for (path, rules) in [
            ("/", ""),
            ("/", "/admin"),
            ("/", "/site/main"),
            ("/admin", "/site/main"),
        ] {
            let page = ask(path, rules).is(403).body;
            assert!(
                page.contains("/?totp&#38;next=") && page.contains("A &#60;b&#62; Ltd</title>"),
                "{page}"
            );
        }
        assert_eq!(
            ask("/health", "/site/main").is(200).header("remote-user"),
            Some("")
        );
        server.me(&mut session).has_error(403, "totp_required");

        let code = server.set_up_totp(&mut session);
        assert_eq!(
            ask("/admin", "/site/main").is(200).header("remote-groups"),
            Some("admin")
        );
        assert_eq!(server.me(&mut session).json()["role"], "admin");
        server
            .send_as(&mut session, Call::new("POST", "/totp/start"))
            .has_error(409, "totp_exists");
        let mut replace = |code: &str| {
            server.send_as(
                &mut session,
                Call::json("/totp/start", &json!({ "code": code })),
            )
        };
        replace("").has_error(401, "wrong_code");
        replace(&code).is(200);
    }
}

#[test]
fn a_login_page_that_is_behind_the_gate_ends_the_loop_and_names_the_key() {
    let server = with_sites("");
    let first = ask(&server, "/notes", "").is(401);
    let (_, page) = first
        .header("Location")
        .unwrap()
        .split_once(".org")
        .unwrap();
    let second = ask(&server, page, "").is(403);
    assert!(second.body.contains("login_url") && second.header("Location").is_none());
    assert!(server.log().contains("set `login_url`"));
}
