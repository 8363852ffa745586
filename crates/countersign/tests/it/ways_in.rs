//! Every way to a session or a new credential, against someone who has the password and not the code.

use std::collections::BTreeSet;

use countersign_service::Protocol;
use serde_json::{Value, json};

use crate::support::{ANY_PAGE, Call, PASSWORD, Reply, Server, Session, Wamp, asks};

/// Routes that open and change nothing for someone without a session. Each is still tried with all that they have.
#[rustfmt::skip]
const CLOSED: [&str; 16] = [
    "/healthz", "/readyz", "/info", "/login/protocol", "/me", "/logout", "/session/cookie", "/totp/start", "/totp/finish",
    "/wamp-cra/sign", "/gate/nginx", "/gate/nginx/{roles}", "/gate/nginx/site/{name}", "/gate/forward",
    "/gate/forward/{roles}", "/gate/forward/site/{name}",
];

struct Thief {
    server: Server,

    tried: BTreeSet<String>,
}

impl Thief {
    fn run(&self, args: &[&str]) -> String {
        self.server.sandbox.run(args).succeeds()
    }

    /// An account with a second factor and no session, and a code that it has not used.
    fn victim(&self, protocol: Protocol, way: &str) -> (String, String) {
        let name = format!("{protocol}-{way}");
        self.server.add(protocol, &name);
        let mut session = self.server.session(protocol, &name);
        let code = self.server.set_up_totp(&mut session);
        self.server
            .send_as(&mut session, Call::new("POST", "/logout"))
            .is(204);
        (name, code)
    }

    fn mark(&mut self, protocol: Protocol, purpose: &str) {
        self.tried.extend(match (protocol, purpose) {
            (Protocol::BcryptSession, "login") => vec!["/auth/{id}".into()],
            _ => ["start", "finish"]
                .map(|half| format!("/{protocol}/{purpose}/{half}"))
                .into(),
        });
    }

    /// The account has no session, has its factor, and has this password and protocol.
    #[track_caller]
    fn gained_nothing(&self, protocol: Protocol, name: &str, password: &str) {
        assert_eq!(self.run(&["session", "list", name]), "", "{name}");
        needs_code(self.server.login(protocol, name, password).unwrap_err());
    }

    fn try_login(&mut self, protocol: Protocol) {
        let (name, code) = self.victim(protocol, "login");
        let begun = self.server.begin(protocol, &name).unwrap();
        let (finish, signing) = begun.answer(PASSWORD);
        let asked = needs_code(self.server.send(&finish));
        let ticket = asked.json()["ticket"].as_str().unwrap().to_owned();
        let replay = self.server.begin(protocol, &name).unwrap().replay(&finish);
        for again in [&finish, &replay] {
            self.server.send(again).has_error(401, "unauthorized");
        }

        let mut held = vec![
            Session::Bearer(ticket.clone()),
            Session::Bearer(begun.attempt().into()),
        ];
        held.extend(signing.map(Session::Signed));
        for session in &mut held {
            self.try_closed_routes(&name, &ticket, session);
        }
        let send = |body| self.server.post("/login/code", &body);
        send(json!({ "ticket": ticket })).has_error(400, "malformed");
        for wrong in ["", "000000x"] {
            send(json!({ "ticket": ticket, "code": wrong })).has_error(401, "wrong_code");
        }
        send(json!({ "ticket": begun.attempt(), "code": code })).has_error(401, "unauthorized");
        let check = ["user", "check", &name, "--password-stdin"];
        self.server
            .sandbox
            .run_with(&check, PASSWORD)
            .fails(1, "second factor");
        if protocol == Protocol::WampCra {
            let abort = Wamp::json(&self.server).join(&name, PASSWORD);
            assert_eq!(abort[0], 3, "{abort}");
            assert!(
                abort[1]["message"]
                    .as_str()
                    .unwrap()
                    .contains("second factor")
            );
            self.tried.insert("/ws".into());
        }
        self.gained_nothing(protocol, &name, PASSWORD);

        let reply = send(json!({ "ticket": ticket, "code": code })).is(200);
        let mut session = held.pop().unwrap();
        if protocol == Protocol::BcryptSession {
            assert!(session.signed(&finish, &asked) && session.signed(&finish, &reply));
            self.server
                .send_as(&mut session, Call::new("POST", "/session/cookie"))
                .is(204);
        } else {
            assert!(reply.header("set-cookie").is_some());
            session = Session::bearer(&reply.json());
        }
        assert_eq!(self.server.me(&mut session).is(200).json()["totp"], true);
        assert_eq!(self.run(&["session", "list", &name]).lines().count(), 1);
        self.mark(protocol, "login");
        self.tried.insert("/login/code".into());
    }

