use countersign_service::{Change, Error, Fields, Proof, Protocol};
use serde_json::json;

use crate::harness::{Current, Harness, PASSWORD, assert_refused, password};

#[tokio::test]
async fn any_protocol_changes_to_any_other_and_keeps_the_role() {
    for harness in Harness::all().await {
        for &protocol in Protocol::EVERY {
            let (name, new) = (protocol.name(), harness.under(protocol));
            harness.add(name, PASSWORD).await.unwrap();
            new.change(name, harness.current(name, PASSWORD).await, "new")
                .await
                .unwrap();
            assert_eq!(
                new.login(name, "new").await.unwrap().user().role().as_str(),
                "editor"
            );
            assert_refused(harness.login(name, PASSWORD).await, "");
        }
    }
}

#[tokio::test]
async fn a_change_needs_the_current_password_of_that_name() {
    for harness in Harness::all().await {
        harness.add("mallory", "mine").await.unwrap();
        assert_refused(
            harness
                .change("alice", harness.current("alice", "wrong").await, "new")
                .await,
            "",
        );
        assert_refused(
            harness
                .change("alice", harness.current("mallory", "mine").await, "new")
                .await,
            "another name",
        );
        assert_refused(
            harness
                .change("nobody", harness.current("nobody", PASSWORD).await, "new")
                .await,
            "no account",
        );
        assert!(matches!(
            harness
                .change("alice", Current::Given(json!({})), "new")
                .await,
            Err(Error::Malformed(_))
        ));
        harness.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn a_change_that_fails_still_spends_a_right_proof() {
    for harness in Harness::all()
        .await
        .into_iter()
        .filter(|harness| matches!(harness.protocol, Protocol::Chap | Protocol::Phpwd))
    {
        let change = Change::new(harness.protocol, "", "{}", "{}").unwrap();
        let current = harness.current("alice", PASSWORD).await.signing(&change);
        let fields = Fields::new(&json!({ "current": current })).unwrap();
        assert!(
            harness
                .service
                .password_finish(
                    &harness.applicant("alice"),
                    "no such attempt",
                    &fields,
                    None
                )
                .await
                .is_err()
        );

        let (attempt, _) = harness.prove("alice", PASSWORD).await;
        assert_refused(
            harness
                .finish(
                    "alice",
                    &(attempt, Proof::Fields(Fields::new(&current).unwrap())),
                )
                .await,
            "",
        );
        harness.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn a_signed_login_does_not_serve_as_a_change() {
    let harness = Harness::all()
        .await
        .into_iter()
        .find(|harness| harness.protocol == Protocol::BcryptSession)
        .unwrap();
    let (session, Proof::Signed(request)) = harness.prove("alice", PASSWORD).await else {
        panic!()
    };
    let (_, auth) = request
        .headers()
        .find(|(name, _)| *name == "X-Auth")
        .unwrap();
    let current = json!({ "protocol": "bcrypt-session", "session": session, "auth": str::from_utf8(auth).unwrap(), "target": "/login" });
    assert_refused(
        harness
            .change("alice", Current::Given(current), "new")
            .await,
        "signature",
    );
}

#[tokio::test]
async fn attempts_and_sessions_die_with_the_generation() {
    for harness in Harness::all().await {
        let (service, alice) = (&harness.service, "alice".parse().unwrap());
        let login = harness.login("alice", PASSWORD).await.unwrap();
        assert_eq!(
            service.authenticate(login.session()).await.is_ok(),
            harness.protocol != Protocol::BcryptSession
        );
        let finish = harness.prove("alice", PASSWORD).await;

        // The very same record comes back, so only the generation tells the two accounts apart.
        let account = service.account(&alice).await.unwrap().unwrap();
        service.remove_account(&alice).await.unwrap();
        service.add_account(account).await.unwrap();
        assert_refused(harness.finish("alice", &finish).await, "replaced");
        assert_refused(service.authenticate(login.session()).await, "");

        let login = harness.login("alice", PASSWORD).await.unwrap();
        service
            .set_credential(
                &alice,
                service
                    .enroll(harness.protocol, &password(PASSWORD))
                    .unwrap(),
            )
            .await
            .unwrap();
        assert_refused(service.authenticate(login.session()).await, "");
    }
}
