//! The store's conformance suite, in a program that also uses SQLite in another way.

use std::sync::Arc;

use auth_store::{SqliteStore, Store, conformance::Suite};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    // NEIGHBOUR
    let (folder, mut count) = (tempfile::tempdir()?, 0);
    let new_store = || {
        count += 1;
        let store = SqliteStore::open(folder.path().join(format!("{count}.db")));
        async { Ok(Arc::new(store?) as Arc<dyn Store>) }
    };
    let suite = Suite::new().spawn_with(|task| drop(tokio::spawn(task)));
    Ok(suite.run(new_store).await?)
}
