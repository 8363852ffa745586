//! Group commit, tested with jobs that hold the writer or fail on purpose.

use std::{pin::Pin, sync::mpsc};

use futures_executor::block_on;
use futures_util::FutureExt;
use tempfile::TempDir;

use super::{
    SqliteOptions, SqliteStore, entries,
    queue::{CAPACITY, Class},
};
use crate::{Batch, Durability, Error, ErrorKind, Key, Outcome, Store, Timestamp};

const NOW: Timestamp = Timestamp::from_millis(0);
/// The values of `PRAGMA synchronous`.
const NORMAL: i32 = 1;
const FULL: i32 = 2;

type Pending<'a, T> = Pin<Box<dyn Future<Output = Result<T, Error>> + 'a>>;

fn open(options: SqliteOptions) -> (TempDir, SqliteStore) {
    let directory = TempDir::new().unwrap();
    let store = options.open(directory.path().join("store.db")).unwrap();
    (directory, store)
}

fn creates(names: &[&str]) -> Batch {
    names.iter().fold(Batch::new(), |batch, name| {
        batch.create(Key::new("s", *name), vec![1].into(), None)
    })
}

fn names(store: &SqliteStore) -> String {
    let entries = block_on(store.list("s", None, 9, NOW)).unwrap();
    entries.into_iter().map(|(name, _)| name).collect()
}

/// Stops the writer, having written `held` but not committed it, until the result is dropped.
fn hold(store: &SqliteStore) -> mpsc::Sender<()> {
    let (release, released) = mpsc::channel();
    let (arrive, arrived) = mpsc::channel();
    let job = store.queue.write(Class::Flushed, move |job| {
        let _ = entries::apply(job, creates(&["held"]).writes(), NOW)?;
        arrive.send(()).unwrap();
        let _ = released.recv();
        Ok(())
    });
    drop(job.now_or_never());
    arrived.recv().unwrap();
    release
}

fn queue<'a, T>(call: impl Future<Output = Result<T, Error>> + 'a) -> Pending<'a, T> {
    let mut call = Box::pin(call);
    assert!((&mut call).now_or_never().is_none(), "answered too soon");
    call
}

fn commit<'a>(store: &'a SqliteStore, names: &[&str]) -> Pending<'a, Outcome> {
    let batch = creates(names);
    queue(async move { store.commit(&batch, NOW).await })
}

async fn script(store: &SqliteStore, sql: &'static str) -> Result<(), Error> {
    let queue = &store.queue;
    queue
        .write(Class::Flushed, |job| {
            Ok(job.connection.execute_batch(sql)?)
        })
        .await
}

async fn synchronous(store: &SqliteStore, class: Class) -> Result<i32, Error> {
    let ask = store.queue.write(class, |job| {
        Ok(job
            .connection
            .query_row("PRAGMA synchronous", [], |row| row.get(0))?)
    });
    ask.await
}

#[test]
fn a_group_flushes_if_any_of_its_jobs_must() {
    let grouped = SqliteOptions::new();
    for (options, other, expected) in [
        (grouped.clone(), Class::Flushed, FULL),
        (grouped.clone(), Class::Buffered, NORMAL),
        (grouped.clone(), Class::Bulk(Durability::Flushed), NORMAL),
        (grouped.max_group(1), Class::Flushed, NORMAL),
    ] {
        let (_directory, store) = open(options);
        let held = hold(&store);
        let [first, second] = [Class::Quick, other].map(|class| queue(synchronous(&store, class)));
        drop(held);
        assert_eq!(block_on(first).unwrap(), expected);
        assert_eq!(
            block_on(second).unwrap() == NORMAL,
            other == Class::Buffered
        );
        assert_eq!(block_on(synchronous(&store, Class::Quick)).unwrap(), NORMAL);
    }
}

#[test]
fn readers_neither_wait_for_a_transaction_nor_see_it() {
    let (_directory, store) = open(SqliteOptions::new());
    let _held = hold(&store);
    assert_eq!(
        block_on(store.get(&Key::new("s", "held"), NOW)).unwrap(),
        None
    );
    assert_eq!(names(&store), "");
}

