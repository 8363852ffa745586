//! Work that the store is spared, and what must still reach it.

use std::{
    net::Ipv4Addr,
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::SeqCst},
    },
};

use auth_store::{SqliteStore, Store, Timestamp};
use countersign_service::{
    Account, Applicant, Credential, Error, Fields, Name, Protocol, Role, Service,
};
use serde_json::{Value, json};

use crate::{
    disk::Disk,
    harness::{Harness, PASSWORD, config},
};

#[tokio::test]
async fn a_refusal_is_remembered_for_a_second_and_only_for_whom_it_was_meant() {
    let (disk, millis) = (Arc::new(Disk::default()), Arc::new(AtomicI64::new(0)));
    let limits = json!({ "throttle": { "per_name_and_address": 1, "per_address": 2 } });
    let clock = millis.clone();
    let config = config(limits).with_clock(move || Timestamp::from_millis(clock.load(SeqCst)));
    let harness = Harness {
        service: Service::open(disk.clone(), config).await.unwrap(),
        protocol: Protocol::Chap,
    };
    harness.add("alice", PASSWORD).await.unwrap();
    let start = async |applicant: &Applicant| {
        let started = harness
            .service
            .login_start(applicant, &Fields::default())
            .await;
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

    millis.store(1000, SeqCst);
    assert!(is_asked(start(&eve).await));
    millis.store(900_000, SeqCst);
    start(&eve).await.0.unwrap();
}

#[tokio::test]
async fn logins_of_others_leave_a_session_cached_and_no_revocation_is_missed() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Arc::new(SqliteStore::open(folder.path().join("store.db")).unwrap());
    let disk = Arc::new(Disk::over(open()));
    // The first revision is missing if the writer's thread is still at work. Later ones never are.
    disk.revision_of(&[]).unwrap();
    let harness = Harness::new(Protocol::Chap, disk.clone(), json!({})).await;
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
        assert_eq!(
            [
                is_cached(&token).await,
                is_cached(&token).await,
                is_cached(&token).await
            ],
            [false, false, true]
        );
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

/// Accounts under wamp-cra, in the order of their numbers.
fn accounts(numbers: std::ops::Range<u32>, salt: fn(u32) -> String) -> Vec<Account> {
    let config = config(json!({}));
    let account = |number| {
        let record =
            json!({ "secret": "AAAA", "salt": salt(number), "iterations": 2, "keylen": 3 });
        let credential =
            Credential::new(Protocol::WampCra, &Fields::new(&record).unwrap(), &config);
        let name = format!("user{number:06}").parse().unwrap();
        Account::new(name, Role::default(), credential.unwrap())
    };
    numbers.map(account).collect()
}

const SHARED: &str = "salt-shared";

fn own_salt(number: u32) -> String {
    format!("salt-{number:06}")
}

/// How many of 500 unknown names get the shared salt.
async fn decoys_that_share(service: &Service) -> usize {
    let mut count = 0;
    for number in 0..500 {
        let name = format!("fake{number}");
        let applicant =
            Applicant::new(Protocol::WampCra, &name, Ipv4Addr::LOCALHOST.into()).unwrap();
        let started = service
            .login_start(&applicant, &Fields::default())
            .await
            .unwrap();
        count += usize::from(started.fields().parse::<Value>().unwrap()["salt"] == SHARED);
    }
    count
}

#[tokio::test]
async fn decoys_share_a_salt_however_late_the_census_meets_it() {
    let salts: [fn(u32) -> String; 2] = [
        |number| {
            if number < 10_000 {
                own_salt(number)
            } else {
                SHARED.into()
            }
        },
        // More pairs than the census has room for.
        |number| {
            if number < 10_000 {
                own_salt(number / 2)
            } else {
                SHARED.into()
            }
        },
    ];
    for salt in salts {
        let service = Service::open(Arc::new(Disk::default()), config(json!({})))
            .await
            .unwrap();
        service
            .import(accounts(0..12_500, salt), false)
            .await
            .unwrap();
        // A fifth is expected, and this is five standard deviations from it.
        let count = decoys_that_share(&service).await;
        assert!((55..160).contains(&count), "{count}");
    }
}

#[tokio::test]
async fn an_import_into_a_large_store_counts_only_its_own_accounts() {
    let disk = Arc::new(Disk::default());
    let service = Service::open(disk.clone(), config(json!({})))
        .await
        .unwrap();
    service
        .import(accounts(0..3000, own_salt), false)
        .await
        .unwrap();
    disk.reads.store(0, SeqCst);
    service
        .import(accounts(3000..3001, own_salt), false)
        .await
        .unwrap();
    assert!(disk.reads.load(SeqCst) < 5);

    // Half of these are there already.
    service
        .import(accounts(2000..4000, |_| SHARED.into()), false)
        .await
        .unwrap();
    let added_up = decoys_that_share(&service).await;
    assert!((75..175).contains(&added_up), "{added_up}");
    service.refresh_census().await.unwrap();
    assert_eq!(decoys_that_share(&service).await, added_up);
}
