//! Decoys in a store whose accounts do not have the configured shape.

use std::{collections::BTreeSet, sync::Arc, sync::atomic::Ordering::SeqCst, time::Duration};

use auth_hash::{SystemRng, encoding::Encoding, nonce};
use auth_store::{MemoryStore, Store};
use countersign_service::{Account, Credential, Protocol, Role};
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::{
    disk::Disk,
    harness::{Harness, config, fields},
};

fn base64(len: usize) -> String {
    Encoding::Base64.encode(&nonce::bytes(&mut SystemRng, len))
}

/// Accounts as they come from other programs, one kind after another.
fn foreign_account(number: usize) -> Account {
    let text = |len| nonce::alphanumeric(&mut SystemRng, len);
    let hex = |len| nonce::hex(&mut SystemRng, len);
    let scram = |cost, salt| format!("SCRAM-SHA-256${cost}:{salt}${}:{}", base64(32), base64(32));
    let salt = Encoding::Base64.encode(text(22).as_bytes());
    let part = format!("pbkdf2_sha1$70${}${}${}", text(5), hex(80), hex(80));
    let token = json!({ "hash": hex(40), "salt": hex(32), "index": 16, "alg": "sha1" });
    let record = match number % 10 {
        0 | 1 => json!(format!("$2y$05${}.{}", text(21), text(31))),
        2 | 3 => json!({ "secret": scram(1_000_000, salt), "prep": "none" }),
        4 => json!({ "secret": scram(4096, base64(16)) }),
        5 => json!({ "secret": text(12) }),
        6 => json!({ "secret": base64(16), "salt": "salt123", "iterations": 100, "keylen": 16 }),
        7 => json!({ "nonce": hex(32), "nextnonce": hex(32), "passkey": hex(40) }),
        8 => json!({ "init_pbkdf2_salt": text(20), "encrypted_part": part }),
        _ => json!(token.to_string()),
    };
    let (protocol, role) = match number % 10 {
        0 | 1 => (Protocol::BcryptSession, "user"),
        2..=4 => (Protocol::Scram, "user"),
        5 => (Protocol::WampCra, "backend"),
        6 => (Protocol::WampCra, "user"),
        7 => (Protocol::Chap, "user"),
        8 => (Protocol::SecureJsLogin, "user"),
        _ => (Protocol::Phpwd, "user"),
    };
    let credential = Credential::new(protocol, &fields(record), &config(json!({})));
    let name = format!("real{number}").parse().unwrap();
    Account::new(name, role.parse().unwrap(), credential.unwrap())
}

async fn node(store: Arc<dyn Store>, overrides: Value) -> Harness {
    Harness::open(store, Protocol::WampCra, config(overrides)).await
}

async fn protocol_of(node: &Harness, name: &str) -> Protocol {
    node.protocol_of(&name.parse().unwrap()).await.unwrap()
}

/// Its length and its alphabet.
fn form(bytes: &[u8]) -> String {
    let alphabets = [
        u8::is_ascii_hexdigit,
        u8::is_ascii_alphanumeric,
        u8::is_ascii,
    ];
    let fits = alphabets.map(|holds| bytes.iter().all(holds));
    format!("{} of {fits:?}", bytes.len())
}

/// All that a login's start shows of a name, with each random text reduced to its form.
async fn look(node: &Harness, protocol: Protocol, name: &str) -> String {
    let (_, started) = node.under(protocol).start(name, "x").await.unwrap();
    let mut shown: Value = started.fields().parse().unwrap();
    for (key, value) in shown.as_object_mut().unwrap() {
        let Some(text) = value.as_str() else { continue };
        *value = match key.as_str() {
            "alg" | "encode" | "prep" => continue,
            "salt" if text == "salt123" => continue,
            "message" => {
                let (salt, cost) = text.split_once(",s=").unwrap().1.split_once(',').unwrap();
                json!([
                    text.len(),
                    form(&Encoding::Base64.decode(salt).unwrap()),
                    cost
                ])
            }
            "salt" | "nonce" | "nextnonce" | "init_pbkdf2_salt" => form(text.as_bytes()).into(),
            "X-Salt" => text[..7].into(),
            "challenge" => text.parse::<Value>().unwrap()["authrole"].clone(),
            _ => text.len().into(),
        };
    }
    format!("{protocol} {shown}")
}