    fn try_closed_routes(&mut self, name: &str, ticket: &str, session: &mut Session) {
        let body = json!({ "username": name, "ticket": ticket, "code": "", "challenge": "{}" });
        for route in CLOSED {
            let path = route.replace("{roles}", "user").replace("{name}", "main");
            let calls = match path.strip_prefix("/gate/") {
                Some(rest) => {
                    asks("GET", "/", &rest[rest.find('/').unwrap_or(rest.len())..]).into()
                }
                None => vec![Call::new("GET", &path), Call::json(&path, &body)],
            };
            for call in calls {
                let call = call.header("Cookie", &format!("countersign_session={ticket}"));
                let reply = self.server.send_as(session, call);
                let is_public = CLOSED[..4].contains(&route);
                assert!(
                    is_public || [401, 405].contains(&reply.status),
                    "{route}: {reply:?}"
                );
            }
            self.tried.insert(route.into());
        }
    }

    /// A plain change, and the upgrade that the server asks of every account but an opaque one.
    fn try_change(&mut self, from: Protocol) {
        let (name, code) = self.victim(from, "change");
        let change = |to, more: Value| {
            let enrolling = self
                .server
                .enroll_with("password", to, &name, "new", &more)
                .unwrap();
            self.server
                .begin(from, &name)
                .unwrap()
                .change(PASSWORD, enrolling)
        };
        let ticket =
            needs_code(self.server.login(from, &name, PASSWORD).unwrap_err()).json()["ticket"]
                .take();
        let other = self.server.session(Protocol::Chap, "accomplice");
        let token = self.run(&["token", "create", &name, "job"]).trim().into();
        for mut session in [
            Session::Bearer(ticket.as_str().unwrap().into()),
            Session::Bearer(token),
            other,
        ] {
            needs_code(self.server.send_as(
                &mut session,
                change(from, json!({ "code": null, "use_session": "keep" })),
            ));
            if from != Protocol::Opaque {
                let upgrade = change(Protocol::Opaque, json!({ "upgrade": "opaque" }));
                needs_code(self.server.send_as(&mut session, upgrade));
            }
        }
        self.server
            .send(&change(from, json!({ "code": "" })))
            .has_error(401, "wrong_code");
        self.gained_nothing(from, &name, PASSWORD);

        self.server
            .send(&change(from, json!({ "code": code })))
            .is(200);
        self.gained_nothing(from, &name, "new");
        self.mark(from, "password");
    }

    /// An invitation needs no code, and leaves the next login in need of one.
    fn try_registration(&mut self, protocol: Protocol) {
        let (name, _) = self.victim(protocol, "register");
        let register = |more| {
            let enrolling = self
                .server
                .enroll_with("register", protocol, &name, "new", &more);
            enrolling.map_or_else(
                |refusal| refusal,
                |enrolling| self.server.send(&enrolling.finish),
            )
        };
        register(json!({})).has_error(409, "name_taken");
        register(json!({ "invite": "0" })).has_error(403, "bad_invitation");
        self.gained_nothing(protocol, &name, PASSWORD);

        let invite = ["user", "invite", &name, "--url=http://localhost", "--json"];
        let invited: Value = self.run(&invite).parse().unwrap();
        let reply = register(json!({ "invite": invited["token"] })).is(201);
        assert_eq!(
            (reply.json(), reply.header("set-cookie")),
            (json!({ "username": name }), None)
        );
        self.gained_nothing(protocol, &name, "new");
        self.mark(protocol, "register");
    }
}

