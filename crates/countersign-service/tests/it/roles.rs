//! Changing a role, also in the middle of a login.

use std::sync::Arc;

use countersign_service::{Error, Protocol, Reason, Role};
use serde_json::json;

use crate::{
    disk::{Disk, Overtaker},
    harness::{Harness, PASSWORD},
};

async fn promote(harness: &Harness, name: &str) -> Result<(), Error> {
    harness
        .service
        .set_role(&name.parse()?, "admin".parse()?)
        .await
}

/// Sends the proof of `finish` again, for a new attempt.
async fn assert_spent(harness: &Harness, (_, proof): (String, countersign_service::Proof)) {
    let (attempt, _) = harness.prove("alice", "wrong").await;
    let refusal = harness
        .finish("alice", &(attempt, proof))
        .await
        .unwrap_err();
    assert_eq!(refusal.reason(), Some(Reason::WrongProof));
}

#[tokio::test]
async fn an_open_session_has_the_new_role_and_the_record_stays() {
    let harness = Harness::new(Protocol::Chap, Arc::new(Disk::default()), json!({})).await;
    let (service, alice) = (&harness.service, "alice".parse().unwrap());
    let login = harness.login("alice", PASSWORD).await.unwrap();
    let before = service.account(&alice).await.unwrap().unwrap();
    promote(&harness, "alice").await.unwrap();

    assert_eq!(
        service
            .authenticate(login.session())
            .await
            .unwrap()
            .user()
            .role(),
        "admin"
    );
    assert_eq!(
        service.account(&alice).await.unwrap().unwrap().credential(),
        before.credential()
    );
    assert!(matches!(
        promote(&harness, "nobody").await,
        Err(Error::NoSuchAccount)
    ));
}

#[tokio::test]
async fn a_race_with_a_login_loses_neither_and_revives_no_proof() {
    for protocol in [Protocol::Chap, Protocol::Phpwd] {
        for login_overtakes in [true, false] {
            let disk = Arc::new(Disk::default());
            let harness = Harness::new(protocol, disk.clone(), json!({})).await;
            let finish = harness.prove("alice", PASSWORD).await;
            let (user, admin, sent) = (harness.clone(), harness.clone(), finish.clone());
            let mut first = Overtaker(Box::pin(async move {
                _ = user.finish("alice", &sent).await.unwrap()
            }));
            let mut second = Overtaker(Box::pin(
                async move { promote(&admin, "alice").await.unwrap() },
            ));
            if !login_overtakes {
                std::mem::swap(&mut first, &mut second);
            }
            *disk.overtaker.lock().unwrap() = Some(first);
            second.0.await;

            assert_spent(&harness, finish).await;
            assert_eq!(
                harness
                    .login("alice", PASSWORD)
                    .await
                    .unwrap()
                    .user()
                    .role(),
                "admin"
            );
        }
    }
}

#[test]
fn a_role_compares_with_text_in_any_normal_form() {
    let role: Role = "r\u{e9}dacteur".parse().unwrap();
    assert!(role == "r\u{e9}dacteur" && role == "re\u{301}dacteur");
    assert!(role != "R\u{e9}dacteur" && role != "");
}
