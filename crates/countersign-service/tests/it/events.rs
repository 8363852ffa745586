//! What an application learns: events, and the reasons of refusals.

use std::sync::{Arc, Mutex};

use countersign_service::{Event, Protocol, Reason};
use serde_json::json;

use crate::harness::{Harness, PASSWORD, alice};

/// Gives a function that takes the events so far, each as a line.
fn listen(harness: &Harness) -> impl Fn() -> Vec<String> + use<> {
    let lines = Arc::new(Mutex::new(Vec::new()));
    let heard = lines.clone();
    harness.on_event(move |event| {
        let heard = heard.clone();
        async move {
            // A hook that waits is still done before the answer.
            tokio::task::yield_now().await;
            heard.lock().unwrap().push(match event {
                Event::Login { user, address, .. } => format!("login {} {address}", user.name()),
                Event::FailedLogin { name, error, .. } => {
                    format!("{name}: {}", error.reason().unwrap())
                }
                Event::Registration { user, .. } => format!("new {} {}", user.name(), user.role()),
                Event::Logout { user, .. } => format!("logout {}", user.name()),
                Event::Changed { entry, .. } => format!("{:?} by {}", entry.action, entry.by),
                other => format!("{other:?}"),
            });
        }
    });
    move || std::mem::take(&mut lines.lock().unwrap())
}

#[tokio::test]
async fn each_outcome_is_told_once_with_its_reason() {
    for harness in Harness::all().await {
        let heard = listen(&harness);
        let finish = harness.prove("alice", PASSWORD).await;
        harness.finish("alice", &finish).await.unwrap();
        assert_eq!(heard(), ["login alice 127.0.0.1"]);

        harness.finish("alice", &finish).await.unwrap_err();
        harness.login("ALICE", "wrong").await.unwrap_err();
        harness.login("nobody", PASSWORD).await.unwrap_err();
        harness
            .other_protocol()
            .login("alice", PASSWORD)
            .await
            .unwrap_err();
        let current = harness.current("alice", "wrong").await;
        harness.change("alice", current, "new").await.unwrap_err();
        assert_eq!(
            heard(),
            [
                "alice: no attempt",
                "alice: wrong proof",
                "nobody: unknown name",
                "alice: wrong protocol",
                "alice: wrong proof"
            ]
        );

        let enrollment = harness
            .enrollment("bob", PASSWORD, json!({}))
            .await
            .unwrap();
        harness.complete("bob", &enrollment).await.unwrap();
        harness.complete("bob", &enrollment).await.unwrap_err();
        assert_eq!(heard(), ["Create by self 127.0.0.1", "new bob user"]);
        harness.end_sessions(&alice()).await.unwrap();
        assert_eq!(heard(), ["Logout by application"]);
    }
}

#[tokio::test]
async fn connections_and_logouts_are_told_too_and_a_panic_harms_nobody() {
    let harness = Harness::new(Protocol::WampCra, json!({})).await;
    let service = &harness.service;
    service.on_event(async |_| panic!("a faulty hook"));
    let heard = listen(&harness);

    let (held, proof) = harness.connect().await;
    service.connection_finish(held, proof).await.unwrap();
    assert_eq!(heard(), ["login alice 127.0.0.1"]);

    let login = harness.login("alice", PASSWORD).await.unwrap();
    let session = service.authenticate(login.session()).await.unwrap();
    for _ in 0..2 {
        service.logout(&session).await.unwrap();
    }
    assert_eq!(heard(), ["login alice 127.0.0.1", "logout alice"]);
    let refusal = service.authenticate(login.session()).await.unwrap_err();
    assert_eq!(refusal.reason(), Some(Reason::NoSession));
}

#[tokio::test(start_paused = true)]
async fn a_guess_that_is_never_finished_is_told_once_it_has_expired() {
    let harness = Harness::new(Protocol::Opaque, json!({})).await;
    harness.login("alice", PASSWORD).await.unwrap();
    let heard = listen(&harness);
    for (protocol, name) in [
        (Protocol::Opaque, "alice"),
        (Protocol::Opaque, "nobody"),
        (Protocol::Scram, "other"),
    ] {
        drop(harness.under(protocol).start(name, "wrong").await.unwrap());
    }
    for expected in [&[][..], &["alice: no attempt", "nobody: no attempt"], &[]] {
        tokio::time::sleep(std::time::Duration::from_secs(50)).await;
        let mut lines = heard();
        lines.sort();
        assert_eq!(lines, expected);
    }
}
