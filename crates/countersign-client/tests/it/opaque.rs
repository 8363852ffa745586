//! What a false server gets from a client under opaque, and when an account leaves it.

use countersign_client::{ErrorKind, Protocol, flow::Plan};
use serde_json::{Value, json};

use crate::world::{NEW, OLD, World, password, plan, record, upgrading_to_opaque};

async fn world_with_alice(config: Value) -> World {
    let world = World::new(config).await;
    world.add("alice", Protocol::Opaque, OLD).await;
    world
}

#[tokio::test]
async fn a_wrong_password_ends_with_an_empty_proof_and_no_enrollment_leaves() {
    let world = world_with_alice(json!({})).await;
    for is_false in [false, true] {
        let edit = |route: &str, status: &mut u16, body: &mut Value| {
            if is_false && route.ends_with("/finish") {
                (*status, *body) = (
                    200,
                    json!({ "username": "alice", "session": "x", "expires_at": 1 }),
                );
            }
        };
        let login = record(&world, plan("alice").login(password("wrong")), edit).await;
        let change = plan("alice").change(password("wrong"), password(NEW), None);
        let change = record(&world, change, edit).await;
        for (error, sent) in [
            (login.0.unwrap_err(), login.1),
            (change.0.unwrap_err(), change.1),
        ] {
            match is_false {
                true => assert_eq!(error.kind(), ErrorKind::BadSignature),
                false => assert_eq!(error.code(), Some("unauthorized")),
            }
            let finishes =
                Vec::from_iter(sent.iter().filter(|(route, _)| route.ends_with("/finish")));
            let [(route, body)] = finishes[..] else {
                panic!("{sent:?}")
            };
            assert_eq!(
                (&**route, &body["message"]),
                ("/opaque/login/finish", &json!(""))
            );
        }
    }
}

#[tokio::test]
async fn only_the_public_half_of_a_first_step_is_sent() {
    let world = World::new(upgrading_to_opaque()).await;
    let (_, mut sent) = record(&world, plan("alice").register(password(OLD)), |_, _, _| ()).await;
    sent.extend(
        record(&world, plan("alice").login(password(OLD)), |_, _, _| ())
            .await
            .1,
    );
    let starts = Vec::from_iter(sent.iter().filter(|(route, _)| route.ends_with("/start")));
    assert_eq!(starts.len(), 2);
    let mut public = json!({ "username": "alice" });
    for (_, body) in starts {
        public["message"] = body["message"].clone();
        assert_eq!(*body, public);
        public["prehash"] = "".into();
    }
}

#[tokio::test]
async fn an_account_leaves_opaque_only_for_a_protocol_that_its_caller_names() {
    let world = world_with_alice(json!({ "preferred_protocol": "scram" })).await;
    for asked in ["scram", "chap"] {
        let edit = |_: &str, _: &mut u16, body: &mut Value| body["upgrade"] = asked.into();
        let (login, sent) = record(&world, plan("alice").login(password(OLD)), edit).await;
        assert_eq!((login.unwrap().protocol, sent.len()), (Protocol::Opaque, 3));
    }
    for to in [None, Some(Protocol::Scram)] {
        let changed = world
            .run(plan("alice").change(password(OLD), password(OLD), to))
            .await;
        assert_eq!(changed.unwrap().protocol, to.unwrap_or(Protocol::Opaque));
    }
}

#[tokio::test]
async fn a_false_server_can_talk_a_client_down_unless_it_accepts_only_opaque() {
    let world = world_with_alice(json!({})).await;
    let edit = |_: &str, _: &mut u16, body: &mut Value| {
        (body["protocol"], body["preferred_protocol"]) = ("chap".into(), "chap".into());
    };
    let (_, sent) = record(&world, plan("alice").login(password(OLD)), edit).await;
    assert_eq!(sent[2].0, "/chap/login/finish");

    let picky = || Plan {
        accepted: Some(vec![Protocol::Opaque]),
        ..plan("alice")
    };
    let login = record(&world, picky().login(password(OLD)), edit).await;
    let register = record(&world, picky().register(password(OLD)), edit).await;
    let change = record(
        &world,
        picky().change(password(OLD), password(NEW), None),
        edit,
    )
    .await;
    let errors = [login.0.map(drop), register.0.map(drop), change.0.map(drop)];
    assert!(
        errors
            .into_iter()
            .all(|error| error.unwrap_err().kind() == ErrorKind::Unsafe)
    );
    let routes = [login.1, register.1, change.1]
        .concat()
        .into_iter()
        .map(|(route, _)| route);
    assert_eq!(
        Vec::from_iter(routes),
        ["/login/protocol", "/info", "/login/protocol"]
    );
}

#[tokio::test]
async fn an_accent_may_be_spelt_either_way_but_a_ligature_is_not_two_letters() {
    let world = World::new(upgrading_to_opaque()).await;
    world
        .add("alice", Protocol::Opaque, "cafe\u{301} au lait \u{fb01}")
        .await;
    assert!(
        world
            .has_password("alice", "caf\u{e9} au lait \u{fb01}")
            .await
    );
    assert!(!world.has_password("alice", "caf\u{e9} au lait fi").await);
}
