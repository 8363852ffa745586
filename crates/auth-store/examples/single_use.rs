//! Keeps a token that expires and can be used once, and limits how often an address may try.
//!
//! Run it with `cargo run -p auth-store --example single_use`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-store = { path = "../countersign/crates/auth-store" }
//! futures-executor = "0.3"
//! ```

use std::time::Duration;

use auth_store::{Batch, Charge, Counter, Error, Key, MemoryStore, Outcome, Store, Timestamp};

const MINUTE: Duration = Duration::from_secs(60);

async fn redeem(store: &dyn Store, token: &str, address: &str) -> Result<&'static str, Error> {
    let now = Timestamp::now();
    // Counted before the try, so that tries in parallel cannot get past the limit.
    let Charge::Accepted(ends) = store
        .charge(&[Counter::new(address, 2, MINUTE)], now)
        .await?
    else {
        return Ok("too many tries");
    };
    // Of all who ask, one gets the entry.
    if store.take(&Key::new("token", token), now).await?.is_none() {
        return Ok("no such token");
    }
    store.refund(&[(address.into(), ends[0])]).await?;
    Ok("redeemed")
}

fn main() -> Result<(), Error> {
    futures_executor::block_on(async {
        let (store, now) = (MemoryStore::new(), Timestamp::now());
        let issue = Batch::new().create(
            Key::new("token", "abc"),
            b"alice".to_vec().into(),
            Some(now.after(MINUTE)),
        );
        assert_eq!(store.commit(&issue, now).await?, Outcome::Applied);

        for expected in [
            "redeemed",
            "no such token",
            "no such token",
            "too many tries",
        ] {
            let answer = redeem(&store, "abc", "192.0.2.1").await?;
            println!("{answer}");
            assert_eq!(answer, expected);
        }
        Ok(())
    })
}
