use std::time::Duration;

use auth_store::{Batch, Counter, ErrorKind, Key, Location, open, open_existing};

use crate::support::{NOW, apply, assert_fails, create, files, read, scratch, sqlite};

#[tokio::test]
async fn open_existing_creates_nothing() {
    let (directory, path) = scratch();
    let location = path.to_str().unwrap();
    assert_fails(
        open_existing(location).await,
        ErrorKind::Invalid,
        "store.db does not exist",
    );
    assert_eq!(files(directory.path()), []);

    std::fs::write(&path, "").unwrap();
    assert_fails(
        open_existing(location).await,
        ErrorKind::Corrupt,
        "is empty",
    );
    assert_eq!(files(directory.path()), [(path.clone(), vec![])]);

    apply(&*open(location).await.unwrap(), create("a", "1")).await;
    let store = open_existing(location).await.unwrap();
    assert_eq!(read(&*store, "a").await.unwrap(), b"1");
}

#[tokio::test]
async fn bad_urls_are_refused_without_their_password() {
    for (url, cause) in [
        ("postgres://u:hunter2/d", "port"),
        ("postgres://u:a@hunter2@127.0.0.1/d", "%40"),
        ("postgres://u:1/hunter2@127.0.0.1/d", "%2F"),
        ("postgres://127.0.0.1/d?password=a&hunter2=b", "parameter"),
        ("postgres://u:hunter2@127.0.0.1/d?colour=red", "colour"),
        (
            "postgres://u:hunter2@127.0.0.1/d?sslmode=on",
            "sslmode must be",
        ),
        (
            "postgres://u:hunter2@127.0.0.1/d?sslrootcert=/no/such",
            "/no/such cannot be read",
        ),
        (
            "postgres://127.0.0.1/d?sslmode=require&sslrootcert=system",
            "needs sslmode=verify-full",
        ),
        ("host=127.0.0.1 password=a hunter2", "single quotes"),
        (
            "host=127.0.0.1 password=a hunter2=b",
            "parameter is unknown",
        ),
        ("host=127.0.0.1 password='hunter2", "not closed"),
        (
            "host=127.0.0.1 password=hunter2 gssencmode=require",
            "`gssencmode`",
        ),
        ("host=127.0.0.1 password=hunter2 service=a", "`service`"),
        ("host=a,b port=1,2,3 password=hunter2", "numbers of hosts"),
    ] {
        let message = assert_fails(open(url).await, ErrorKind::Invalid, cause);
        assert!(!message.contains("hunter2"), "{message}");
    }
    assert_fails(open("").await, ErrorKind::Invalid, "needs a path");
}

#[test]
fn a_setting_for_another_program_is_no_path_unless_it_begins_like_one() {
    for setting in [
        "mysql://u:hunter2@127.0.0.1/d",
        " postgres://u:hunter2@127.0.0.1/d",
        "\"postgres://u:hunter2@127.0.0.1/d\"",
        "'hunter2.db'",
        "DATABASE_URL=postgres://u:hunter2@127.0.0.1/d",
        "Host=127.0.0.1;Password=hunter2/a",
        "host=127.0.0.1;password=hunter2",
        "u:hunter2/a@127.0.0.1/d",
        "postgres:/u:hunter2@127.0.0.1/d",
        "sqlite:hunter2.db",
        ":memory:",
        "${hunter2}",
    ] {
        let message = assert_fails(Location::new(setting), ErrorKind::Invalid, "`./`");
        assert!(!message.contains("hunter2"), "{message}");
        for folder in ["./", "/", "hosts/"] {
            let location = Location::new(&format!("{folder}{setting}")).unwrap();
            assert!(location.path().is_some(), "{folder}{setting}");
        }
    }
}

#[tokio::test]
async fn input_past_the_limits_is_refused() {
    let (_directory, path) = scratch();
    let long = "x".repeat(1025);
    let counter = |name: &str| Counter::new(name, 9, Duration::from_secs(1));
    for store in [open("memory").await.unwrap(), sqlite(&path)] {
        for key in [Key::new("s", &long), Key::new(&long, "n")] {
            let batch = Batch::new().create(key, vec![].into(), None);
            assert_fails(store.commit(&batch, NOW).await, ErrorKind::Invalid, "1025");
        }
        assert_fails(
            store.charge(&[counter(&long)], NOW).await,
            ErrorKind::Invalid,
            "1025",
        );
        let repeated = ["a", "b", "a"].map(counter);
        assert_fails(
            store.charge(&repeated, NOW).await,
            ErrorKind::Invalid,
            "twice",
        );

        let batch = create("a", "1");
        let panicked = store.rewrite(&batch, Box::new(|_, _| panic!()), NOW).await;
        assert_fails(panicked, ErrorKind::Invalid, "panicked");
        apply(&*store, batch).await;
    }
}
