//! Logging in to an account whose password is an imported hash.

use std::cell::Cell;

use countersign_client::{
    ErrorKind, Protocol,
    flow::{Flow, Plan},
};
use serde_json::{Value, json};
use stored_hash::StoredHash;

use crate::world::{World, compute, password, plan, record, run_over};

/// Of `pw one`.
const APR1: &str = "$apr1$PH7yBme9$vyZrvobDJtg2x3HVp9Yi60";
const SALT: &str = "c2FsdHNhbHRzYWx0c2FsdA";

async fn world_with_ann(hash: &str) -> World {
    let world = World::new(json!({ "throttle": { "per_name_and_address": 3 } })).await;
    world.wrap("ann", hash).await;
    world
}

async fn is_wrapped(world: &World) -> bool {
    let account = world.service.account(&"ann".parse().unwrap()).await;
    account.unwrap().unwrap().credential().has_old_hash()
}

#[tokio::test]
async fn the_first_login_hashes_once_and_replaces_the_record_also_under_a_named_protocol() {
    for protocol in [None, Some(Protocol::Opaque)] {
        let (world, mut hashes) = (world_with_ann(APR1).await, 0);
        let mut flow = Plan {
            protocol,
            ..plan("ann")
        }
        .login(password("pw one"));
        let mut login = loop {
            flow = match flow {
                Flow::Send(request, waiting) => waiting.resume(Ok(world.deliver(&request).await)),
                Flow::Compute(job, waiting) => {
                    hashes += usize::from(json!(job)["step"] == "prehash");
                    waiting.resume(compute(&job))
                }
                Flow::Ask(refusal, _) => panic!("{refusal}"),
                Flow::Done(login) => break login.unwrap(),
            };
        };
        assert_eq!((hashes, is_wrapped(&world).await), (1, false));
        assert!(world.is_alive(&mut login).await && world.has_password("ann", "pw one").await);
    }
}

#[tokio::test]
async fn without_privacy_the_record_stays_and_only_wrong_passwords_count() {
    let world = world_with_ann(APR1).await;
    for _ in 0..5 {
        assert!(world.has_password("ann", "pw one").await);
    }
    assert!(is_wrapped(&world).await);
    for code in ["unauthorized", "unauthorized", "unauthorized", "throttled"] {
        let refusal = world.run(plan("ann").login(password("pw two"))).await;
        assert_eq!(refusal.unwrap_err().code(), Some(code));
    }
}

#[tokio::test]
async fn a_password_whose_end_bcrypt_has_not_checked_does_not_become_the_password() {
    let world =
        world_with_ann("$2b$04$5XYMsOS25uf6MLsoq/QShuivmozqyz/o5pVjjiRrLBaHGD649Cvzq").await;
    for end in ["", "a mistake"] {
        let login = plan("ann").login(password(&("x".repeat(72) + end)));
        world.run(login).await.unwrap();
        assert!(is_wrapped(&world).await);
    }
}

#[tokio::test]
async fn a_quote_passes_whether_or_not_wordpress_has_slashed_it() {
    for hash in [
        "$P$5Ij0V/LSAvDtgpHq6T9hkLi8WU7RFO.",
        "$P$5E7IvS/oOLSxmIJ28LNSmwQKrQ6sD/.",
    ] {
        let world = world_with_ann(hash).await;
        world
            .run(plan("ann").login(password("it's")))
            .await
            .unwrap();
        assert!(!is_wrapped(&world).await && world.has_password("ann", "it's").await);
        // An ordinary record gets one try.
        let (_, sent) = record(&world, plan("ann").login(password("isn't")), |_, _, _| ()).await;
        assert_eq!(sent.len(), 3);
    }
}

#[tokio::test]
async fn the_escapes_of_phpbb_pass_after_those_of_wordpress_have_not() {
    let model = "$H$5Ij0V/LSAvDtgpHq6T9hkLi8WU7RFO.";
    let setting = model.parse::<StoredHash>().unwrap().setting().clone();
    let digest = setting.compute("&quot;R&amp;D&quot;").unwrap();
    let world = world_with_ann(&[&model[..12], digest.expose()].concat()).await;
    world
        .run(plan("ann").login(password("\"R&D\"")))
        .await
        .unwrap();
    assert!(!is_wrapped(&world).await);
}

#[tokio::test]
async fn another_client_may_replace_the_record_before_any_request() {
    for turn in 0..9 {
        let (world, mut count, mut other) = (world_with_ann(APR1).await, 0, None);
        let login = run_over(plan("ann").login(password("pw one")), async |request| {
            if count == turn {
                other = world.run(plan("ann").login(password("pw one"))).await.ok();
            }
            count += 1;
            Ok(world.deliver(&request).await)
        });
        let mut login = login.await.unwrap();
        assert!(world.is_alive(&mut login).await, "{turn}");
        assert_eq!(other.is_some(), turn < count);
        if let Some(mut other) = other {
            assert!(world.is_alive(&mut other).await, "{turn}");
        }
        assert!(!is_wrapped(&world).await && world.has_password("ann", "pw one").await);
    }
}

#[tokio::test]
async fn a_false_prehash_ends_the_login_before_any_proof() {
    let world = world_with_ann(APR1).await;
    for (head, kind) in [
        ("pbkdf2-sha256:iterations=1,length=1", ErrorKind::Limit),
        ("bcrypt:cost=31", ErrorKind::Limit),
        ("yescrypt:", ErrorKind::BadMessage),
        // A new one at each start.
        ("pbkdf2-sha1:iterations=#,length=20", ErrorKind::BadMessage),
    ] {
        let count = Cell::new(1);
        let edit = |_: &str, _: &mut u16, body: &mut Value| {
            let head = head.replace('#', &count.replace(count.get() + 1).to_string());
            body["prehash"] = format!("{head}:{SALT}").into();
        };
        let (login, sent) = record(&world, plan("ann").login(password("pw one")), edit).await;
        assert_eq!(login.unwrap_err().kind(), kind, "{head}");
        assert!(
            sent.len() <= 3
                && sent[1..]
                    .iter()
                    .all(|(route, _)| route == "/opaque/login/start")
        );
    }
}
