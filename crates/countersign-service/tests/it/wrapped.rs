//! Opaque accounts whose password is an imported hash.

use std::collections::BTreeMap;

use countersign_service::{
    Account, Credential, Error, Fields, Proof, Protocol, Reason, Role, Started,
    stored_hash::{Setting, StoredHash},
};
use serde_json::{Value, json};

use crate::harness::{Harness, assert_refused, fields, password};

/// Of the password `pw one`.
const HASH: &str = "$apr1$PH7yBme9$vyZrvobDJtg2x3HVp9Yi60";
const DIGEST: &str = "vyZrvobDJtg2x3HVp9Yi60";
const SETTING: &str = "apr1::UEg3eUJtZTk";

fn account(name: &str, hash: &str) -> Account {
    let credential = Credential::wrap(&hash.parse::<StoredHash>().unwrap()).unwrap();
    Account::new(name.parse().unwrap(), Role::default(), credential)
}

/// alice has an ordinary account, and ann a wrapped one.
async fn harness(overrides: Value) -> Harness {
    let harness = Harness::new(Protocol::Opaque, overrides).await;
    harness.add_account(account("ann", HASH)).await.unwrap();
    harness
}

/// A start with the members of `more`.
async fn start(harness: &Harness, name: &str, more: Value) -> Result<Started, Error> {
    let begun = harness.client().begin_login(name, &password(DIGEST))?;
    let hello = begun.fields().clone().with(&more)?;
    harness.login_start(&harness.applicant(name), &hello).await
}

fn said(started: &Started) -> Value {
    started.fields().parse().unwrap()
}

async fn upgrade(harness: &Harness, current: &str) -> Result<(), Error> {
    let (current, flag) = (
        harness.current("ann", current).await,
        json!({ "upgrade": "opaque" }),
    );
    harness.change_with("ann", current, "pw one", flag).await
}

#[tokio::test]
async fn the_old_hash_logs_in_until_the_upgrade_which_keeps_the_sessions() {
    let harness = harness(json!({})).await;
    let started = start(&harness, "ann", json!({})).await.unwrap();
    assert_eq!(said(&started)["prehash"], SETTING);
    assert_eq!(said(&started)["ksf"], json!({ "algorithm": "identity" }));
    let hash = harness
        .client()
        .prehash(started.fields(), &password("pw one"));
    assert_eq!(hash.unwrap(), Some(password(DIGEST)));
    harness.login("ann", "pw one").await.unwrap_err();
    let first = harness.login("ann", DIGEST).await.unwrap();
    assert_eq!(first.upgrade(), Some(Protocol::Opaque));

    let under_way = harness.prove("ann", DIGEST).await;
    upgrade(&harness, DIGEST).await.unwrap();
    harness.authenticate(first.session()).await.unwrap();
    assert_eq!(
        harness.finish("ann", &under_way).await.unwrap().upgrade(),
        None
    );
    harness.login("ann", DIGEST).await.unwrap_err();
    assert_eq!(
        harness.login("ann", "pw one").await.unwrap().upgrade(),
        None
    );
}

#[tokio::test]
async fn a_proof_of_the_old_hash_changes_nothing_after_the_upgrade() {
    for more in [json!({}), json!({ "upgrade": "opaque" })] {
        let harness = harness(json!({})).await;
        let held = harness.current("ann", DIGEST).await;
        upgrade(&harness, DIGEST).await.unwrap();
        let refusal = harness.change_with("ann", held, "stolen", more).await;
        assert_eq!(refusal.unwrap_err().reason(), Some(Reason::AccountChanged));
        harness.login("ann", "pw one").await.unwrap();
    }
}

#[tokio::test]
async fn a_second_upgrade_ends_no_session_and_a_plain_change_ends_all() {
    for is_upgrade in [true, false] {
        let harness = harness(json!({})).await;
        let login = harness.login("ann", DIGEST).await.unwrap();
        if is_upgrade {
            upgrade(&harness, DIGEST).await.unwrap();
            upgrade(&harness, "pw one").await.unwrap_err();
        } else {
            let current = harness.current("ann", DIGEST).await;
            harness.change("ann", current, "new").await.unwrap();
        }
        let session = harness.authenticate(login.session()).await;
        assert_eq!(session.is_ok(), is_upgrade);
    }
}

