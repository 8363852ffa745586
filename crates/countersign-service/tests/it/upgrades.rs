//! A change that the client calls an upgrade, and the former record that it leaves.

use std::sync::Arc;

use auth_store::{MemoryStore, Store};
use countersign_service::{Error, Protocol};
use serde_json::json;

use crate::{
    factor::Guarded,
    harness::{Harness, PASSWORD, alice, assert_refused, config, pass, password},
};

const ALL_BUT_OPAQUE: &[Protocol] = Protocol::EVERY.split_last().unwrap().1;
const OLDER: &[Protocol] = ALL_BUT_OPAQUE.split_last().unwrap().1;

/// Each protocol with each that it can be upgraded to.
fn moves() -> impl Iterator<Item = (Protocol, Protocol)> {
    let to_scram = OLDER.iter().map(|&from| (from, Protocol::Scram));
    to_scram.chain(ALL_BUT_OPAQUE.iter().map(|&from| (from, Protocol::Opaque)))
}

fn rotates(protocol: Protocol) -> bool {
    matches!(protocol, Protocol::Chap | Protocol::Phpwd)
}

struct Site {
    old: Harness,
    store: Arc<MemoryStore>,
}

impl Site {
    /// Alice is under `protocol`, and the server asks for upgrades `from` these.
    async fn new(protocol: Protocol, from: &[Protocol], to: Protocol) -> Self {
        let store = Arc::new(MemoryStore::new());
        let overrides = json!({ "upgrade": { "from": from, "to": to }, "throttle": {} });
        let old = Harness::on(store.clone(), protocol, overrides).await;
        Self { old, store }
    }

    async fn upgraded(protocol: Protocol, to: Protocol) -> Self {
        let site = Self::new(protocol, &[protocol], to).await;
        site.upgrade(to, PASSWORD).await.unwrap();
        site
    }

    async fn upgrade(&self, to: Protocol, new: &str) -> Result<(), Error> {
        let current = self.old.current("alice", PASSWORD).await;
        (self.old.under(to))
            .change_with("alice", current, new, json!({ "upgrade": to }))
            .await
    }

    async fn formers(&self) -> usize {
        self.store
            .list("former", None, 9, self.old.now())
            .await
            .unwrap()
            .len()
    }
}

