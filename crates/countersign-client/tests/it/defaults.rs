//! What protects a caller who has made no choice.

use countersign_client::{ErrorKind, Protocol, flow::Plan};
use countersign_service::{Credential, Fields, scram_core};
use serde_json::{Value, json};

use crate::world::{
    NEW, OLD, World, all_but_opaque, moves, password, plan, record, run_over, upgrading_to_opaque,
};

fn without_tls(name: &str) -> Plan {
    Plan {
        is_private: false,
        ..plan(name)
    }
}

#[tokio::test]
async fn without_tls_a_false_server_that_names_a_weak_protocol_gets_nothing() {
    let world = World::new(json!({})).await;
    world.add("a", Protocol::Opaque, OLD).await;
    for weak in all_but_opaque() {
        let lie = |_: &str, _: &mut u16, body: &mut Value| {
            (body["protocol"], body["preferred_protocol"]) = (json!(weak), json!(weak));
        };
        let login = record(&world, without_tls("a").login(password(OLD)), lie).await;
        let change = without_tls("a").change(password(OLD), password(NEW), None);
        let change = record(&world, change, lie).await;
        let new = record(&world, without_tls("b").register(password(NEW)), lie).await;
        for (error, sent) in [
            (login.0.err(), login.1),
            (change.0.err(), change.1),
            (new.0.err(), new.1),
        ] {
            let error = error.unwrap();
            assert!(error.kind() == ErrorKind::Unsafe && error.to_string().contains("--accept"));
            assert!(
                matches!(&sent[..], [(route, _)] if ["/login/protocol", "/info"].contains(&&**route))
            );
        }
    }
    world
        .run(without_tls("a").login(password(OLD)))
        .await
        .unwrap();
}

#[tokio::test]
async fn without_tls_a_leaked_hash_does_not_pass_for_the_server() {
    let mut false_server = World::new(json!({})).await;
    false_server.wraps = true;
    false_server.add("a", Protocol::Opaque, OLD).await;
    for plan in [
        without_tls("a"),
        Plan {
            accepted: Some(vec![Protocol::Opaque]),
            ..without_tls("a")
        },
        Plan {
            protocol: Some(Protocol::Opaque),
            ..without_tls("a")
        },
    ] {
        let (login, sent) = record(&false_server, plan.login(password(OLD)), |_, _, _| ()).await;
        assert!(login.unwrap_err().to_string().contains("--allow-old-hash"));
        assert_eq!(sent.last().unwrap().1["prehash"], "");
    }
}

#[tokio::test]
async fn a_new_password_needs_twelve_characters_and_an_old_one_does_not() {
    let lax = World::new(json!({ "min_password_length": 0 })).await;
    let refusal = lax.run(plan("a").register(password(""))).await.unwrap_err();
    assert!(refusal.to_string().contains("empty"));
    let short = lax.service.enroll(Protocol::Scram, &password("1")).unwrap();

    let world = World::new(upgrading_to_opaque()).await;
    world.store("a", short).await;
    let login = world.run(plan("a").login(password("1"))).await.unwrap();
    assert_eq!(login.protocol, Protocol::Opaque);
    let change = |new: &str| world.run(plan("a").change(password("1"), password(new), None));
    let refusal = change(&"é".repeat(11)).await.unwrap_err();
    assert!(refusal.to_string().contains("at least 12"));
    change(&"é".repeat(12)).await.unwrap();
}

#[tokio::test]
async fn a_variant_that_logs_in_does_not_become_the_password() {
    use Protocol::*;
    let long = "x".repeat(72);
    for (protocol, real, variant) in [
        (Scram, "correct horse 42", "correct horse ４２"),
        (Scram, OLD, "correct\u{a0}horse"),
        (Scram, OLD, "correct hor\u{ad}se"),
        (Scram, "שלוםTMשלום שלום", "שלום™שלום שלום"),
        (Scram, OLD, "correct horse\0"),
        (WampCra, OLD, "correct horse\0"),
        (SecureJsLogin, OLD, "correct horse\0"),
        (BcryptSession, &long, &format!("{long}typo")),
    ] {
        let world = World::new(upgrading_to_opaque()).await;
        world.add("a", protocol, real).await;
        let login = world.run(plan("a").login(password(variant))).await.unwrap();
        assert_eq!(login.protocol, protocol, "{variant:?}");
        assert!(world.has_password("a", real).await);
    }
}

#[tokio::test]
async fn a_password_that_is_not_ascii_moves_if_it_has_one_reading() {
    let (world, wide, decomposed) = (
        World::new(upgrading_to_opaque()).await,
        "correct horse ４２",
        "cafe\u{301} au lait ✓",
    );
    world.add("decomposed", Protocol::Scram, decomposed).await;
    // Django's hash is of the password as it was typed.
    let sha256 = auth_hash::Algorithm::SHA256;
    let key = sha256.pbkdf2(wide.as_bytes(), b"salt", 2, 32).unwrap();
    let record =
        scram_core::Record::from_pbkdf2(sha256, scram_core::Offer::new("salt", 2), key.expose());
    let record = Fields::new(&record.unwrap()).unwrap();
    let imported = Credential::new(Protocol::Scram, &record, world.service.config());
    world.store("imported", imported.unwrap()).await;
    for (name, typed) in [("decomposed", decomposed), ("imported", wide)] {
        let login = world.run(plan(name).login(password(typed))).await.unwrap();
        assert!(login.protocol == Protocol::Opaque && world.has_password(name, typed).await);
    }
}

#[tokio::test]
async fn a_login_follows_an_account_that_another_client_has_just_moved() {
    for (config, from, to) in moves() {
        let world = World::new(config).await;
        let credential = world.service.enroll(from, &password(OLD)).unwrap();
        world.store("a", credential.with_old_hash()).await;
        let mut other = Some(plan("a").login(password(OLD)));
        let login = run_over(plan("a").login(password(OLD)), async |request| {
            let reply = world.deliver(&request).await;
            if let Some(other) = other.take() {
                world.run(other).await.unwrap();
            }
            Ok(reply)
        });
        assert_eq!(login.await.unwrap().protocol, to, "{from}");
    }
}