#[tokio::test(start_paused = true)]
async fn a_start_either_counts_or_gets_nothing_to_guess_with() {
    let limits = json!({ "throttle": { "per_name_and_address": 1 }, "limits": { "open_attempts_per_address": 1 } });
    for (name, right, wrong) in [
        ("ann", SETTING, ""),
        ("alice", "", SETTING),
        ("ann", SETTING, "x"),
    ] {
        for counted in [
            json!({}),
            json!({ "prehash": null }),
            json!({ "prehash": right }),
        ] {
            let harness = harness(limits.clone()).await;
            for _ in 0..3 {
                let void = start(&harness, name, json!({ "prehash": wrong }))
                    .await
                    .unwrap();
                assert_eq!(
                    (void.attempt(), said(&void)),
                    ("", json!({ "prehash": right }))
                );
            }
            let started = start(&harness, name, counted).await.unwrap();
            assert!(said(&started)["message"].is_string());
            let next = start(&harness, name, json!({ "prehash": right })).await;
            assert!(matches!(next, Err(Error::Throttled(_))));
        }
    }
}

#[tokio::test]
async fn a_start_that_got_no_challenge_cannot_be_finished() {
    let harness = harness(json!({})).await;
    let proof = Proof::Fields(fields(json!({ "message": "A".repeat(86) })));
    assert_refused(
        harness.finish("ann", &(String::new(), proof.clone())).await,
        "unknown",
    );
    let (service, hello) = (&harness.service, fields(json!({ "prehash": "" })));
    let held = service
        .connection_start(harness.applicant("ann"), &hello)
        .await;
    assert_refused(
        service.connection_finish(held.unwrap(), proof).await,
        "no challenge",
    );
}

#[tokio::test]
async fn a_disabled_account_keeps_its_prehash_and_lets_nobody_in() {
    let harness = harness(json!({})).await;
    harness
        .disable_account(&"ann".parse().unwrap())
        .await
        .unwrap();
    assert_eq!(
        said(&start(&harness, "ann", json!({})).await.unwrap())["prehash"],
        SETTING
    );
    assert_refused(harness.login("ann", DIGEST).await, "disabled");
}

#[tokio::test]
async fn a_record_whose_prehash_no_client_would_take_is_refused() {
    let (harness, ann) = (harness(json!({})).await, account("ann", HASH));
    let short = ann
        .credential()
        .record()
        .expose()
        .replace(SETTING, "pbkdf2-sha1:iterations=1,length=4:");
    let short = Fields::from_json(short.as_bytes()).unwrap();
    let refusal = Credential::new(Protocol::Opaque, &short, harness.config());
    assert!(refusal.unwrap_err().to_string().contains("under 16 bytes"));
}

#[tokio::test]
async fn unknown_names_get_each_shape_of_prehash_as_often_as_real_ones() {
    let harness = harness(json!({})).await;
    let hash = |at: usize| match at % 10 {
        0..3 => HASH.replace("PH7yBme9", &format!("Salt{at:04}")),
        3..5 => HASH.replace("PH7yBme9", &format!("Sal.{at:04}")),
        5..9 => format!(
            "pbkdf2:sha512:{}$Salt{at:012}${}",
            1000 * (at % 2 + 1),
            "0".repeat(128)
        ),
        _ => "{SHA}k8ajrPG0ob66JdikWjzNcZchU4s=".into(),
    };
    let accounts = (0..200).map(|at| account(&format!("real{at}"), &hash(at)));
    harness.import(accounts.collect(), false).await.unwrap();

    let prehash = async |name: &str| {
        let void = start(&harness, name, json!({ "prehash": "?" }))
            .await
            .unwrap();
        said(&void)["prehash"].as_str().unwrap().to_owned()
    };
    let (mut shares, mut salts) = (BTreeMap::<_, [f64; 2]>::new(), Vec::new());
    for (side, (start, count)) in [("real", 200), ("unknown", 2000)].into_iter().enumerate() {
        for at in 0..count {
            let name = format!("{start}{at}");
            let Ok(setting) = prehash(&name).await.parse::<Setting>() else {
                continue;
            };
            assert_eq!(prehash(&name).await, setting.to_string());
            let salt = str::from_utf8(setting.salt()).unwrap().to_owned();
            let signs = salt.replace(|c: char| c.is_ascii_alphanumeric(), "");
            assert_eq!(signs.replace(['.', '/'], ""), "");
            let shape = (
                setting.scheme().name(),
                setting.parameter("iterations"),
                salt.len(),
                signs.is_empty(),
            );
            shares.entry(shape).or_default()[side] += 1.0 / f64::from(count);
            salts.extend(Some(salt).filter(|salt| !salt.is_empty()));
        }
    }
    assert_eq!(shares.len(), 5, "{shares:?}");
    // Over five standard deviations, since the decoy secret is random.
    assert!(
        shares
            .values()
            .all(|[real, decoy]| (real - decoy).abs() < 0.06),
        "{shares:?}"
    );
    salts.sort();
    assert!(salts.windows(2).all(|pair| pair[0] != pair[1]));
}
