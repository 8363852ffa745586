use countersign_service::{Change, Proof, Protocol};
use serde_json::json;

use crate::harness::{
    Current, Harness, PASSWORD, assert_malformed, assert_refused, done, fields, password,
};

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
        for (name, prover, text, cause) in [
            ("alice", "alice", "wrong", ""),
            ("alice", "mallory", "mine", "another name"),
            ("nobody", "nobody", PASSWORD, "no account"),
        ] {
            let current = harness.current(prover, text).await;
            assert_refused(harness.change(name, current, "new").await, cause);
        }
        let unproven = harness.change("alice", Current::Given(json!({})), "new");
        assert_malformed(unproven.await, "");
        harness.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn a_change_that_fails_still_spends_a_right_proof() {
    for protocol in [Protocol::Chap, Protocol::Phpwd] {
        let harness = Harness::new(protocol, json!({})).await;
        let change = Change::new(protocol, "", "{}", "{}").unwrap();
        let current = harness.current("alice", PASSWORD).await.signing(&change);
        let (applicant, body) = (
            harness.applicant("alice"),
            fields(json!({ "current": current })),
        );
        let failed = harness.password_finish(&applicant, "no such attempt", &body, None);
        failed.await.unwrap_err();

        let overheard = (String::new(), Proof::Fields(fields(current)));
        assert_refused(harness.replay(&overheard).await, "");
        harness.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn a_signed_login_does_not_serve_as_a_change() {
    let harness = Harness::new(Protocol::BcryptSession, json!({})).await;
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
        harness.forget(&alice).await;
        service.add_account(account).await.unwrap();
        assert_refused(harness.finish("alice", &finish).await, "replaced");
        assert_refused(service.authenticate(login.session()).await, "");

        let login = harness.login("alice", PASSWORD).await.unwrap();
        harness.set_password("alice", PASSWORD).await.unwrap();
        assert_refused(service.authenticate(login.session()).await, "");
    }
}

#[tokio::test]
async fn under_scram_and_opaque_a_login_and_a_change_do_not_serve_as_each_other() {
    for (protocol, signature, cause) in [
        (Protocol::Scram, None, "does not sign the change"),
        (Protocol::Opaque, None, "does not sign the change"),
        (Protocol::Opaque, Some(""), "signs another change"),
    ] {
        let harness = Harness::new(protocol, json!({})).await;
        let (attempt, Proof::Fields(login)) = harness.prove("alice", PASSWORD).await else {
            panic!()
        };
        let more = json!({ "protocol": protocol, "attempt": attempt, "signature": signature });
        let current = Current::Given(login.with(&more).unwrap().parse().unwrap());
        assert_refused(harness.change("alice", current, "new").await, cause);

        let change = Change::new(protocol, "any", "{}", "{}").unwrap();
        let current = harness.current("alice", PASSWORD).await.signing(&change);
        let attempt = current["attempt"].as_str().unwrap().into();
        let finish = (attempt, Proof::Fields(fields(current)));
        assert_refused(harness.finish("alice", &finish).await, "for a password");
        harness.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn under_scram_and_opaque_a_change_is_refused_if_the_client_saw_anything_else() {
    let scram = "/offer/salt /offer/iterations /answer/stored_key /answer/server_key";
    let opaque = "/offer/message /offer/ksf/algorithm /offer/ksf/memory_kib /offer/ksf/parallelism /answer/message";
    for (protocol, members) in [(Protocol::Scram, scram), (Protocol::Opaque, opaque)] {
        let harness = Harness::new(protocol, json!({})).await;
        let change_seeing = async |changed: Option<&str>| {
            let (begun, started) = harness.start_change("alice", "new").await?;
            let (attempt, offer) = (started.attempt(), started.fields());
            let answer = (harness.client()).enroll(begun.kept(), offer, &password("new"))?;
            let mut seen = json!({ "protocol": protocol, "attempt": attempt, "offer": offer, "answer": answer });
            // Nothing else of opaque's new setup is sent.
            assert!(protocol == Protocol::Scram || seen["offer"].as_object().unwrap().len() == 2);
            if let Some(changed) = changed {
                *seen.pointer_mut(changed).unwrap() = "chap".into();
            }
            let [protocol, seen_attempt] =
                ["protocol", "attempt"].map(|key| seen[key].as_str().unwrap());
            let [offer, sent] = ["offer", "answer"].map(|key| seen[key].to_string());
            let change =
                Change::new(protocol.parse().unwrap(), seen_attempt, &offer, &sent).unwrap();
            let current = harness.current("alice", PASSWORD).await.signing(&change);
            let body = answer.with(&json!({ "current": current }))?;
            let alice = harness.applicant("alice");
            harness.password_finish(&alice, attempt, &body, None).await
        };
        for changed in members.split(' ').chain(["/protocol", "/attempt"]) {
            assert_refused(change_seeing(Some(changed)).await, "signs another change");
        }
        let confirmation = done(change_seeing(None).await.unwrap());
        let proves_server = confirmation.expose().starts_with(r#"{"message":"v="#);
        assert_eq!(proves_server, protocol == Protocol::Scram);
        harness.login("alice", "new").await.unwrap();
    }
}
