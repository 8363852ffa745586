//! One name for one person, in any spelling and after a removal.

use std::sync::Arc;

use countersign_service::{Account, Error, Name, Protocol, Taken};
use serde_json::{Value, json};

use crate::{
    disk::{Disk, Overtaker},
    harness::{DAY, Harness, PASSWORD, alice, assert_malformed, assert_refused},
};

pub(crate) fn name(text: &str) -> Name {
    text.parse().unwrap()
}

#[track_caller]
pub(crate) fn assert_taken<T: std::fmt::Debug>(result: Result<T, Error>) {
    assert!(matches!(result, Err(Error::NameTaken)), "{result:?}");
}

impl Harness {
    /// Whom a login opens, if anyone.
    pub(crate) async fn who(&self, name: &str, text: &str) -> Option<String> {
        let login = self.login(name, text).await.ok()?;
        Some(login.user().name().to_string())
    }

    /// No way makes an account of this name. It gives the reason.
    pub(crate) async fn why_closed(&self, text: &str) -> Taken {
        assert_taken(self.register(text).await);
        assert_taken(self.add(text, PASSWORD).await);
        let imported = self.import(vec![self.newcomer(text)], false).await.unwrap();
        assert_eq!(
            (imported.added(), imported.skipped()),
            (0, &[name(text)][..])
        );
        assert_eq!(
            self.taken(&name(text)).await.unwrap().as_slice(),
            imported.reasons()
        );
        imported.reasons()[0].clone()
    }

    fn newcomer(&self, text: &str) -> Account {
        let credential = self.enroll(self.protocol, &PASSWORD.parse().unwrap());
        Account::new(name(text), Default::default(), credential.unwrap())
    }
}

#[tokio::test(start_paused = true)]
async fn any_spelling_logs_in_as_the_account_and_shares_its_throttle() {
    for &protocol in Protocol::EVERY {
        let harness = Harness::new(
            protocol,
            json!({ "throttle": { "per_name_and_address": 2 } }),
        )
        .await;
        harness.add("Zoë Ødegård", PASSWORD).await.unwrap();
        for (typed, own) in [("ALICE", "alice"), ("zoe\u{308} øDEGÅRD", "Zoë Ødegård")] {
            assert_eq!(
                harness.who(typed, PASSWORD).await.as_deref(),
                Some(own),
                "{protocol}"
            );
            assert_eq!(
                harness.sessions(Some(&name(typed))).await.unwrap()[0].name(),
                &name(own)
            );
            assert_eq!(harness.why_closed(typed).await, Taken::Account(name(own)));
            let current = harness.current(typed, PASSWORD).await;
            harness.change(typed, current, "new").await.unwrap();
            assert_eq!(harness.who(own, "new").await.as_deref(), Some(own));
        }
        for spellings in [["alice", "Alice", "ALICE"], ["nobody", "Nobody", "NOBODY"]] {
            assert!(harness.guess(spellings[0]).await && harness.guess(spellings[1]).await);
            assert_eq!(harness.wait(spellings[2]).await, Some(900), "{protocol}");
        }
    }
}

#[tokio::test]
async fn a_start_repeats_the_spelling_and_the_signer_takes_only_the_account_s() {
    let harness = Harness::new(
        Protocol::WampCra,
        json!({ "signer": { "secret": "shared" } }),
    )
    .await;
    let (login, _) = harness.session().await;
    for typed in ["alice", "ALICE", "Nobody"] {
        let (_, started) = harness.start(typed, PASSWORD).await.unwrap();
        let text = started.fields().parse::<Value>().unwrap()["challenge"].take();
        let text = text
            .as_str()
            .unwrap()
            .replace(wamp_cra::HTTP_AUTHPROVIDER, "router");
        assert_eq!(text.parse::<Value>().unwrap()["authid"], typed);
        assert_eq!(
            harness.sign_challenge(login.user(), &text).is_ok(),
            typed == "alice"
        );
    }
}

#[tokio::test]
async fn a_removed_name_stays_taken_until_it_is_freed() {
    let harness = Harness::new(Protocol::Scram, json!({})).await;
    harness.add("bob", PASSWORD).await.unwrap();
    assert_taken(harness.free_name(&alice()).await);
    harness.remove_account(&name("Alice")).await.unwrap();
    assert_eq!(harness.why_closed("ALICE").await, Taken::Removed);
    assert_taken(harness.invite(&alice(), None, DAY).await);
    assert_refused(harness.login("alice", PASSWORD).await, "unknown name");
    assert_eq!(
        harness.accounts(None, 1).await.unwrap()[0].name(),
        &name("bob")
    );

    let other = Harness::new(Protocol::Scram, json!({})).await;
    other.forget(&alice()).await;
    let removed = harness.removed_names().await.unwrap();
    other
        .import_with_removed(Vec::new(), removed, false)
        .await
        .unwrap();
    assert_eq!(other.why_closed("alice").await, Taken::Removed);

    assert!(harness.free_name(&name("ALICE")).await.unwrap());
    assert!(!harness.free_name(&alice()).await.unwrap());
    harness.register("Alice").await.unwrap();
    assert_eq!(harness.who("alice", PASSWORD).await.unwrap(), "Alice");
}

#[tokio::test(start_paused = true)]
async fn an_invitation_reserves_its_name_while_it_lives() {
    let harness = Harness::new(Protocol::Scram, json!({})).await;
    let early = harness
        .enrollment("gina", PASSWORD, json!({}))
        .await
        .unwrap();
    let token = harness.invitation("Gina").await;
    assert_taken(harness.complete("gina", &early).await);
    assert_eq!(harness.why_closed("GINA").await, Taken::Invited);
    harness.accept("gina", &token, "pw").await.unwrap();
    assert_eq!(harness.who("GINA", "pw").await.unwrap(), "Gina");

    // It is the account's, and makes no twin.
    let token = harness.invitation("ALICE").await;
    harness.accept("Alice", &token, "pw").await.unwrap();
    assert_eq!(harness.who("ALICE", "pw").await.unwrap(), "alice");

    for withdrawn in ["hal", "ivy"] {
        harness.invitation(withdrawn).await;
    }
    harness.remove_account(&name("HAL")).await.unwrap();
    assert_eq!(harness.invitations().await.unwrap().len(), 1);
    harness.register("hal").await.unwrap();
    crate::harness::pass(DAY.as_secs()).await;
    harness.register("ivy").await.unwrap();
}

#[tokio::test]
async fn a_name_that_is_registered_during_its_invitation_is_not_invited_as_a_new_one() {
    let disk = Arc::new(Disk::default());
    let harness = Harness::on(disk.clone(), Protocol::Scram, json!({})).await;
    let stranger = harness.clone();
    let register = async move { stranger.register("gina").await.unwrap() };
    *disk.overtaker.lock().unwrap() = Some(Overtaker(Box::pin(register)));
    let invited = harness
        .invite(&name("Gina"), "admin".parse().ok(), DAY)
        .await;
    assert_malformed(invited, "the account exists");
}

#[tokio::test]
async fn an_import_makes_no_twin() {
    let harness = Harness::new(Protocol::Chap, json!({})).await;
    let pair = vec![
        harness.newcomer("Ivan").with_twin(true),
        harness.newcomer("ivan"),
    ];
    assert_malformed(harness.import(pair, false).await, "repeated");
    let beside = || harness.newcomer("Alice").with_twin(true);
    assert_eq!(
        harness.import(vec![beside()], false).await.unwrap().added(),
        0
    );
    assert_taken(harness.add_account(beside()).await);
}
