//! Which protocol a flow chooses, when it upgrades, and which servers it refuses.

use countersign_client::{
    Error, ErrorKind, Protocol,
    flow::{Interruption, Plan, Reply},
};
use serde_json::{Value, json};
use tokio::task::{JoinSet, LocalSet, yield_now};

use crate::world::{
    NEW, OLD, World, all_but_opaque, in_the_open, moves, password, plan, record, run_over,
};

fn replace_in(reply: &mut Reply, from: &str, to: &str) {
    reply.body = String::from_utf8_lossy(&reply.body)
        .replace(from, to)
        .into();
    for (name, value) in &mut reply.headers {
        (*name, *value) = (
            name.replace(from, to),
            value.expose().replace(from, to).into(),
        );
    }
}

#[tokio::test]
async fn the_server_names_the_protocol_and_only_an_accepted_one_is_taken() {
    let world = World::new(json!({})).await;
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        world.add(name, protocol, OLD).await;
        assert_eq!(
            world
                .run(plan(name).login(password(OLD)))
                .await
                .unwrap()
                .protocol,
            protocol
        );
        let wrong = world
            .run(plan(name).login(password(NEW)))
            .await
            .unwrap_err();
        assert_eq!(wrong.code(), Some("unauthorized"));

        let mut picky = plan(name);
        picky.accepted = Some(
            Protocol::EVERY
                .iter()
                .copied()
                .filter(|&other| other != protocol)
                .collect(),
        );
        let mut routes = Vec::new();
        let refused = run_over(picky.login(password(OLD)), async |request| {
            routes.push(request.route.clone());
            Ok(world.deliver(&request).await)
        });
        assert_eq!(refused.await.unwrap_err().kind(), ErrorKind::Unsafe);
        assert_eq!(routes, ["/login/protocol"]);
    }
}

#[tokio::test]
async fn a_new_account_gets_the_preferred_protocol_or_none() {
    let world = World::new(json!({ "preferred_protocol": "opaque" })).await;
    let picky = Plan {
        accepted: Some(all_but_opaque().into()),
        ..plan("a")
    };
    for (plan, preferred) in [(picky, "opaque"), (plan("a"), "later")] {
        let prefer =
            |_: &str, _: &mut u16, body: &mut Value| body["preferred_protocol"] = preferred.into();
        let (account, sent) = record(&world, plan.register(password(OLD)), prefer).await;
        assert_eq!(account.unwrap_err().kind(), ErrorKind::Unsafe);
        assert_eq!(sent, [("/info".into(), Value::Null)]);
    }
    let account = world.run(plan("a").register(password(OLD))).await;
    assert_eq!(account.unwrap().protocol, Protocol::Opaque);
}

#[tokio::test]
async fn nothing_is_sent_after_the_question_for_the_protocol_has_failed() {
    let world = World::new(json!({})).await;
    world.add("a", Protocol::Opaque, OLD).await;
    let hide = |route: &str, status: &mut u16, _: &mut Value| {
        if route == "/login/protocol" {
            *status = 404;
        }
    };
    let login = record(&world, plan("a").login(password(OLD)), hide).await;
    let change = plan("a").change(password(OLD), password(NEW), None);
    let change = record(&world, change, hide).await;
    for (error, sent) in [(login.0.err(), login.1), (change.0.err(), change.1)] {
        assert_eq!(error.unwrap().status(), Some(404));
        assert_eq!(
            sent,
            [("/login/protocol".into(), json!({ "username": "a" }))]
        );
    }
}

#[tokio::test]
async fn a_change_moves_to_opaque_unless_that_would_lock_a_client_out() {
    let world = World::new(json!({})).await;
    for (from, named, to, expected) in [
        (Protocol::Chap, None, None, "opaque"),
        (Protocol::WampCra, None, None, "wamp-cra"),
        (Protocol::Phpwd, Some(Protocol::Phpwd), None, "phpwd"),
        (Protocol::Scram, None, Some(Protocol::Chap), "chap"),
    ] {
        let name = from.name();
        world.add(name, from, OLD).await;
        let plan = Plan {
            protocol: named,
            ..plan(name)
        };
        let account = world
            .run(plan.change(password(OLD), password(NEW), to))
            .await;
        assert_eq!(account.unwrap().protocol.name(), expected);
        assert_eq!(world.protocol_of(name).await, expected);
    }
}

