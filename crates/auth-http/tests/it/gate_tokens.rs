//! The three ways to send a token, and what the application gets of them.

use std::time::Duration;

use auth_hash::encoding::Encoding;
use auth_http::GateSite;
use countersign_service::TokenOptions;

use crate::{
    harness::Server,
    wire::{Call, PASSWORD, Reply, asks},
};

const WANTS: (&str, &str) = ("Sec-Countersign-Wants", "body, authorization, address");
const AUTHORIZATION: &str = "Authorization";

fn start() -> Server {
    Server::with("http.trusted_proxies = ['127.0.0.1']", |http| {
        let git = GateSite::default().with_basic(true).with_public("/open")?;
        http.with_gate_site("git", git)?
            .with_gate_site("wiki", GateSite::default())
    })
}

fn token(server: &Server, label: &str, sites: &[&str]) -> String {
    let sites = sites.iter().map(|site| site.to_string()).collect();
    let (name, options) = (
        "chap".parse().unwrap(),
        TokenOptions::new(Duration::from_hours(9)),
    );
    let new = server.run((server.service).create_token(&name, label, options.with_sites(sites)));
    new.token().into()
}

fn basic(name: &str, password: &str) -> String {
    let pair = format!("{name}:{password}");
    format!("Basic {}", Encoding::Base64.encode(pair.as_bytes()))
}

/// `request` is the method, the path and the gate's route, with spaces between them.
fn ask(server: &Server, request: &str, headers: &[(&str, &str)]) -> Reply {
    let [method, path, route] = request.splitn(3, ' ').collect::<Vec<_>>()[..] else {
        panic!("{request}")
    };
    let add = |call: Call, (name, value): &(&str, &str)| call.header(name, value);
    let [call, _] = asks(method, path, route);
    server.send(&headers.iter().fold(call, add))
}

#[test]
fn a_token_passes_in_three_ways_and_nothing_else_does() {
    let server = start();
    let (token, cookie) = (token(&server, "all", &[]), server.cookie("chap"));
    let session = cookie.split_once('=').unwrap().1;
    // Whether it passes with today's recipe and at /me, and with an older recipe.
    for (name, value, passes, passes_unstripped) in [
        (AUTHORIZATION, format!("bearer {token}"), true, true),
        (AUTHORIZATION, basic("CHAP", &token), true, false),
        ("Countersign-Token", token.clone(), true, false),
        ("Countersign-Token", session.into(), true, false),
        (AUTHORIZATION, basic("chap", PASSWORD), false, false),
        (AUTHORIZATION, basic("chap", session), false, false),
        (AUTHORIZATION, basic("scram", &token), false, false),
        (AUTHORIZATION, basic("", &token), false, false),
        (AUTHORIZATION, basic(&token, ""), false, false),
        (
            AUTHORIZATION,
            basic("chap", &token.to_uppercase()),
            false,
            false,
        ),
        (
            AUTHORIZATION,
            format!("Bearer {}", &token[3..]),
            false,
            false,
        ),
        ("Countersign-Token", String::new(), false, false),
    ] {
        let statuses = [
            ask(&server, "POST / /site/git", &[WANTS, (name, &value)]),
            server.with_header(name, &value).get("/me"),
            ask(&server, "POST / /site/git", &[(name, &value)]),
        ];
        let expected = [passes, passes, passes_unstripped].map(|is| if is { 200 } else { 401 });
        assert_eq!(statuses.map(|reply| reply.status), expected, "{value}");
    }
    let log = server.log();
    assert!(!log.contains(&token[3..]) && !log.contains(PASSWORD) && log.contains("old recipe"));

    // A browser may remember a Basic password, and add it to another site's form.
    let (basic, foreign) = (basic("chap", &token), ("Origin", "https://other.test"));
    ask(
        &server,
        "POST / ",
        &[WANTS, foreign, (AUTHORIZATION, &basic)],
    )
    .is(401);
    ask(
        &server,
        "GET / ",
        &[WANTS, foreign, (AUTHORIZATION, &basic)],
    )
    .is(200);
    ask(
        &server,
        "POST / ",
        &[WANTS, foreign, ("Countersign-Token", &token)],
    )
    .is(200);
}

#[test]
fn a_token_for_a_site_passes_no_other_site_and_no_other_route() {
    let server = start();
    let token = token(&server, "git", &["git", "Wiki"]);
    let bearer = format!("Bearer {token}");
    for (route, status) in [
        ("/site/git", 200),
        ("/site/wiki", 403),
        ("", 403),
        ("/user", 403),
        ("/git", 403),
    ] {
        ask(
            &server,
            &format!("GET / {route}"),
            &[(AUTHORIZATION, &bearer)],
        )
        .is(status);
        let cookie = format!("countersign_session={token}");
        let reply = ask(&server, &format!("GET / {route}"), &[("Cookie", &cookie)]);
        assert_eq!(reply.status == 200, status == 200);
    }
    (server.with_header(AUTHORIZATION, &bearer).get("/me")).has_error(403, "forbidden");
}