async fn looks(node: &Harness, prefix: &str, count: usize) -> Vec<String> {
    let mut looks = Vec::new();
    for name in (0..count).map(|number| format!("{prefix}{number}")) {
        looks.push(look(node, protocol_of(node, &name).await, &name).await);
    }
    looks
}

#[tokio::test]
async fn unknown_names_look_like_imported_ones_on_every_node_and_few_move() {
    let store = Arc::new(MemoryStore::new());
    let one = node(store.clone(), json!({})).await;
    let other = node(store, json!({})).await;
    let import =
        |numbers: Vec<_>| one.import(numbers.into_iter().map(foreign_account).collect(), false);
    assert_eq!(protocol_of(&other, "early").await, Protocol::Opaque);
    import((0..200).collect()).await.unwrap();

    let (real, unknown) = (
        looks(&one, "real", 200).await,
        looks(&one, "fake", 600).await,
    );
    let kinds = BTreeSet::from_iter(&real);
    assert_eq!((kinds.len(), &kinds), (8, &BTreeSet::from_iter(&unknown)));
    for kind in kinds {
        let share =
            |all: &[String]| all.iter().filter(|one| *one == kind).count() * 100 / all.len();
        // That is six standard deviations.
        assert!(share(&real).abs_diff(share(&unknown)) <= 10, "{kind}");
    }
    // A node goes on with its census for a second of real time.
    sleep(Duration::from_secs(1)).await;
    assert_eq!(looks(&other, "fake", 600).await, unknown);

    import(vec![200, 210]).await.unwrap();
    let after = looks(&one, "fake", 200).await;
    let moved = after.iter().zip(&unknown).filter(|(now, then)| now != then);
    assert!(moved.count() < 15);
}

#[tokio::test(start_paused = true)]
async fn an_added_account_stands_out_until_the_background_has_counted_it() {
    // Each has another cost or form than a new record, and 5 another role too.
    for number in [0, 2, 5, 8, 9] {
        let (store, account) = (Arc::new(MemoryStore::new()), foreign_account(number));
        let (protocol, name) = (account.credential().protocol(), account.name().to_string());
        let one = node(store.clone(), json!({ "sweep_seconds": 2 })).await;
        one.add_account(account).await.unwrap();
        let real = look(&one, protocol, &name).await;
        assert_ne!(look(&one, protocol, "nobody").await, real);
        sleep(Duration::from_secs(3)).await;
        assert_eq!(looks(&one, "nobody", 1).await, [real]);

        // An account that cannot log in is an unknown name.
        let narrow = node(store, json!({ "protocols": ["chap", "opaque"] })).await;
        assert_eq!(protocol_of(&narrow, &name).await, Protocol::Opaque);
    }
}

/// Accounts under wamp-cra, in the order of their numbers.
fn accounts(numbers: std::ops::Range<u32>, salt: impl Fn(u32) -> String) -> Vec<Account> {
    let config = config(json!({}));
    let account = |number| {
        let record =
            json!({ "secret": "AAAA", "salt": salt(number), "iterations": 2, "keylen": 3 });
        let credential = Credential::new(Protocol::WampCra, &fields(&record), &config);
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
async fn decoys_that_share(node: &Harness) -> usize {
    let mut count = 0;
    for number in 0..500 {
        let (_, started) = node.start(&format!("fake{number}"), "x").await.unwrap();
        count += usize::from(started.fields().parse::<Value>().unwrap()["salt"] == SHARED);
    }
    count
}

#[tokio::test]
async fn decoys_share_a_salt_however_late_the_census_meets_it() {
    // With two accounts to a salt, there are more pairs than the census has room for.
    for alike in [1, 2] {
        let service = node(Arc::new(MemoryStore::new()), json!({})).await;
        let salt = |number| match number {
            ..10_000 => own_salt(number / alike),
            _ => SHARED.into(),
        };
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
    let service = node(disk.clone(), json!({})).await;
    let import = |accounts| service.import(accounts, false);
    import(accounts(0..3000, own_salt)).await.unwrap();
    disk.reads.store(0, SeqCst);
    import(accounts(3000..3001, own_salt)).await.unwrap();
    // The listing of the invitations counts as one page of 256.
    assert!(disk.reads.load(SeqCst) < 256 + 5);

    // Half of these are there already.
    import(accounts(2000..4000, |_| SHARED.into()))
        .await
        .unwrap();
    let added_up = decoys_that_share(&service).await;
    assert!((75..175).contains(&added_up), "{added_up}");
    service.refresh_census().await.unwrap();
    assert_eq!(decoys_that_share(&service).await, added_up);
}