#[tokio::test]
async fn a_login_upgrades_only_on_a_private_path_and_for_a_caller_who_can_follow() {
    for (config, protocol, to) in moves() {
        let world = World::new(config).await;
        let name = protocol.name();
        world.add(name, protocol, OLD).await;
        for stays in [
            in_the_open(name),
            Plan {
                protocol: Some(protocol),
                ..plan(name)
            },
            Plan {
                accepted: Some(vec![protocol]),
                ..plan(name)
            },
        ] {
            world.run(stays.clone().login(password(OLD))).await.unwrap();
            world
                .run(stays.change(password(OLD), password(OLD), None))
                .await
                .unwrap();
            assert_eq!(world.protocol_of(name).await, name);
        }
        let mut login = world.run(plan(name).login(password(OLD))).await.unwrap();
        assert!(login.protocol == to && login.signing.is_none());
        assert!(world.is_alive(&mut login).await);
        assert_eq!(world.protocol_of(name).await, to.name());
    }
}

#[tokio::test]
async fn twenty_logins_of_one_name_meet_its_upgrade_and_nothing_stays_counted() {
    let cases = moves().flat_map(|case| [(case.clone(), 0), (case, 1)]);
    for ((mut config, protocol, to), spread) in cases {
        config["throttle"] = json!({ "per_name_and_address": 10, "per_address": 60 });
        let world = World::new(config).await;
        world.add("alice", protocol, OLD).await;
        let crowd = LocalSet::new();
        let mut logins = JoinSet::new();
        for delay in 0..20 {
            let world = world.clone();
            let login = run_over(plan("alice").login(password(OLD)), async move |request| {
                let reply = world.deliver(&request).await;
                // Each has heard of the old protocol. Then they go in step, or each at its own pace.
                for _ in 0..=spread * delay * delay {
                    yield_now().await;
                }
                Ok(reply)
            });
            logins.spawn_local_on(login, &crowd);
        }
        for login in crowd.run_until(logins.join_all()).await {
            assert!(world.is_alive(&mut login.unwrap()).await, "{protocol}");
        }
        assert_eq!(world.protocol_of("alice").await, to.name());

        // Both counters still have all their room, and no more.
        for name in ["alice", "b", "c", "d", "e", "f", "g"] {
            for tries in 0..=10 {
                let error = world
                    .run(plan(name).login(password(NEW)))
                    .await
                    .unwrap_err();
                let expected = if tries == 10 || name == "g" { 429 } else { 401 };
                assert_eq!(
                    error.status(),
                    Some(expected),
                    "{protocol}, {name}, {tries}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_change_that_a_login_overtakes_starts_again() {
    let world = World::new(json!({})).await;
    for protocol in [Protocol::Chap, Protocol::Phpwd] {
        let name = protocol.name();
        world.add(name, protocol, OLD).await;
        let mut finishes = 0;
        let flow = plan(name).change(password(OLD), password(NEW), None);
        let changed = run_over(flow, async |request| {
            if request.route.ends_with("/password/finish") {
                finishes += 1;
                assert!(finishes > 1 || world.has_password(name, OLD).await);
            }
            Ok(world.deliver(&request).await)
        });
        changed.await.unwrap();
        assert_eq!(finishes, 2);
        assert!(world.has_password(name, NEW).await);
    }
}

#[tokio::test]
async fn a_false_server_gets_few_proofs_by_saying_that_others_came_first() {
    let world = World::new(json!({})).await;
    for &protocol in Protocol::EVERY {
        let name = protocol.name();
        world.add(name, protocol, OLD).await;
        let mut proofs = 0;
        let refused = run_over(plan(name).login(password(OLD)), async |request| {
            let is_signed = request.method == "POST" && request.route.starts_with("/auth/");
            if !is_signed && !request.route.ends_with("/finish") {
                return Ok(world.deliver(&request).await);
            }
            proofs += 1;
            Ok(Reply {
                status: 401,
                headers: vec![("X-Attempt".into(), "overtaken".into())],
                body: Vec::new(),
            })
        });
        assert_eq!(refused.await.unwrap_err().code(), Some("throttled"));
        let rotates = ["chap", "phpwd"].contains(&name);
        assert_eq!(proofs, if rotates { 50 } else { 1 }, "{name}");
    }
}

#[tokio::test]
async fn a_password_that_postgresql_spells_otherwise_is_tried_both_ways() {
    let (typed, stored) = ("שלום™שלום", "שלוםTMשלום");
    let world =
        World::new(json!({ "preferred_protocol": "scram", "min_password_length": 0 })).await;
    world.add("imported", Protocol::Scram, stored).await;
    world.add("ours", Protocol::Scram, typed).await;
    world.add("changed", Protocol::Scram, stored).await;
    let change = plan("changed").change(password(typed), password(typed), None);
    world.run(change).await.unwrap();
    for (name, text, passes, expected) in [
        ("imported", typed, true, 2),
        ("changed", typed, true, 1),
        ("ours", typed, true, 1),
        ("imported", "שלום™של", false, 2),
        ("imported", "wrong™", false, 1),
    ] {
        let mut proofs = 0;
        let login = run_over(plan(name).login(password(text)), async |request| {
            proofs += u32::from(request.route.ends_with("/finish"));
            Ok(world.deliver(&request).await)
        });
        assert_eq!(login.await.is_ok(), passes, "{name}, {text}");
        assert_eq!(proofs, expected, "{name}, {text}");
    }
}

#[tokio::test]
async fn a_lost_reply_is_settled_by_a_login_that_leaves_no_trace() {
    let world = World::new(json!({})).await;
    world.add("alice", Protocol::Scram, OLD).await;
    for (old, new, is_settled) in [(OLD, NEW, true), (NEW, NEW, false)] {
        let mut with_cookies = Vec::new();
        let flow = plan("alice").change(password(old), password(new), None);
        let changed = run_over(flow, async |request| {
            let reply = world.deliver(&request).await;
            if request.route.ends_with("/password/finish") {
                return Err(Error::interrupted(Interruption::Lost, "lost"));
            }
            if request.route.ends_with("/finish") || request.route == "/logout" {
                with_cookies.push((request.uses_cookies, reply.status));
            }
            Ok(reply)
        });
        match changed.await {
            Ok(_) => assert!(is_settled && with_cookies == [(false, 200), (false, 204)]),
            // A login with an unchanged password would pass either way.
            Err(error) => assert!(!is_settled && error.to_string().contains("may have changed")),
        }
    }
}

#[tokio::test]
async fn a_server_that_does_not_prove_itself_is_refused() {
    let world = World::new(json!({})).await;
    for (protocol, from, to) in [
        (Protocol::BcryptSession, "x-auth", "x-gone"),
        (Protocol::Scram, r#""message":"v="#, r#""massage":"v="#),
        (Protocol::Scram, r#""message":"v="#, r#""message":"v=A"#),
    ] {
        let name = format!("{protocol} {to}");
        world.add(&name, protocol, OLD).await;
        let forging = async |request| {
            let mut reply = world.deliver(&request).await;
            replace_in(&mut reply, from, to);
            Ok(reply)
        };
        let error = run_over(plan(&name).login(password(OLD)), forging)
            .await
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadSignature);
        if protocol == Protocol::Scram {
            let flow = plan(&name).change(password(OLD), password(NEW), None);
            let error = run_over(flow, forging).await.unwrap_err();
            assert!(
                error.kind() == ErrorKind::BadSignature
                    && error.to_string().contains("may have changed")
            );
        }
    }
}

#[tokio::test]
async fn any_name_fits_the_route_of_bcrypt_session() {
    let world = World::new(json!({ "protocols": ["bcrypt-session"] })).await;
    for name in [".", "..", "a.b-c_d~", "é /?#%+'"] {
        world.run(plan(name).register(password(OLD))).await.unwrap();
        assert!(world.has_password(name, OLD).await, "{name}");
    }
}
