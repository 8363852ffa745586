//! A right proof that is refused must still be spent.

use std::sync::Arc;

use auth_store::MemoryStore;
use countersign_service::{Error, Protocol, Reason};
use serde_json::json;

use crate::harness::{Harness, PASSWORD, assert_refused};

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
            assert_eq!(
                harness
                    .finish("alice", &overheard)
                    .await
                    .unwrap_err()
                    .reason(),
                Some(reason)
            );

            service.enable_account(&alice).await.unwrap();
            let (attempt, _) = harness.prove("alice", PASSWORD).await;
            assert_refused(harness.finish("alice", &(attempt, overheard.1)).await, "");
            harness.login("alice", PASSWORD).await.unwrap();
        }
    }
}

#[tokio::test]
async fn a_disabled_accounts_right_password_is_throttled_like_a_wrong_one() {
    let throttle = json!({ "throttle": { "per_name_and_address": 2 } });
    let harness = Harness::new(Protocol::Chap, Arc::new(MemoryStore::new()), throttle).await;
    harness
        .service
        .disable_account(&"alice".parse().unwrap())
        .await
        .unwrap();
    for _ in 0..2 {
        assert_refused(harness.login("alice", PASSWORD).await, "disabled");
    }
    let started = harness
        .service
        .login_start(&harness.applicant("alice"), &Default::default())
        .await;
    assert!(matches!(started, Err(Error::Throttled(_))), "{started:?}");
}