#[track_caller]
fn needs_code(reply: Reply) -> Reply {
    assert!(
        reply.header("set-cookie").is_none() && reply.json()["session"].is_null(),
        "{reply:?}"
    );
    reply.has_error(401, "code_required")
}

/// A unit test holds `openapi.json` to the router, so a new route or protocol fails this one until it is tried here.
#[test]
fn every_way_in_needs_the_code_except_an_invitation_which_opens_no_session() {
    let upgrade = format!(
        "[upgrade]\nfrom = {}\nto = 'opaque'",
        json!(Protocol::EVERY[..6])
    );
    let config =
        format!("attempt_seconds = 600\n[gate.sites.main]\n[signer]\nsecret = 'shared'\n{upgrade}");
    let server = Server::start(&config, &[&["--no-throttle"], &ANY_PAGE[..]].concat());
    let tried = BTreeSet::new();
    let mut thief = Thief { server, tried };
    thief.server.add(Protocol::Chap, "accomplice");
    for &protocol in Protocol::EVERY {
        thief.try_login(protocol);
        thief.try_change(protocol);
        thief.try_registration(protocol);
    }
    let openapi: Value = include_str!("../../../auth-http/openapi.json")
        .parse()
        .unwrap();
    let routes = openapi["paths"].as_object().unwrap().keys().cloned();
    assert_eq!(thief.tried, routes.collect());
}

/// It too goes by `openapi.json`. The routes that take no session must open no other kind of session.
#[test]
fn an_account_that_waits_for_its_factor_reaches_only_the_setup_and_the_logout() {
    let config = "totp.required_for = ['*']\n[gate.sites.main]\n[signer]\nsecret = 'shared'";
    let server = Server::start(config, &[&["--no-throttle"], &ANY_PAGE[..]].concat());
    let openapi: Value = include_str!("../../../auth-http/openapi.json")
        .parse()
        .unwrap();
    let is_step = |route: &str| {
        ["/login/", "/register/", "/password/", "/auth/", "/ws"]
            .iter()
            .any(|part| route.contains(part))
    };
    let allowed = ["/totp/start", "/totp/finish", "/logout", "/session/cookie"];
    let closed = (openapi["paths"].as_object().unwrap().keys()).filter(|route| {
        !is_step(route)
            && ![allowed, CLOSED[..4].try_into().unwrap()]
                .as_flattened()
                .contains(&route.as_str())
    });
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        server.add(protocol, name);
        let mut session = server.session(protocol, name);
        let cookie = match &session {
            Session::Bearer(token) => format!("countersign_session={token}"),
            Session::Signed(_) => server
                .send_as(&mut session, Call::new("POST", "/session/cookie"))
                .is(204)
                .cookie(),
        };
        let browser = server.with_header("Cookie", &cookie);
        for route in closed.clone() {
            let path = route.replace("{roles}", "user").replace("{name}", "main");
            let calls = match (path.strip_prefix("/gate/"), route.as_str()) {
                (Some(rest), _) => {
                    asks("GET", "/", &rest[rest.find('/').unwrap_or(rest.len())..]).into()
                }
                (_, "/me") => vec![Call::new("GET", &path)],
                _ => vec![Call::json(&path, &json!({ "challenge": "{}" }))],
            };
            for call in calls {
                let reply = browser.send(&call).has_error(403, "totp_required");
                assert_eq!(reply.header("Remote-User"), None);
                // The gate takes no signature.
                if protocol != Protocol::BcryptSession || !route.starts_with("/gate/") {
                    server
                        .send_as(&mut session, call)
                        .has_error(403, "totp_required");
                }
            }
        }
        server
            .send(&server.change(protocol, name, PASSWORD, "new"))
            .has_error(403, "totp_required");
        if protocol == Protocol::WampCra {
            assert_eq!(Wamp::json(&server).join(name, PASSWORD)[0], 3);
        }

        let mut leaving = server.session(protocol, name);
        server
            .send_as(&mut leaving, Call::new("POST", "/logout"))
            .is(204);
        server.me(&mut leaving).is(401);
        server.set_up_totp(&mut session);
        assert_eq!(browser.get("/me").is(200).json()["role"], "user");
    }
}
