//! The gate, asked as nginx and Caddy ask it. The tests of the login page use the real ones.

use countersign_service::Protocol;
use serde_json::json;

use crate::{
    server_with_users,
    support::{Call, PASSWORD, Reply, Sandbox, Server, Session},
};

const TWO_HOSTS: &str = include_str!("../../../../deploy/two-hosts/countersign.toml");

/// What each kind of proxy sends about a request to `https://app.example.org`.
pub(crate) fn asks(method: &str, target: &str, roles: &str) -> [Call; 2] {
    [
        Call::new("GET", &format!("/gate/nginx{roles}"))
            .header(
                "X-Original-URL",
                &format!("https://app.example.org{target}"),
            )
            .header("X-Original-Method", method),
        Call::new("GET", &format!("/gate/forward{roles}"))
            .header("X-Forwarded-Proto", "https")
            .header("X-Forwarded-Host", "app.example.org:443")
            .header("X-Forwarded-Uri", target)
            .header("X-Forwarded-Method", method),
    ]
}

fn token(server: &Server, name: &str) -> String {
    match server.http().login(Protocol::Chap, name, PASSWORD).unwrap() {
        Session::Bearer(token) => token,
        other => panic!("{other:?}"),
    }
}

pub(crate) fn cookie(server: &Server, name: &str) -> String {
    format!("theme=dark; countersign_session={}", token(server, name))
}

pub(crate) fn add_user(server: &Server, name: &str, role: &str) {
    let add = [
        "user",
        "add",
        name,
        "--protocol",
        "chap",
        "--role",
        role,
        "--password-stdin",
    ];
    server.sandbox.run_with(&add, PASSWORD).succeeds();
}

fn set_cookies(reply: &Reply) -> Vec<&str> {
    let all = reply
        .headers
        .iter()
        .filter(|(name, _)| name == "set-cookie");
    all.map(|(_, value)| value.as_str()).collect()
}

