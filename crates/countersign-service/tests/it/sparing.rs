//! Work that the store is spared, and what must still reach it.

use std::{net::Ipv4Addr, sync::Arc, sync::atomic::Ordering::SeqCst};

use auth_store::{Durability, SqliteStore, Store, Timestamp};
use countersign_service::{Applicant, Error, Fields, Name, Protocol, Service};
use serde_json::json;

use crate::{
    disk::Disk,
    harness::{DAY, Harness, PASSWORD, alice, config, pass},
};

#[tokio::test(start_paused = true)]
async fn a_refusal_is_remembered_for_a_second_and_only_for_whom_it_was_meant() {
    let disk = Arc::new(Disk::default());
    let limits = json!({ "throttle": { "per_name_and_address": 1, "per_address": 2 } });
    let harness = Harness::on(disk.clone(), Protocol::Chap, limits).await;
    let start = async |applicant: &Applicant| {
        let started = harness.login_start(applicant, &Fields::default()).await;
        (started.map(drop), disk.reads.swap(0, SeqCst))
    };
    let is_remembered =
        |outcome| matches!(outcome, (Err(Error::Throttled(wait)), 0) if wait.as_secs() == 900);
    let is_asked = |outcome| matches!(outcome, (Err(Error::Throttled(_)), 1..));

    let eve = harness.applicant("eve");
    harness.login("eve", "guess").await.unwrap_err();
    assert!(is_asked(start(&eve).await));
    assert!(is_remembered(start(&eve).await));
    harness.login("alice", PASSWORD).await.unwrap();

    // The second failure fills the address's counter, so a new name is no way around it.
    harness.login("bob", "guess").await.unwrap_err();
    assert!(is_asked(start(&harness.applicant("carol")).await));
    assert!(is_remembered(start(&harness.applicant("dave")).await));
    let elsewhere = Applicant::new(Protocol::Chap, "eve", Ipv4Addr::BROADCAST.into()).unwrap();
    start(&elsewhere).await.0.unwrap();
    start(&eve.clone().with_foreign_origin()).await.0.unwrap();

    pass(1).await;
    assert!(is_asked(start(&eve).await));
    pass(899).await;
    start(&eve).await.0.unwrap();
}

#[tokio::test]
async fn logins_of_others_leave_a_session_cached_and_no_revocation_is_missed() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Arc::new(SqliteStore::open(folder.path().join("store.db")).unwrap());
    let disk = Arc::new(Disk::over(open()));
    // The first revision is missing if the writer's thread is still at work. Later ones never are.
    disk.revision_of(&[]).unwrap();
    let harness = Harness::on(disk.clone(), Protocol::Chap, json!({})).await;
    harness.add("bob", PASSWORD).await.unwrap();
    let (service, alice): (_, Name) = (&harness.service, "alice".parse().unwrap());
    let is_cached = async |token: &str| {
        disk.reads.store(0, SeqCst);
        service.authenticate(token).await.unwrap();
        disk.reads.load(SeqCst) == 0
    };
    let cached_login = async || {
        let token = harness
            .login("alice", PASSWORD)
            .await
            .unwrap()
            .session()
            .to_owned();
        for expected in [false, false, true] {
            assert_eq!(is_cached(&token).await, expected);
        }
        token
    };

    let (token, mut hits) = (cached_login().await, 0);
    for _ in 0..20 {
        harness.login("bob", PASSWORD).await.unwrap();
        hits += u32::from(is_cached(&token).await);
    }
    // Now and then two keys share a count of writes.
    assert!(hits >= 18, "{hits}");

    let beside = Service::open(disk.clone(), config(json!({})))
        .await
        .unwrap();
    let other_process = Service::open(open(), config(json!({}))).await.unwrap();
    for (writer, role) in [(service, "a"), (&beside, "b"), (&other_process, "c")] {
        let token = cached_login().await;
        writer
            .set_role(&alice, role.parse().unwrap())
            .await
            .unwrap();
        let session = service.authenticate(&token).await.unwrap();
        assert_eq!(session.user().role(), role);
        writer.logout(&session).await.unwrap();
        service.authenticate(&token).await.unwrap_err();

        let token = cached_login().await;
        writer.end_sessions(&alice).await.unwrap();
        service.authenticate(&token).await.unwrap_err();
    }
    let token = cached_login().await;
    disk.sweep(Timestamp::from_millis(i64::MAX)).await.unwrap();
    service.authenticate(&token).await.unwrap_err();
}

#[tokio::test(start_paused = true)]
async fn the_sessions_of_others_are_not_read_for_one_users_list() {
    let disk = Arc::new(Disk::default());
    let harness = Harness::on(disk.clone(), Protocol::Chap, json!({})).await;
    harness.add("bob", PASSWORD).await.unwrap();
    harness.session().await;
    let signed = harness.under(Protocol::BcryptSession);
    signed.add("cy", PASSWORD).await.unwrap();
    signed.login("cy", PASSWORD).await.unwrap();
    let cy = harness.sessions(Some(&"cy".parse().unwrap())).await;
    assert_eq!(cy.unwrap().len(), 1);
    let mut reads = Vec::new();
    for others in [0, 600] {
        for _ in 0..others {
            harness.login("bob", PASSWORD).await.unwrap();
        }
        disk.reads.store(0, SeqCst);
        assert_eq!(harness.sessions(Some(&alice())).await.unwrap().len(), 1);
        reads.push(disk.reads.load(SeqCst));
    }
    assert_eq!(reads[0], reads[1]);
    assert_eq!(
        harness
            .sessions(Some(&"BOB".parse().unwrap()))
            .await
            .unwrap()
            .len(),
        600
    );
}

#[tokio::test(start_paused = true)]
async fn a_tokens_use_is_written_once_an_hour_and_never_flushed() {
    let disk = Arc::new(Disk::default());
    let harness = Harness::on(
        disk.clone(),
        Protocol::Chap,
        json!({ "sweep_seconds": 9999 }),
    )
    .await;
    let token = harness.create_token(&alice(), "job", DAY).await.unwrap();
    disk.commits.lock().unwrap().clear();
    // The clock begins at 46 minutes past an hour.
    for _ in 0..60 {
        harness.authenticate(token.token()).await.unwrap();
        pass(60).await;
    }
    assert_eq!(*disk.commits.lock().unwrap(), [Durability::Buffered; 2]);
}
