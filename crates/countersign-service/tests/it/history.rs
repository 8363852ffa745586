//! The history, and the time of the last login. The page's tests make every kind of change for real.

use std::{sync::Arc, sync::atomic::Ordering::SeqCst};

use auth_store::{Durability, MemoryStore, Store};
use countersign_service::{Account, Action, Error, Fields, HistoryEntry, Protocol, Service};
use futures_util::{TryStreamExt, future::join_all};
use serde_json::json;

use crate::{
    disk::Disk,
    factor::Guarded,
    harness::{DAY, Harness, PASSWORD, alice, pass, password},
    names::name,
    people::roles,
};

async fn history(service: &Service) -> Vec<HistoryEntry> {
    service.history().try_collect().await.unwrap()
}

async fn actions(service: &Service) -> Vec<Action> {
    Vec::from_iter(history(service).await.iter().map(|entry| entry.action))
}

async fn make(harness: &Harness, action: Action) -> Result<(), Error> {
    let (alice, gina) = (&alice(), &name("gina"));
    match action {
        Action::Create => harness.register("bob").await,
        Action::Password => harness.set_password("alice", "new").await,
        Action::Upgrade => harness.upgrade(alice, false).await.map(drop),
        Action::Role => harness.set_role(alice, "boss".parse()?).await,
        Action::Groups => harness.set_groups(alice, &roles(&["staff"])).await,
        Action::Profile => harness.set_profile(alice, Some("a@b"), None).await,
        Action::Disable => harness.disable_account(alice).await,
        Action::Enable => harness.enable_account(alice).await,
        Action::Logout => harness.end_sessions(alice).await,
        Action::TokenCreate => harness.create_token(alice, "job", DAY).await.map(drop),
        Action::TokenRevoke => harness.revoke_token(alice, "job").await,
        Action::Invite => harness.invite(gina, None, DAY).await.map(drop),
        Action::Withdraw => harness.disable_account(gina).await,
        Action::Remove => harness.remove_account(alice).await,
        Action::Free => harness.free_name(alice).await.map(drop),
        _ => {
            let credential = harness.enroll(Protocol::Chap, &password("x"))?;
            let account = Account::new(name("cy"), "user".parse()?, credential);
            harness.import(vec![account], false).await.map(drop)
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_change_and_its_entry_are_one_flushed_write() {
    use Action::*;
    let disk = Arc::new(Disk::default());
    let cheap = json!({ "wamp-cra": { "iterations": 4096 } });
    let harness = Harness::on(disk.clone(), Protocol::WampCra, cheap).await;
    let mut expected = vec![Create];
    #[rustfmt::skip]
    let all = [Create, Password, Upgrade, Role, Groups, Profile, Disable, Enable, Logout, TokenCreate, TokenRevoke, Invite, Withdraw, Remove, Free, Import];
    for action in all {
        disk.is_full.store(true, SeqCst);
        assert!(make(&harness, action).await.unwrap_err().is_unavailable());
        assert_eq!(actions(&harness).await, expected);

        disk.is_full.store(false, SeqCst);
        disk.commits.lock().unwrap().clear();
        make(&harness, action).await.unwrap();
        let mut commits = disk.commits.lock().unwrap().clone();
        commits.retain(|durability| *durability == Durability::Flushed);
        expected.push(action);
        assert_eq!(
            (commits.len(), actions(&harness).await),
            (1, expected.clone())
        );
    }
}

#[tokio::test(start_paused = true)]
async fn an_entry_says_who_and_what_and_lasts_for_its_days() {
    let overrides = json!({ "history_days": 2, "sweep_seconds": 3600 });
    let harness = Harness::new(Protocol::Chap, overrides).await;
    pass(DAY.as_secs()).await;
    let maria = harness.acting_as("maria");
    // The second changes nothing, and a login is no change.
    for _ in 0..2 {
        (maria.set_groups(&name("ALICE"), &roles(&["a"])).await).unwrap();
        harness.session().await;
    }
    tokio::time::sleep(DAY + DAY / 2).await;
    assert_eq!(
        json!(history(&harness).await),
        json!([{ "at": 1_000_086_400, "username": "alice", "action": "groups", "by": "maria", "before": [], "after": ["a"] }])
    );
}

#[tokio::test]
async fn a_restore_keeps_the_history_since_the_backup() {
    let [backup, present] = [(); 2].map(|()| Arc::new(MemoryStore::new()) as Arc<dyn Store>);
    let restored = Harness::on(backup.clone(), Protocol::Chap, json!({})).await;
    let replaced = Harness::on(present.clone(), Protocol::Chap, json!({})).await;
    replaced.disable_account(&alice()).await.unwrap();
    for _ in 0..2 {
        let noted = Service::note_restore(backup.clone(), Some(present.clone()), "maria", 1);
        assert!(noted.await.unwrap());
    }
    use Action::*;
    assert_eq!(
        actions(&restored).await,
        [Create, Create, Disable, Restore, Restore]
    );
}

#[tokio::test(start_paused = true)]
async fn only_a_login_that_passes_is_the_last_login() {
    let dates = async |harness: &Harness| {
        let account = harness.account(&alice()).await.unwrap().unwrap();
        (account.created_at().unwrap(), account.last_login())
    };
    for harness in Harness::all().await {
        let began = dates(&harness).await.0;
        harness.login("alice", "wrong").await.unwrap_err();
        let token = harness.create_token(&alice(), "job", DAY).await.unwrap();
        harness.authenticate(token.token()).await.unwrap();
        assert_eq!(dates(&harness).await, (began, None));
        for _ in 0..2 {
            pass(60).await;
            harness.login("alice", PASSWORD).await.unwrap();
            assert_eq!(dates(&harness).await, (began, Some(harness.now())));
        }
    }

    let harness = Harness::new(Protocol::WampCra, json!({})).await;
    for is_check in [true, false] {
        let (mut applicant, hello) = (harness.applicant("alice"), Fields::default());
        if is_check {
            applicant = applicant.as_check();
        }
        let held = harness.connection_start(applicant, &hello).await.unwrap();
        let answer = (harness.client()).login(&hello, held.challenge(), &password(PASSWORD), "");
        let proof = answer.unwrap().proof().clone();
        harness.connection_finish(held, proof).await.unwrap();
        assert_eq!(dates(&harness).await.1.is_none(), is_check);
    }

    let user = Guarded::new(Protocol::Scram, json!({})).await;
    let before = dates(&user.harness).await;
    pass(90).await;
    user.guess(1).await;
    assert_eq!(dates(&user.harness).await, before);
    user.log_in(&user.code(0)).await.unwrap();
    assert_eq!(dates(&user.harness).await.1, Some(user.harness.now()));
}

#[tokio::test]
async fn logins_that_race_to_note_the_time_all_pass() {
    let folder = tempfile::tempdir().unwrap();
    let store = auth_store::SqliteStore::open(folder.path().join("store.db")).unwrap();
    let harness = Harness::on(Arc::new(store), Protocol::Scram, json!({})).await;
    let proofs = join_all((0..8).map(|_| harness.prove("alice", PASSWORD))).await;
    let logins = join_all(proofs.iter().map(|proof| harness.finish("alice", proof))).await;
    assert!(logins.iter().all(Result::is_ok), "{logins:?}");
}
