//! What the service adds to SCRAM: names, the server's proof, and proofs that sign a change.

use std::sync::Arc;

use auth_store::MemoryStore;
use countersign_service::{Change, Error, Fields, Proof, Protocol};
use serde_json::{Value, json};

use crate::harness::{Current, Harness, PASSWORD, assert_refused, done, password};

async fn harness() -> Harness {
    Harness::new(Protocol::Scram, Arc::new(MemoryStore::new()), json!({})).await
}

fn fields(value: Value) -> Fields {
    Fields::new(&value).unwrap()
}

#[tokio::test]
async fn the_first_message_names_the_user_or_nobody() {
    let harness = harness().await;
    for (username, header_and_name, passes) in [
        ("alice", "n,,n=alice", true),
        ("alice", "y,,n=", true),
        ("alice", "n,a=alice,n=alice", true),
        ("a\u{a0}b", "n,,n=a b", true),
        ("zoe\u{308}", "n,,n=zo\u{eb}", true),
        ("alice", "n,,n=bob", false),
        ("alice", "n,a=root,n=alice", false),
        ("alice", "p=tls-exporter,,n=alice", false),
    ] {
        let hello = fields(json!({ "message": format!("{header_and_name},r=nonce") }));
        let started = harness
            .service
            .login_start(&harness.applicant(username), &hello)
            .await;
        assert!(
            if passes {
                started.is_ok()
            } else {
                matches!(started, Err(Error::Malformed(_)))
            },
            "{header_and_name}: {started:?}"
        );
    }
}

#[tokio::test]
async fn a_reply_passes_only_with_the_servers_proof_of_that_login() {
    let harness = harness().await;
    let log_in = async || {
        let Current::Login {
            client,
            hello,
            started,
            password,
        } = harness.current("alice", PASSWORD).await
        else {
            panic!()
        };
        let answer = client
            .login(&hello, started.fields(), &password, "")
            .unwrap();
        let login = harness
            .finish("alice", &(started.attempt().into(), answer.proof().clone()))
            .await;
        (answer, login.unwrap().confirmation().expose().to_owned())
    };
    let ((answer, own), (_, other)) = (log_in().await, log_in().await);
    answer.check_reply(200, own.as_bytes(), None).unwrap();
    for body in [&other, "{}", "", r#"{"message":"e=other-error"}"#] {
        assert_refused(answer.check_reply(200, body.as_bytes(), None), "not signed");
    }
}

#[tokio::test]
async fn a_login_and_a_change_do_not_serve_as_each_other() {
    let harness = harness().await;
    let (attempt, Proof::Fields(login)) = harness.prove("alice", PASSWORD).await else {
        panic!()
    };
    let current = login
        .with(&json!({ "protocol": "scram", "attempt": attempt }))
        .unwrap();
    let changed = harness
        .change("alice", Current::Given(current.parse().unwrap()), "new")
        .await;
    assert_refused(changed, "does not sign the change");

    let change = Change::new(Protocol::Scram, "any", "{}", "{}").unwrap();
    let current = harness.current("alice", PASSWORD).await.signing(&change);
    let finish = (
        current["attempt"].as_str().unwrap().into(),
        Proof::Fields(fields(current)),
    );
    assert_refused(
        harness.finish("alice", &finish).await,
        "for a password change",
    );
    harness.login("alice", PASSWORD).await.unwrap();
}

#[tokio::test]
async fn a_change_is_refused_if_the_client_saw_anything_else() {
    let harness = harness().await;
    let (service, alice) = (&harness.service, harness.applicant("alice"));
    for changed in [
        "protocol",
        "attempt",
        "salt",
        "iterations",
        "stored_key",
        "server_key",
        "nothing",
    ] {
        let started = service
            .password_start(&alice, &Fields::default())
            .await
            .unwrap();
        let enrollment = harness
            .client()
            .enroll(&Fields::default(), started.fields(), &password("new"))
            .unwrap();
        let seen = |object: &Fields| {
            let mut object: Value = object.parse().unwrap();
            object
                .get_mut(changed)
                .into_iter()
                .for_each(|value| *value = 7.into());
            object.to_string()
        };
        let protocol = if changed == "protocol" {
            Protocol::Chap
        } else {
            Protocol::Scram
        };
        let attempt = if changed == "attempt" {
            "another"
        } else {
            started.attempt()
        };
        let change = Change::new(
            protocol,
            attempt,
            &seen(started.fields()),
            &seen(&enrollment),
        )
        .unwrap();
        let current = harness.current("alice", PASSWORD).await.signing(&change);
        let body = enrollment.with(&json!({ "current": current })).unwrap();
        let outcome = service
            .password_finish(&alice, started.attempt(), &body, None)
            .await;
        match changed {
            "nothing" => assert!(
                done(outcome.unwrap())
                    .expose()
                    .starts_with(r#"{"message":"v="#)
            ),
            _ => assert_refused(outcome, "signs another change"),
        }
    }
    harness.login("alice", "new").await.unwrap();
}
