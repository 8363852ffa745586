//! Tests on the server that `COUNTERSIGN_TEST_POSTGRES` names, each in schemas of its own.

use std::{env, thread};

use auth_hash::{SystemRng, nonce};
use auth_store::{Batch, Durability, ErrorKind, SealKey, open, unlock};
use tokio_postgres::{Client, NoTls};

use crate::{
    rekey::outdated_servers_are_shut_out,
    seal::one_key_wins_a_new_store,
    support::{accounts, apply, assert_fails, create, suite},
};

fn shared_url() -> String {
    env::var("COUNTERSIGN_TEST_POSTGRES").expect("COUNTERSIGN_TEST_POSTGRES must hold a URL")
}

pub(crate) async fn client(url: &str) -> Client {
    let (client, driver) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(driver);
    client
}

/// A schema that is dropped with the value.
struct Schema {
    name: String,
    url: String,
}

impl Schema {
    fn new() -> Self {
        let name = format!("test_{}", nonce::hex(&mut SystemRng, 16));
        let base = shared_url();
        let separator = if base.contains('?') { '&' } else { '?' };
        let url = format!("{base}{separator}options=-csearch_path%3D{name}");
        let schema = Self { name, url };
        schema.run(&format!("CREATE SCHEMA {}", schema.name));
        schema
    }

    /// Blocks, so that `drop` can use it.
    fn run(&self, sql: &str) {
        thread::scope(|scope| {
            scope.spawn(|| {
                let runtime = tokio::runtime::Runtime::new().unwrap();
                runtime
                    .block_on(async { client(&self.url).await.batch_execute(sql).await.unwrap() });
            });
        });
    }
}

impl Drop for Schema {
    fn drop(&mut self) {
        self.run(&format!("DROP SCHEMA {} CASCADE", self.name));
    }
}

async fn conforms(seal: Option<SealKey>) {
    let mut schemas = Vec::new();
    let new_store = || {
        let (schema, seal) = (Schema::new(), seal.clone());
        let url = schema.url.clone();
        schemas.push(schema);
        async move {
            let store = open(&url).await?;
            if seal.is_some() {
                unlock(store, seal).await
            } else {
                Ok(store)
            }
        }
    };
    suite().run(new_store).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn conformance() {
    conforms(None).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn sealed_conformance() {
    conforms(Some(SealKey::generate())).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn nodes_start_together() {
    for _ in 0..3 {
        one_key_wins_a_new_store(&Schema::new().url).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn outdated_servers_cannot_write() {
    let schema = Schema::new();
    let (server, tool) = tokio::try_join!(open(&schema.url), open(&schema.url)).unwrap();
    outdated_servers_are_shut_out(server, tool).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn newer_and_foreign_schemas_are_refused_untouched() {
    for (table, kind, cause) in [
        ("countersign_format", ErrorKind::NewerFormat, "format 2"),
        ("countersign_entry", ErrorKind::Corrupt, "already exists"),
    ] {
        let schema = Schema::new();
        schema.run(&format!("CREATE TABLE {table} AS SELECT 2 AS version"));
        assert_fails(open(&schema.url).await, kind, cause);
        let sql = format!(
            "SELECT version, (SELECT count(*) FROM pg_class WHERE relnamespace = '{}'::regnamespace) FROM {table}",
            schema.name
        );
        let row = client(&schema.url)
            .await
            .query_one(&sql, &[])
            .await
            .unwrap();
        assert_eq!((row.get(0), row.get(1)), (2_i32, 1_i64));
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn only_flushed_batches_commit_synchronously() {
    let schema = Schema::new();
    let store = open(&schema.url).await.unwrap();
    // Deferred triggers run as the transaction commits.
    schema.run(
        "CREATE TABLE seen (setting text);
         CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             INSERT INTO seen VALUES (current_setting('synchronous_commit')); RETURN NULL;
         END $$;
         CREATE CONSTRAINT TRIGGER note AFTER INSERT ON countersign_entry
             INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note();
         CREATE CONSTRAINT TRIGGER note AFTER UPDATE ON countersign_format
             INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION note()",
    );
    let observer = client(&schema.url).await;
    for (batch, expected) in [
        (create("a", ""), "on"),
        (create("b", "").with_durability(Durability::Buffered), "off"),
        (accounts(1500), "on"),
        (create("c", "").with_durability(Durability::Buffered), "off"),
        (Batch::new(), "on"),
    ] {
        apply(&*store, batch).await;
        let sql = "WITH s AS (DELETE FROM seen RETURNING *) SELECT DISTINCT * FROM s";
        let row = observer.query_one(sql, &[]).await.unwrap();
        assert_eq!(row.get::<_, &str>(0), expected);
    }
}
