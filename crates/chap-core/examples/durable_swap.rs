//! Keeps chap records in SQLite, and spends each proof by a durable compare-and-swap. phpwd needs the
//! same, with its own types.
//!
//! Run it with `cargo run -p chap-core --example durable_swap`. In a project of your own it needs:
//!
//! ```toml
//! [dependencies]
//! auth-store = { path = "../countersign/crates/auth-store" }
//! chap-core = { path = "../countersign/crates/chap-core" }
//! futures-executor = "0.3"
//! serde_json = "1"
//! tempfile = "3"
//! ```

use std::{error::Error, thread};

use auth_store::{Batch, Key, Outcome, SqliteStore, Store, Timestamp, Version};
use chap_core::{Challenge, Client, Password, Proof, Record, Server, SystemRng};
use futures_executor::block_on;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

struct Logins {
    server: Server,
    store: SqliteStore,
}

impl Logins {
    async fn add(&self, name: &str, record: &Record) -> Result<()> {
        let value = serde_json::to_vec(record)?.into();
        let batch = Batch::new().create(Key::new("user", name), value, None);
        match self.store.commit(&batch, Timestamp::now()).await? {
            Outcome::Applied => Ok(()),
            _ => Err("the name is taken".into()),
        }
    }

    /// A real server would answer an unknown name with `Server::decoy`, not with an error.
    async fn load(&self, name: &str) -> Result<(Record, Version)> {
        let entry = self
            .store
            .get(&Key::new("user", name), Timestamp::now())
            .await?;
        let entry = entry.ok_or("no such user")?;
        Ok((
            serde_json::from_slice(entry.value().expose())?,
            entry.version(),
        ))
    }

    async fn start(&self, name: &str) -> Result<Challenge> {
        Ok(self.server.login_start(&self.load(name).await?.0))
    }

    /// Whether the user is logged in.
    async fn finish(&self, name: &str, proof: &Proof) -> Result<bool> {
        let (record, version) = self.load(name).await?;
        let Ok(next) = self.server.login_finish(&record, proof, &mut SystemRng) else {
            return Ok(false);
        };
        // The swap applies only if nobody has replaced the record since it was read, and the commit
        // returns only when it is on disk. Not before then is the proof spent.
        let batch = Batch::new().swap(
            Key::new("user", name),
            version,
            serde_json::to_vec(&next)?.into(),
        );
        Ok(self.store.commit(&batch, Timestamp::now()).await? == Outcome::Applied)
    }
}

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let open = || -> Result<Logins> {
        let store = SqliteStore::open(folder.path().join("users.db"))?;
        Ok(Logins {
            server: Server::default(),
            store,
        })
    };
    let (logins, client, password) = (open()?, Client::default(), Password::new("correct horse")?);

    let offer = logins.server.register_start(&mut SystemRng);
    let enrollment = client.register(&offer, &password)?;
    let record = logins
        .server
        .register_finish(offer, &enrollment, &mut SystemRng)?;
    block_on(logins.add("alice", &record))?;

    // Alice and seven listeners send the same proof at once.
    let proof = client.login(&block_on(logins.start("alice"))?, &password)?;
    let results = thread::scope(|scope| {
        let tries = [(); 8].map(|()| scope.spawn(|| block_on(logins.finish("alice", &proof))));
        tries.map(|attempt| attempt.join().expect("no thread panics"))
    });
    let passed = results
        .into_iter()
        .map(|passed| passed.map(u32::from))
        .sum::<Result<u32>>()?;
    println!("{passed} of 8 simultaneous uses passed");
    assert_eq!(passed, 1);

    // The proof stays spent after a restart.
    drop(logins);
    assert!(!block_on(open()?.finish("alice", &proof))?);
    Ok(())
}
