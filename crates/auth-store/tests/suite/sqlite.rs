use std::{collections::HashSet, fs, path::Path, thread, time::Duration};

use auth_store::{Batch, Charge, Counter, Durability, ErrorKind, Outcome, SqliteStore};
use futures_executor::block_on;
use rusqlite::{Connection, config::DbConfig};

use crate::support::{
    NOW, accounts, apply, assert_fails, child, child_path, create, files, key, read, scratch,
    sqlite,
};

fn make_store(path: &Path) {
    block_on(apply(&*sqlite(path), accounts(500)));
}

fn run_sql(path: &Path, sql: &str) -> Connection {
    let connection = Connection::open(path).unwrap();
    connection.execute_batch(sql).unwrap();
    connection
}

#[track_caller]
fn assert_refused_untouched(kind: ErrorKind, cause: &str, prepare: impl Fn(&Path)) {
    let (directory, path) = scratch();
    prepare(&path);
    let before = files(directory.path());
    let message = assert_fails(SqliteStore::open(&path), kind, cause);
    assert!(message.contains(path.to_str().unwrap()), "{message}");
    assert!(files(directory.path()) == before, "the files changed");
}

#[test]
fn the_file_gives_back_the_space_of_expired_entries() {
    let (_directory, path) = scratch();
    let (store, end) = (sqlite(&path), NOW.after(Duration::from_secs(1)));
    let megabytes = || {
        ["", "-wal"]
            .map(|suffix| {
                fs::metadata(format!("{}{suffix}", path.display()))
                    .unwrap()
                    .len()
            })
            .iter()
            .sum::<u64>()
            >> 20
    };
    let flood = (0..20_000).fold(accounts(500), |batch, number| {
        batch.create(
            key(&format!("flood {number}")),
            vec![7; 1000].into(),
            Some(end),
        )
    });
    block_on(apply(&*store, flood));
    assert!(megabytes() >= 20);
    assert_eq!(block_on(store.sweep(end)).unwrap(), 20_000);
    assert!(megabytes() <= 4, "{}", megabytes());
    assert_eq!(
        block_on(store.list(key("").space(), None, 999, end))
            .unwrap()
            .len(),
        500
    );
}

#[test]
fn a_newer_file_is_refused() {
    assert_refused_untouched(ErrorKind::NewerFormat, "format 2", |path| {
        make_store(path);
        run_sql(path, "PRAGMA user_version = 2");
    });
}

#[test]
fn a_foreign_file_is_refused() {
    for text in ["x".into(), "name,hash\n".repeat(500), "x".repeat(4096)] {
        assert_refused_untouched(ErrorKind::Corrupt, "not a SQLite database", |path| {
            fs::write(path, &text).unwrap();
        });
    }
    for sql in [
        "CREATE TABLE t (x)",
        "PRAGMA application_id = 7",
        "PRAGMA page_size = 512; PRAGMA user_version = 1",
        "PRAGMA journal_mode = WAL; CREATE TABLE t (x)",
    ] {
        for leaves_log in [false, true] {
            assert_refused_untouched(ErrorKind::Corrupt, "another program's", |path| {
                let setting = DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
                run_sql(path, sql)
                    .set_db_config(setting, leaves_log)
                    .unwrap();
            });
        }
    }
}

#[test]
fn a_foreign_file_in_mid_transaction_is_not_rolled_back() {
    assert_refused_untouched(ErrorKind::Corrupt, "another program's", |path| {
        let (_directory, live) = scratch();
        let _open = run_sql(
            &live,
            "PRAGMA cache_size = 1; CREATE TABLE t (x); BEGIN; INSERT INTO t VALUES (randomblob(200000))",
        );
        for name in ["store.db", "store.db-journal"] {
            fs::copy(live.with_file_name(name), path.with_file_name(name)).unwrap();
        }
    });
}

#[test]
fn a_truncated_file_is_refused() {
    let cuts: [fn(usize) -> usize; _] = [
        |_| 1,
        |_| 100,
        |_| 600,
        |_| 4096,
        |n| n / 2,
        |n| n - 4096,
        |n| n - 1,
    ];
    for cut in cuts {
        assert_refused_untouched(ErrorKind::Corrupt, "truncated", |path| {
            make_store(path);
            let bytes = fs::read(path).unwrap();
            fs::write(path, &bytes[..cut(bytes.len())]).unwrap();
        });
    }
}

#[test]
fn a_read_only_file_is_refused() {
    assert_refused_untouched(ErrorKind::Unavailable, "read-only", |path| {
        make_store(path);
        let mut permissions = fs::metadata(path).unwrap().permissions();
        permissions.set_readonly(true);
        fs::set_permissions(path, permissions).unwrap();
    });
}