#[test]
fn a_conflict_or_failure_leaves_the_rest_of_its_group_alone() {
    for (sql, works) in [("SELECT 1", true), ("DELETE FROM entry; nonsense", false)] {
        let (_directory, store) = open(SqliteOptions::new());
        let held = hold(&store);
        let first = commit(&store, &["a"]);
        let conflicting = commit(&store, &["b", "a"]);
        let odd_one = queue(script(&store, sql));
        let last = commit(&store, &["c", "d"]);
        drop(held);
        assert_eq!(block_on(first).unwrap(), Outcome::Applied);
        assert_eq!(block_on(conflicting).unwrap(), Outcome::Conflict(1));
        assert_eq!(block_on(odd_one).is_ok(), works);
        assert_eq!(block_on(last).unwrap(), Outcome::Applied);
        assert_eq!(names(&store), "acdheld");
    }
}

#[test]
fn a_failed_commit_fails_every_job_in_it() {
    let (_directory, store) = open(SqliteOptions::new());
    let held = hold(&store);
    // The second conflicts only with a write that is then lost.
    let [first, second] = [(); 2].map(|()| commit(&store, &["a"]));
    let spoiler = queue(script(
        &store,
        "CREATE TABLE t (id REFERENCES entry DEFERRABLE INITIALLY DEFERRED);
         INSERT INTO t VALUES (-1)",
    ));
    drop(held);
    assert!(block_on(first).is_err() && block_on(second).is_err() && block_on(spoiler).is_err());
    assert_eq!(names(&store), "held");
    assert_eq!(
        block_on(store.commit(&creates(&["a"]), NOW)).unwrap(),
        Outcome::Applied
    );
}

#[test]
fn a_full_disk_leaves_nothing_half_written() {
    let (_directory, store) = open(SqliteOptions::new());
    block_on(script(&store, "PRAGMA max_page_count = 10")).unwrap();
    for durability in [Durability::Flushed, Durability::Buffered] {
        let batch = creates(&["a"]).create(Key::new("s", "b"), vec![0; 100_000].into(), None);
        let error = block_on(store.commit(&batch.with_durability(durability), NOW)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unavailable);
        assert!(error.to_string().contains("the disk is full"), "{error}");
        assert_eq!(names(&store), "");
    }
}

#[test]
fn a_full_queue_refuses_and_recovers() {
    let (_directory, store) = open(SqliteOptions::new());
    let held = hold(&store);
    let waiting: Vec<_> = (1..CAPACITY).map(|_| commit(&store, &["a"])).collect();
    let refused = block_on(store.commit(&creates(&["b"]), NOW));
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Unavailable);
    drop(held);
    let outcomes = waiting.into_iter().map(|call| block_on(call).unwrap());
    assert_eq!(outcomes.filter(|one| *one == Outcome::Applied).count(), 1);
    assert_eq!(
        block_on(store.commit(&creates(&["b"]), NOW)).unwrap(),
        Outcome::Applied
    );
}

#[test]
fn the_revision_of_a_key_is_known_while_the_writer_is_busy_and_misses_no_commit() {
    let (directory, store) = open(SqliteOptions::new());
    let other = SqliteStore::open(directory.path().join("store.db")).unwrap();
    let of_held = || store.revision_of(&[Key::new("s", "held")]).unwrap();
    let first = of_held();
    let _ = block_on(other.commit(&creates(&["a"]), NOW)).unwrap();
    let release = hold(&store);
    let second = of_held();
    assert_ne!(second, first);
    drop(release);
    let _ = block_on(store.commit(&Batch::new(), NOW)).unwrap();
    let third = of_held();
    assert_ne!(third, second);

    let _ = block_on(store.commit(&Batch::new(), NOW)).unwrap();
    assert_eq!(of_held(), third);
    block_on(store.take(&Key::new("s", "held"), NOW)).unwrap();
    assert_ne!(of_held(), third);
}