#[test]
fn only_a_program_is_asked_for_basic_and_only_where_the_site_says_so() {
    let server = start();
    let wrong = basic("chap", "wrong");
    let thunderbird = "Mozilla/5.0 (X11; rv:128.0) Gecko/20100101 Thunderbird/128.0";
    for (site, headers, scheme, is_wrong) in [
        (
            "git",
            &[WANTS, ("User-Agent", "git/2.47")][..],
            "Basic",
            false,
        ),
        (
            "git",
            &[
                WANTS,
                ("User-Agent", thunderbird),
                ("Sec-Fetch-Mode", "no-cors"),
            ],
            "Basic",
            false,
        ),
        ("git", &[WANTS, (AUTHORIZATION, &wrong)], "Basic", true),
        (
            "git",
            &[WANTS, (AUTHORIZATION, "Bearer wrong")],
            "Bearer",
            true,
        ),
        (
            "git",
            &[
                WANTS,
                ("User-Agent", "Mozilla/5.0"),
                (AUTHORIZATION, &wrong),
            ],
            "Bearer",
            true,
        ),
        ("git", &[WANTS, ("Sec-Fetch-Mode", "cors")], "Bearer", false),
        ("git", &[WANTS, ("Accept", "text/html")], "Bearer", false),
        ("git", &[], "Bearer", false),
        ("wiki", &[WANTS], "Bearer", false),
    ] {
        let reply = ask(&server, &format!("GET / /site/{site}"), headers).is(401);
        let challenge = reply.header("WWW-Authenticate").unwrap();
        let found = (
            challenge.starts_with(scheme),
            challenge.ends_with(r#"error="invalid_token""#),
        );
        assert_eq!(found, (true, is_wrong), "{headers:?}: {challenge}");
    }
}

#[test]
fn only_the_applications_own_authorization_is_repeated_and_only_to_a_proxy() {
    let server = start();
    let (token, cookie) = (token(&server, "git", &["git"]), server.cookie("chap"));
    let session = cookie.split_once('=').unwrap().1;
    for (value, is_own) in [
        (
            "Token 9944b09199c62bcf9418ad846dd0e4bbdfc6ee4b".into(),
            true,
        ),
        ("Bearer eyJ.cs_a-cs_b.c".into(), true),
        (format!("Bearer {}", "ab".repeat(32)), true),
        (basic("ann", "secret"), true),
        (format!("Bearer {token}"), false),
        (format!("Bearer {session}"), false),
        (format!("token {session}"), false),
        (format!("Custom key=\"{token}\""), false),
        ("Bearer cs_cut".into(), false),
        (basic("someone", &token), false),
        (basic("ab", &token).trim_end_matches('=').into(), false),
        (basic(&token, "x-oauth-basic"), false),
    ] {
        let own = (AUTHORIZATION, &*value);
        for (request, credential) in [
            ("GET /open /site/git", ("X-Nothing", "")),
            ("GET / /site/git", ("Cookie", &cookie)),
            ("GET / /site/git", ("Countersign-Token", &token)),
        ] {
            let reply = ask(&server, request, &[WANTS, own, credential]).is(200);
            assert_eq!(reply.header(AUTHORIZATION), is_own.then_some(own.1));
            let reply = ask(&server, request, &[own, credential]);
            assert_eq!(reply.header(AUTHORIZATION), None);
        }
    }
}

#[test]
fn the_log_and_the_token_get_an_address_only_from_a_proxy_that_announces_it() {
    let server = start();
    let (token, forwarded) = (
        token(&server, "all", &[]),
        ("X-Forwarded-For", "6.6.6.6, 192.0.2.7"),
    );
    let last_address = |headers: &[(&str, &str)]| {
        ask(&server, "GET / ", headers).is(200);
        let account = server.run(server.service.account(&"chap".parse().unwrap()));
        let token = account.unwrap().tokens()[0].clone();
        assert!(
            server
                .service
                .now()
                .since(token.last_used().unwrap())
                .as_secs()
                < 3600
        );
        token.last_address().map(|address| address.to_string())
    };
    let bearer = (AUTHORIZATION, &*format!("Bearer {token}"));
    assert_eq!(last_address(&[bearer, forwarded]), None);
    server.pass(3600);
    assert_eq!(
        last_address(&[WANTS, bearer, forwarded]).unwrap(),
        "192.0.2.7"
    );

    let wrong = (AUTHORIZATION, "Bearer wrong");
    ask(
        &server,
        "PUT /a\"é?secret /site/git",
        &[WANTS, wrong, forwarded],
    )
    .is(401);
    ask(&server, "PUT /b /site/git", &[wrong, forwarded]).is(401);
    let log = server.log();
    for line in [
        r#"gate site="git" address=192.0.2.7 outcome=refused cause="wrong token"#,
        r#"host="app.example.org" method=PUT path="/a\"%C3%A9""#,
        r#"gate site="git" outcome=refused"#,
    ] {
        assert!(log.contains(line) && !log.contains("secret"), "{log}");
    }
}