#[test]
fn unusable_paths_name_their_fault() {
    let (directory, path) = scratch();
    assert_fails(
        SqliteStore::open(&directory),
        ErrorKind::Invalid,
        "not a regular file",
    );
    assert_fails(
        SqliteStore::open(path.join("x")),
        ErrorKind::Unavailable,
        "cannot be created",
    );
}

#[cfg(unix)]
#[test]
fn the_files_are_private_and_closing_leaves_one() {
    use std::os::unix::fs::PermissionsExt;

    let (directory, path) = scratch();
    let store = sqlite(&path);
    block_on(apply(&*store, create("a", "1")));
    let modes = fs::read_dir(&directory)
        .unwrap()
        .map(|file| file.unwrap().metadata().unwrap().permissions().mode() & 0o777);
    assert_eq!(modes.collect::<Vec<_>>(), [0o600; 3]);
    drop(store);
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 1);
    let header = fs::read(&path).unwrap();
    assert_eq!(header[18..20], [2, 2], "WAL");
    assert_eq!(header[60..64], 1_u32.to_be_bytes(), "user_version");
    assert_eq!(&header[68..72], b"CSGN", "application_id");
}

#[cfg(unix)]
#[test]
fn a_path_is_only_a_path() {
    const NAMES: [&str; 2] = [":memory:", "file:x?mode=memory"];
    if child_path().is_some() {
        return NAMES.iter().for_each(|name| make_store(Path::new(name)));
    }
    let (directory, path) = scratch();
    let output = child(&path).current_dir(&directory).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    for name in NAMES {
        assert!(block_on(read(&*sqlite(&path.with_file_name(name)), "0")).is_some());
    }
}

#[test]
fn versions_do_not_repeat_across_openings() {
    let (_directory, path) = scratch();
    let mut seen = HashSet::new();
    for _ in 0..2 {
        for store in [sqlite(&path), sqlite(&path)] {
            block_on(apply(&*store, create("a", "1")));
            let entry = block_on(store.take(&key("a"), NOW)).unwrap().unwrap();
            assert!(seen.insert(entry.version()));
        }
    }
}

#[test]
fn processes_create_and_share_a_file() {
    const PROCESSES: usize = 4;
    const FILES: usize = 10;
    const STEPS: usize = 5;
    let counter = |limit: usize| [Counter::new("c", limit as u32, Duration::from_secs(9))];
    let file = |path: &Path, number: usize| sqlite(&path.with_extension(number.to_string()));
    if let Some(path) = child_path() {
        for store in (0..FILES).map(|number| file(&path, number)) {
            let _ = block_on(store.commit(&create("a", ""), NOW)).unwrap();
            for _ in 0..STEPS {
                let _ = block_on(store.charge(&counter(999), NOW)).unwrap();
                while {
                    let old = block_on(store.get(&key("a"), NOW)).unwrap().unwrap();
                    let longer = [old.value().expose(), b"x"].concat();
                    let batch = Batch::new().swap(key("a"), old.version(), longer.into());
                    block_on(store.commit(&batch, NOW)).unwrap() != Outcome::Applied
                } {}
            }
        }
        return;
    }
    let (_directory, path) = scratch();
    thread::scope(|scope| {
        for mut command in [(); PROCESSES].map(|()| child(&path)) {
            scope.spawn(move || {
                let output = command.output().unwrap();
                assert!(output.status.success(), "{output:?}");
            });
        }
    });
    for store in (0..FILES).map(|number| file(&path, number)) {
        assert_eq!(
            block_on(read(&*store, "a")).unwrap().len(),
            PROCESSES * STEPS
        );
        let charge = block_on(store.charge(&counter(PROCESSES * STEPS), NOW)).unwrap();
        assert!(matches!(charge, Charge::Refused { .. }));
    }
}

#[tokio::test]
async fn buffered_writes_outlive_their_process() {
    if let Some(path) = child_path() {
        let store = sqlite(&path);
        for name in ["a", "b"] {
            apply(
                &*store,
                create(name, "1").with_durability(Durability::Buffered),
            )
            .await;
        }
        std::process::exit(7);
    }
    let (_directory, path) = scratch();
    assert_eq!(child(&path).output().unwrap().status.code(), Some(7));
    assert_eq!(read(&*sqlite(&path), "b").await.unwrap(), b"1");
}

#[tokio::test]
async fn the_log_stays_bounded() {
    let (_directory, path) = scratch();
    let store = sqlite(&path);
    for _ in 0..80 {
        let batch = create("a", vec![1; 1 << 20]).with_durability(Durability::Buffered);
        apply(&*store, batch).await;
        store.take(&key("a"), NOW).await.unwrap();
    }
    let log = fs::metadata(path.with_extension("db-wal")).unwrap().len();
    assert!(log < 40_000_000, "{log}");
}