#[tokio::test(start_paused = true)]
async fn no_session_ends_and_late_logins_pass_for_one_attempts_lifetime() {
    for (protocol, to) in moves() {
        let site = Site::new(protocol, &[protocol], to).await;
        let (old, service) = (&site.old, &site.old.service);
        let before = old.login("alice", PASSWORD).await.unwrap();
        site.upgrade(to, PASSWORD).await.unwrap();
        if protocol != Protocol::BcryptSession {
            service.authenticate(before.session()).await.unwrap();
        }
        match old.login("alice", PASSWORD).await {
            // Its proof could hold a new password, which would be lost.
            late if rotates(protocol) => assert_refused(late, "replayed"),
            late => assert_eq!(late.unwrap().user().protocol(), to),
        }
        assert_refused(old.login("alice", "wrong").await, "wrong proof");
        pass(60).await;
        assert_refused(old.login("alice", PASSWORD).await, "wrong protocol");
        assert_eq!(site.formers().await, 0);
        old.under(to).login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn only_an_exposed_account_moves_without_being_listed() {
    use Protocol::*;
    for (overrides, to) in [
        (json!({}), Some(Opaque)),
        (json!({ "upgrade": { "to": "scram" } }), Some(Scram)),
        (json!({ "preferred_protocol": "scram" }), None),
    ] {
        for &protocol in ALL_BUT_OPAQUE {
            let harness = Harness::new(protocol, overrides.clone()).await;
            let upgrade = async || harness.login("alice", PASSWORD).await.unwrap().upgrade();
            assert_eq!(upgrade().await, None);

            mark_as_imported(&harness).await;
            let is_key = matches!(protocol, BcryptSession | Scram);
            assert_eq!(
                upgrade().await,
                to.filter(|&to| is_key && to != protocol),
                "{protocol}"
            );

            if protocol != BcryptSession {
                let guarded = Guarded::new(protocol, overrides.clone()).await;
                let login = guarded.log_in(&guarded.code(0)).await.unwrap();
                assert_eq!(
                    login.upgrade(),
                    to.filter(|_| rotates(protocol)),
                    "{protocol}"
                );
            }
        }
    }
}

async fn mark_as_imported(harness: &Harness) {
    let credential = harness
        .enroll(harness.protocol, &password(PASSWORD))
        .unwrap();
    harness
        .set_credential(&alice(), credential.with_old_hash())
        .await
        .unwrap();
}

#[tokio::test]
async fn after_a_move_an_old_hash_finishes_its_login_and_starts_no_other() {
    for protocol in [Protocol::BcryptSession, Protocol::Scram] {
        let site = Site::new(protocol, &[], Protocol::Opaque).await;
        mark_as_imported(&site.old).await;
        let open = site.old.prove("alice", PASSWORD).await;
        site.upgrade(Protocol::Opaque, PASSWORD).await.unwrap();
        site.old.finish("alice", &open).await.unwrap();
        assert_refused(site.old.login("alice", PASSWORD).await, "");
    }
}

#[test]
fn a_reset_gives_opaque_to_all_but_wamp_accounts() {
    for &own in Protocol::EVERY {
        let stays = config(json!({})).protocol_after_reset(own) != Protocol::Opaque;
        assert_eq!(stays, own == Protocol::WampCra);
        assert_eq!(
            config(json!({ "preferred_protocol": "scram" })).protocol_after_reset(own),
            own
        );
    }
}

#[tokio::test]
async fn the_former_record_changes_no_password_and_such_a_try_is_no_guess() {
    for (protocol, to) in moves().filter(|(protocol, _)| !rotates(*protocol)) {
        let site = Site::upgraded(protocol, to).await;
        let new = site.old.under(to);
        for _ in 0..6 {
            assert_refused(site.upgrade(to, "other").await, "account changed");
            let current = site.old.current("alice", PASSWORD).await;
            assert_refused(
                new.change("alice", current, "other").await,
                "account changed",
            );
        }
        new.login("alice", PASSWORD).await.unwrap();
    }
}

#[tokio::test]
async fn both_records_share_one_allowance_of_guesses() {
    let old = Site::upgraded(Protocol::WampCra, Protocol::Opaque)
        .await
        .old;
    for harness in [&old, &old.under(Protocol::Opaque)].repeat(5) {
        assert_refused(harness.login("alice", "wrong").await, "wrong proof");
    }
    assert!(!old.guess("alice").await);
}

#[tokio::test]
async fn whatever_ends_the_sessions_deletes_the_former_record() {
    for way in ["change", "reset", "disable", "logout", "remove"] {
        let site = Site::upgraded(Protocol::WampCra, Protocol::Scram).await;
        let (old, service, name) = (&site.old, &site.old.service, "alice".parse().unwrap());
        service
            .set_role(&name, "admin".parse().unwrap())
            .await
            .unwrap();
        assert!(*old.login("alice", PASSWORD).await.unwrap().user().role() == "admin");
        let (new, open) = (
            old.under(Protocol::Scram),
            old.prove("alice", PASSWORD).await,
        );
        assert_eq!(site.formers().await, 1);

        let ended = match way {
            "change" => {
                new.change("alice", new.current("alice", PASSWORD).await, "new")
                    .await
            }
            "reset" => new.set_password("alice", "new").await,
            "disable" => service.disable_account(&name).await,
            "logout" => service.end_sessions(&name).await,
            _ => service.remove_account(&name).await,
        };
        ended.unwrap();
        assert_eq!(site.formers().await, 0, "{way}");
        assert_refused(old.finish("alice", &open).await, "");
        assert_refused(old.login("alice", PASSWORD).await, "");
    }
}

#[tokio::test]
async fn the_flag_counts_only_for_a_move_that_the_server_asks_for() {
    for (from, to) in [
        (&[Protocol::Chap][..], Protocol::Scram),
        (OLDER, Protocol::Chap),
        (OLDER, Protocol::WampCra),
        (OLDER, Protocol::Opaque),
    ] {
        let site = Site::new(Protocol::WampCra, from, Protocol::Scram).await;
        let before = site.old.login("alice", PASSWORD).await.unwrap();
        site.upgrade(to, "new").await.unwrap();
        assert_refused(
            site.old.authenticate(before.session()).await,
            "account changed",
        );
        assert_eq!(site.formers().await, 0);
    }
}
