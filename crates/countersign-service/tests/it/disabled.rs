//! A right proof that is refused must still be spent.

use countersign_service::{Error, Protocol, Reason};
use serde_json::json;

use crate::harness::{Harness, PASSWORD, alice, assert_refused};

#[tokio::test]
async fn a_proof_that_a_disabling_or_a_logout_has_refused_never_passes_later() {
    for harness in Harness::all().await {
        let (service, alice) = (&harness.service, "alice".parse().unwrap());
        for (disables_first, reason) in [(true, Reason::Disabled), (false, Reason::AccountChanged)]
        {
            if disables_first {
                // It would give no proof to overhear.
                if harness.protocol == Protocol::Opaque {
                    continue;
                }
                service.disable_account(&alice).await.unwrap();
            }
            let overheard = harness.prove("alice", PASSWORD).await;
            service.end_sessions(&alice).await.unwrap();
            let refusal = harness.finish("alice", &overheard).await.unwrap_err();
            assert_eq!(refusal.reason(), Some(reason));

            service.enable_account(&alice).await.unwrap();
            assert_refused(harness.replay(&overheard).await, "");
            harness.login("alice", PASSWORD).await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_disabled_accounts_right_password_is_throttled_like_a_wrong_one() {
    let throttle = json!({ "throttle": { "per_name_and_address": 2 } });
    let harness = Harness::new(Protocol::Chap, throttle).await;
    harness.disable_account(&alice()).await.unwrap();
    for _ in 0..2 {
        assert_refused(harness.login("alice", PASSWORD).await, "disabled");
    }
    assert!(harness.wait("alice").await.is_some());
}

#[tokio::test]
async fn a_disabled_account_keeps_its_name_and_changes_no_password() {
    for harness in Harness::all().await {
        harness.disable_account(&alice()).await.unwrap();
        harness.end_sessions(&alice()).await.unwrap();
        harness.set_password("alice", "reset").await.unwrap();
        assert_refused(harness.login("alice", "reset").await, "disabled");
        let current = harness.current("alice", "reset").await;
        assert_refused(harness.change("alice", current, "new").await, "disabled");
        assert!(matches!(
            harness.register("alice").await,
            Err(Error::NameTaken)
        ));
        harness.enable_account(&alice()).await.unwrap();
        harness.login("alice", "reset").await.unwrap();
    }
}
