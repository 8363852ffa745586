//! Changing a role, also in the middle of a login.

use std::sync::Arc;

use countersign_service::{Error, Protocol, Role};
use serde_json::json;

use crate::{
    disk::{Disk, Overtaker},
    harness::{Harness, PASSWORD, assert_refused},
};

async fn promote(harness: &Harness, name: &str) -> Result<(), Error> {
    harness.set_role(&name.parse()?, "admin".parse()?).await
}

#[tokio::test]
async fn an_open_session_has_the_new_role_and_the_record_stays() {
    let harness = Harness::new(Protocol::Chap, json!({})).await;
    let (service, alice) = (&harness.service, "alice".parse().unwrap());
    let login = harness.login("alice", PASSWORD).await.unwrap();
    let before = service.account(&alice).await.unwrap().unwrap();
    promote(&harness, "alice").await.unwrap();

    let session = service.authenticate(login.session()).await.unwrap();
    assert_eq!(session.user().role(), "admin");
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
            let harness = Harness::on(disk.clone(), protocol, json!({})).await;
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

            assert_refused(harness.replay(&finish).await, "wrong proof");
            assert_eq!(harness.session().await.0.user().role(), "admin");
        }
    }
}

#[test]
fn a_role_compares_with_text_in_any_normal_form() {
    let role: Role = "r\u{e9}dacteur".parse().unwrap();
    assert!(role == "r\u{e9}dacteur" && role == "re\u{301}dacteur");
    assert!(role != "R\u{e9}dacteur" && role != "");
}
