//! The gate, asked as nginx and Caddy ask it. The tests of the login page use the real ones.

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    harness::Server,
    wire::{Call, asks},
};

/// The login page is on a host of its own. `more` has further keys of `[http]`.
fn two_hosts(more: &str) -> Server {
    let config = format!("[http]\ncookie_domain = 'example.org'\n{more}");
    Server::with(&config, |http| {
        http.with_gate_login_url("https://login.example.org/")
    })
}

#[test]
fn a_pass_names_the_user_and_the_role_so_that_no_proxy_changes_them() {
    let server = two_hosts("");
    server.add_account(Protocol::Chap, " zoë 100%, ", "a,b/c");
    let cookie = server.cookie(" zoë 100%, ");
    for (roles, status) in [
        ("", 200),
        ("/x,a%2Cb%2Fc", 200),
        ("/a,b", 403),
        ("/user", 403),
        ("/", 404),
        ("?x/y", 200),
    ] {
        for call in asks("GET", "/", roles) {
            let reply = server.send(&call.header("Cookie", &cookie)).is(status);
            let expected = [Some("%20zo%C3%AB 100%25%2C%20"), Some("a%2Cb/c")]
                .map(|text| text.filter(|_| status == 200));
            assert_eq!(
                [reply.header("Remote-User"), reply.header("Remote-Groups")],
                expected
            );
        }
    }
    assert!(
        server
            .log()
            .contains("anyone can pass a gate that names no role")
    );
}

#[test]
fn the_profile_reaches_the_application_and_me_as_plain_text() {
    let server = two_hosts("");
    let (name, browser) = (
        "chap".parse().unwrap(),
        server.with_header("Cookie", &server.cookie("chap")),
    );
    let profile = ["zoë+100%@example.org", "Müller, 山田"];
    server.run((server.service).set_profile(&name, Some(profile[0]), Some(profile[1])));
    let (pass, me) = (
        browser.send(&asks("GET", "/", "")[0]),
        browser.get("/me").json(),
    );
    assert_eq!(
        [pass.header("Remote-Email"), pass.header("Remote-Name")],
        profile.map(Some)
    );
    assert_eq!([&me["email"], &me["display_name"]], profile);
}

#[test]
fn a_stranger_is_sent_to_the_login_page_with_the_whole_address() {
    const NEXT: &str = "next=https%3A%2F%2Fapp.example.org%2Fa%2520b%2F%C3%A9%3Fx%3D1%26next%3D2";
    let own = "https://app.example.org/in?protocol=chap";
    let on_page = Server::with("", |http| http.with_gate_login_url(own));
    let below = Server::with("http.base_path = '/sso'", |http| Ok(http.with_gate()));
    for (server, page) in [
        (two_hosts(""), "https://login.example.org/?"),
        (on_page, "https://app.example.org/in?protocol=chap&"),
        (below, "https://app.example.org/sso/?"),
    ] {
        let location = format!("{page}{NEXT}");
        let answers = |method, accept| {
            asks(method, "/a%20b/é?x=1&next=2", "").map(|call| {
                let reply = server.send(&call.header("Accept", accept));
                (reply.status, reply.header("Location") == Some(&location))
            })
        };
        assert_eq!(answers("GET", "text/html,*/*"), [(401, true), (302, true)]);
        assert_eq!(
            answers("GET", "application/json"),
            [(401, true), (401, false)]
        );
        assert_eq!(answers("POST", "text/html"), [(401, true), (401, false)]);
        assert!(!server.log().contains("cannot reach"));
    }
    let server = Server::with("", |http| {
        http.with_gate_login_url("https://login.example.org/")
    });
    server.send(&asks("GET", "/", "")[0]).is(401);
    assert!(server.log().contains("set `cookie_domain`"));
}

#[test]
fn each_route_believes_only_its_own_headers() {
    let server = two_hosts("");
    let cookie = server.cookie("chap");
    let [[nginx, forward], safe] = [asks("POST", "/", ""), asks("GET", "/", "")];
    for (call, other) in [(nginx, &safe[1]), (forward, &safe[0])] {
        let mut mixed = call
            .header("Cookie", &cookie)
            .header("Origin", "https://wiki.example.org");
        mixed.headers.extend(other.headers.clone());
        server.send(&mixed).is(401);
        server
            .send(&Call {
                target: mixed.target.clone(),
                ..other.clone()
            })
            .has_error(400, "malformed");
        let (name, _) = mixed.headers[0].clone();
        server
            .send(&mixed.header(&name, "https://other.test/"))
            .has_error(400, "malformed");
    }
    for url in [
        "",
        "https://",
        "ftp://a/",
        "https://user@evil.test/",
        "https://a b/",
        "https://a",
    ] {
        let call = Call::new("GET", "/gate/nginx")
            .header("X-Original-URL", url)
            .header("X-Original-Method", "GET");
        server.send(&call).has_error(400, "malformed");
    }
    // nginx cannot drop these by a pattern.
    let [nginx, _] = safe.map(|call| call.header("Cookie", &cookie));
    server
        .send(&nginx.clone().header("Remote-User", "root"))
        .is(200);
    server
        .send(&nginx.header("Remote-Role", "admin"))
        .has_error(403, "forbidden");
}