#[test]
fn a_pass_names_the_user_and_the_role_so_that_no_proxy_changes_them() {
    let server = Server::start(TWO_HOSTS, &[]);
    add_user(&server, " zoë 100%, ", "a,b/c");
    let cookie = cookie(&server, " zoë 100%, ");
    for (roles, status) in [
        ("", 200),
        ("/x,a%2Cb%2Fc", 200),
        ("/a,b", 403),
        ("/user", 403),
        ("/", 404),
        ("?x/y", 200),
    ] {
        for call in asks("GET", "/", roles) {
            let reply = server
                .http()
                .send(&call.header("Cookie", &cookie))
                .is(status);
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
fn a_stranger_is_sent_to_the_login_page_with_the_whole_address() {
    const NEXT: &str = "next=https%3A%2F%2Fapp.example.org%2Fa%2520b%2F%C3%A9%3Fx%3D1%26next%3D2";
    for (config, page) in [
        (TWO_HOSTS, "https://login.example.org/?"),
        (
            "[gate]\nlogin_url = 'https://app.example.org/in?protocol=chap'",
            "https://app.example.org/in?protocol=chap&",
        ),
        (
            "[gate]\n[http]\nbase_path = '/sso'",
            "https://app.example.org/sso/?",
        ),
    ] {
        let (server, location) = (Server::start(config, &[]), format!("{page}{NEXT}"));
        let answers = |method, accept| {
            asks(method, "/a%20b/é?x=1&next=2", "").map(|call| {
                let reply = server.http().send(&call.header("Accept", accept));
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
    let server = Server::start("[gate]\nlogin_url = 'https://login.example.org/'", &[]);
    server.http().send(&asks("GET", "/", "")[0]).is(401);
    assert!(server.log().contains("set `cookie_domain`"));
}

#[test]
fn each_route_believes_only_its_own_headers() {
    let server = server_with_users(TWO_HOSTS, &[]);
    let (http, cookie) = (server.http(), cookie(&server, "chap"));
    let [[nginx, forward], safe] = [asks("POST", "/", ""), asks("GET", "/", "")];
    for (call, other) in [(nginx, &safe[1]), (forward, &safe[0])] {
        let mut mixed = call
            .header("Cookie", &cookie)
            .header("Origin", "https://wiki.example.org");
        mixed.headers.extend(other.headers.clone());
        http.send(&mixed).is(401);
        http.send(&Call {
            target: mixed.target.clone(),
            ..other.clone()
        })
        .has_error(400, "malformed");
        let (name, _) = mixed.headers[0].clone();
        http.send(&mixed.header(&name, "https://other.test/"))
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
        http.send(&call).has_error(400, "malformed");
    }
    // nginx cannot drop these by a pattern.
    let [nginx, _] = safe.map(|call| call.header("Cookie", &cookie));
    http.send(&nginx.clone().header("Remote-User", "root"))
        .is(200);
    http.send(&nginx.header("Remote-Role", "admin"))
        .has_error(403, "forbidden");
}

#[test]
fn a_cookie_does_not_act_for_another_origin() {
    let config = TWO_HOSTS.replace(
        "[http]",
        "[http]\nallowed_origins = ['https://wiki.example.org']",
    );
    let server = server_with_users(&config, &[]);
    let cookie = cookie(&server, "chap");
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
                    .http()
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
        .http()
        .send(&Call {
            method: "OPTIONS".into(),
            ..preflight
        })
        .is(401);
}

#[test]
fn the_cookie_decides_before_an_applications_own_headers() {
    let server = server_with_users(TWO_HOSTS, &[]);
    add_user(&server, "script", "user");
    let (cookie, bearer) = (
        cookie(&server, "chap"),
        format!("Bearer {}", token(&server, "script")),
    );
    for call in asks("POST", "/", "") {
        let user = |call: Call| {
            server
                .http()
                .send(&call)
                .is(200)
                .header("Remote-User")
                .unwrap()
                .to_owned()
        };
        for (name, value) in [
            ("Authorization", "Bearer theirs"),
            ("Authorization", &bearer),
            ("X-Auth", "theirs"),
        ] {
            assert_eq!(
                user(call.clone().header("Cookie", &cookie).header(name, value)),
                "chap"
            );
        }
        assert_eq!(
            user(
                call.header("Cookie", "countersign_session=stale")
                    .header("Authorization", &bearer)
            ),
            "script"
        );
    }
}

#[test]
fn sibling_host_can_use_the_cookie_and_plant_its_own() {
    let server = server_with_users(TWO_HOSTS, &[]);
    let finish = server
        .http()
        .begin(Protocol::Chap, "chap")
        .unwrap()
        .finish(PASSWORD);
    let reply = server.http().send(&finish);
    let [for_host, for_domain] = set_cookies(&reply)[..] else {
        panic!("{reply:?}")
    };
    assert!(
        for_host.contains("Max-Age=0")
            && !for_host.contains("Domain")
            && for_domain.ends_with("; Domain=example.org")
    );

    add_user(&server, "mallory", "user");
    let victim = for_domain.split(';').next().unwrap();
    // A browser sends a cookie with a longer path first.
    for (cookies, user) in [
        (victim.into(), "chap"),
        (
            format!("{}; {victim}", cookie(&server, "mallory")),
            "mallory",
        ),
    ] {
        let [call, _] = asks("POST", "/", "");
        assert_eq!(
            server
                .http()
                .send(&call.header("Cookie", &cookies))
                .header("Remote-User"),
            Some(user)
        );
    }
}

#[test]
fn a_bcrypt_session_gets_one_cookie_and_a_logout_of_either_ends_both() {
    let server = server_with_users(TWO_HOSTS, &[]);
    let (http, open) = (server.http(), || Call::new("POST", "/session/cookie"));
    for by_cookie in [false, true] {
        let mut signed = http
            .login(Protocol::BcryptSession, "bcrypt-session", PASSWORD)
            .unwrap();
        let mut get_cookie = || {
            set_cookies(&http.send_as(&mut signed, open()).is(204))[1]
                .split(';')
                .next()
                .unwrap()
                .to_owned()
        };
        let cookie = get_cookie();
        assert_eq!(get_cookie(), cookie);
        let [gate, _] = asks("GET", "/", "").map(|call| call.header("Cookie", &cookie));
        assert_eq!(
            http.send(&gate).header("Remote-User"),
            Some("bcrypt-session")
        );
        http.send(&open().header("Cookie", &cookie)).is(401);

        let logout = Call::new("POST", "/logout");
        let logout = if by_cookie {
            logout.header("Cookie", &cookie)
        } else {
            signed.authorize(logout)
        };
        let reply = http.send(&logout).is(204);
        let cleared = set_cookies(&reply);
        assert!(
            cleared.len() == 2
                && cleared
                    .iter()
                    .all(|cookie| cookie.contains("=; Path=/; Max-Age=0"))
        );
        http.send(&gate).is(401);
        http.me(&mut signed).is(401);
    }
}

#[test]
fn without_its_table_there_is_no_gate() {
    let server = Server::start("", &[]);
    for call in asks("GET", "/", "")
        .into_iter()
        .chain([Call::json("/session/cookie", &json!({}))])
    {
        server.http().send(&call).is(404);
    }
}

#[test]
fn settings_that_browsers_would_not_obey_are_refused() {
    let sandbox = Sandbox::new();
    for (config, cause) in [
        (
            "[http]\ncookie_domain = 'https://example.org'",
            "a name such as",
        ),
        ("[http]\ncookie_domain = 'home'", "needs a dot"),
        ("[http]\ncookie_domain = '10.0.0.1'", "a name such as"),
        ("[http]\ncookie_domain = 'a.org; Secure'", "a name such as"),
        (
            "[http]\ncookie_domain = 'a.org'\ncookie_name = '__Host-a'",
            "__Host-",
        ),
        (
            "[http]\ncookie_domain = '.A.org'\n[gate]\nlogin_url = 'https://nota.org/'",
            "not under",
        ),
        ("[http]\nbase_path = '/gate/nginx'", "ambiguous"),
        ("[gate]\nlogin_url = '/login'", "must be a URL"),
        ("[gate]\nloginurl = 'https://a.org'", "unknown field"),
    ] {
        sandbox.write("bad.toml", config);
        sandbox
            .run(&["serve", "--config", "bad.toml"])
            .fails(1, cause);
    }
}