#[test]
fn a_cookie_does_not_act_for_another_origin() {
    let server = two_hosts("allowed_origins = ['https://wiki.example.org']");
    let cookie = server.cookie("chap");
    for (header, value, is_own) in [
        ("X-Nothing", "says whose request it is", true),
        ("Origin", "https://app.example.org", true),
        ("Sec-Fetch-Site", "same-origin", true),
        ("Sec-Fetch-Site", "same-site", false),
        ("Origin", "https://wiki.example.org", false),
        ("Origin", "https://login.example.org", false),
        ("Origin", "http://app.example.org", false),
        ("Origin", "https://app.example.org:8443", false),
        ("Origin", "null", false),
        ("Referer", "https://wiki.example.org/page", false),
    ] {
        for (method, key, acts) in [
            ("GET", "X-Other", false),
            ("DELETE", "X-Other", true),
            ("GET", "Sec-WebSocket-Key", true),
        ] {
            for call in asks(method, "/", "") {
                let call = call
                    .header("Cookie", &cookie)
                    .header(header, value)
                    .header(key, "x");
                server
                    .send(&call)
                    .is(if acts && !is_own { 401 } else { 200 });
            }
        }
    }
    // A proxy that repeats the visitor's method must not get a preflight's 200.
    let [_, call] = asks("OPTIONS", "/", "");
    let preflight = call
        .header("Origin", "https://wiki.example.org")
        .header("Access-Control-Request-Method", "POST");
    server
        .send(&Call {
            method: "OPTIONS".into(),
            ..preflight
        })
        .is(401);
}

#[test]
fn the_cookie_decides_before_an_applications_own_headers() {
    let server = two_hosts("");
    server.add_account(Protocol::Chap, "script", "user");
    let cookie = server.cookie("chap");
    let bearer = server
        .cookie("script")
        .replace("countersign_session=", "Bearer ");
    for (cookie, name, value, user) in [
        (&*cookie, "Authorization", "Bearer theirs", "chap"),
        (&cookie, "Authorization", &bearer, "chap"),
        (&cookie, "X-Auth", "theirs", "chap"),
        (
            "countersign_session=old",
            "Authorization",
            &bearer,
            "script",
        ),
    ] {
        for call in asks("POST", "/", "") {
            let reply = server.send(&call.header("Cookie", cookie).header(name, value));
            assert_eq!(reply.is(200).header("Remote-User"), Some(user));
        }
    }
}

#[test]
fn sibling_host_can_use_the_cookie_and_plant_its_own() {
    let server = two_hosts("");
    let finish = server.proof(Protocol::Chap, "chap");
    let reply = server.send(&finish);
    let [for_host, for_domain] = reply.set_cookies()[..] else {
        panic!("{reply:?}")
    };
    assert!(
        for_host.contains("Max-Age=0")
            && !for_host.contains("Domain")
            && for_domain.ends_with("; Domain=example.org")
    );

    server.add_account(Protocol::Chap, "mallory", "user");
    let victim = reply.cookie();
    // A browser sends a cookie with a longer path first.
    let planted = format!("{}; {victim}", server.cookie("mallory"));
    for (cookies, user) in [(victim, "chap"), (planted, "mallory")] {
        let [call, _] = asks("POST", "/", "");
        let reply = server.send(&call.header("Cookie", &cookies));
        assert_eq!(reply.header("Remote-User"), Some(user));
    }
}

#[test]
fn a_bcrypt_session_gets_one_cookie_and_a_logout_of_either_ends_both() {
    let server = two_hosts("");
    let open = || Call::new("POST", "/session/cookie");
    for by_cookie in [false, true] {
        let mut signed = server.session(Protocol::BcryptSession, "bcrypt-session");
        let mut get_cookie = || server.send_as(&mut signed, open()).is(204).cookie();
        let cookie = get_cookie();
        assert_eq!(get_cookie(), cookie);
        let [gate, _] = asks("GET", "/", "").map(|call| call.header("Cookie", &cookie));
        assert_eq!(
            server.send(&gate).header("Remote-User"),
            Some("bcrypt-session")
        );
        server.send(&open().header("Cookie", &cookie)).is(401);

        let logout = Call::new("POST", "/logout");
        let logout = if by_cookie {
            logout.header("Cookie", &cookie)
        } else {
            signed.authorize(logout)
        };
        let reply = server.send(&logout).is(204);
        let cleared = reply.set_cookies();
        let is_cleared = |cookie: &&str| cookie.contains("=; Path=/; Max-Age=0");
        assert!(cleared.len() == 2 && cleared.iter().all(is_cleared));
        server.send(&gate).is(401);
        server.me(&mut signed).is(401);
    }
}

#[test]
fn there_is_no_gate_by_default() {
    let server = Server::start("");
    for call in asks("GET", "/", "")
        .into_iter()
        .chain([Call::json("/session/cookie", &json!({}))])
    {
        server.send(&call).is(404);
    }
}
