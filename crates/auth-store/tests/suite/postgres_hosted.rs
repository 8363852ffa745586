//! PostgreSQL as providers run it: behind a pooler, with few connections, asleep, or without its standby.

use std::{sync::Arc, time::Duration};

use auth_store::{Counter, ErrorKind, Location, SealKey, Store, open, rekey, unlock};
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::sleep,
};
use tokio_postgres::{Client, SimpleQueryMessage};

use crate::{
    postgres::client,
    postgres_faults::burst,
    server::Server,
    support::{NOW, accounts, apply, assert_fails, create, key, suite},
};

/// The first column, by a query that needs no prepared statement.
async fn ask(client: &Client, sql: &str) -> Vec<String> {
    let messages = client.simple_query(sql).await.unwrap().into_iter();
    let rows = messages.filter_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0).map(String::from),
        _ => None,
    });
    rows.collect()
}

/// Waits until so many backends match `condition`.
async fn expect_backends(observer: &Client, condition: &str, count: &str) {
    let sql = format!("SELECT count(*) FROM pg_stat_activity WHERE {condition}");
    for _ in 0..600 {
        if ask(observer, &sql).await == [count] {
            return;
        }
        sleep(Duration::from_millis(100)).await;
    }
    panic!("{sql} gives {:?}, not {count}", ask(observer, &sql).await);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn conformance_through_pgbouncer_at_any_default_isolation() {
    let server = Server::new();
    let (pooler, admin) = (server.pooler(4), client(&server.url).await);
    for (isolation, seal) in [
        ("read committed", None),
        ("serializable", Some(SealKey::generate())),
    ] {
        ask(
            &admin,
            &format!("ALTER ROLE postgres SET default_transaction_isolation = '{isolation}'"),
        )
        .await;
        let name = &isolation[..4];
        ask(&admin, &format!("CREATE DATABASE {name}")).await;
        let url = format!("{}{name}", pooler.base);
        let new_store = || async {
            ask(
                &client(&url).await,
                "DROP SCHEMA public CASCADE; CREATE SCHEMA public",
            )
            .await;
            unlock(open(&url).await?, seal.clone()).await
        };
        suite().run(new_store).await.unwrap();
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn nothing_is_left_on_a_pooled_connection() {
    let server = Server::new();
    // With one backend, the other client is sure to get ours.
    let pooler = server.pooler(1);
    let url = format!("{}postgres", pooler.base);
    let other = client(&url).await;
    let state = "SELECT name || '=' || setting FROM pg_settings WHERE name <> 'application_name'
                 UNION ALL SELECT statement FROM pg_prepared_statements
                 UNION ALL SELECT locktype FROM pg_locks WHERE locktype = 'advisory'
                 UNION ALL SELECT pg_backend_pid()::text";
    ask(&other, "DO 'BEGIN END'").await;
    let before = ask(&other, state).await;

    let store = open(&url).await.unwrap();
    apply(&*store, accounts(1500)).await;
    let _ = store
        .charge(&[Counter::new("a", 1, Duration::ZERO)], NOW)
        .await
        .unwrap();
    store.take(&key("1"), NOW).await.unwrap();
    store.sweep(NOW).await.unwrap();
    rekey(store.clone(), None, SealKey::generate())
        .await
        .unwrap();
    assert_eq!(ask(&other, state).await, before);
    assert!(before.contains(&"synchronous_commit=on".into()));
}

/// Only a commit that is flushed waits for the standby, so this also shows that ours are.
#[tokio::test]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn commits_that_wait_for_a_lost_standby_are_cancelled() {
    let server = Server::new();
    // So that the direct connection, and its cancellation, use TLS.
    let tls = rcgen::generate_simple_self_signed(["localhost".into()]).unwrap();
    server.stop("fast");
    server.install("server.crt", &tls.cert.pem());
    server.install("server.key", &tls.signing_key.serialize_pem());
    server.install("postgresql.auto.conf", "ssl = on\n");
    server.start();
    let (pooler, observer) = (server.pooler(20), client(&server.url).await);
    let pooled = format!("{}postgres", pooler.base);
    let stores = [
        open(&server.url).await.unwrap(),
        open(&pooled).await.unwrap(),
    ];
    ask(
        &observer,
        "ALTER SYSTEM SET synchronous_standby_names = 'away'",
    )
    .await;
    ask(&observer, "SELECT pg_reload_conf()").await;
    sleep(Duration::from_secs(1)).await;

    let mut commits = JoinSet::new();
    for number in 0..8 {
        let store = stores[number % 2].clone();
        commits.spawn(async move { store.commit(&create(&number.to_string(), ""), NOW).await });
    }
    expect_backends(&observer, "wait_event = 'SyncRep'", "8").await;
    for result in commits.join_all().await {
        assert_fails(result, ErrorKind::Unavailable, "no answer in time");
    }
    expect_backends(&observer, "wait_event = 'SyncRep'", "0").await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_pool_keeps_its_limit_and_shrinks_when_idle() {
    let server = Server::new();
    let location = Location::new(&server.url).unwrap().with_max_connections(3);
    let (store, observer) = (location.open().await.unwrap(), client(&server.url).await);
    apply(&*store, create("a", "1")).await;
    for round in 0..20 {
        assert_eq!(burst(&store, &round.to_string()).await, [Ok(()); 24]);
    }
    expect_backends(&observer, "application_name = 'countersign'", "3").await;
    expect_backends(&observer, "application_name = 'countersign'", "1").await;
}

/// The port of a relay to `server` that keeps each connection waiting first.
async fn after_a_delay(server: &Server, seconds: u64) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    let address: Arc<str> = server.url.split(['@', '/']).nth(3).unwrap().into();
    tokio::spawn(async move {
        while let Ok((mut near, _)) = listener.accept().await {
            let address = address.clone();
            tokio::spawn(async move {
                sleep(Duration::from_secs(seconds)).await;
                copy_bidirectional(&mut near, &mut TcpStream::connect(&*address).await?).await
            });
        }
    });
    port
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_slow_server_gets_its_connect_timeout_and_a_hung_one_is_skipped() {
    let server = Server::new();
    let (waking, hung) = (
        after_a_delay(&server, 6).await,
        after_a_delay(&server, 3600).await,
    );
    let awake = after_a_delay(&server, 0).await;
    let location = format!("host=127.0.0.1 port={waking} user=postgres connect_timeout=30");
    let store: Arc<dyn Store> = open(&location).await.unwrap();
    // It also falls asleep later on.
    server.stop("fast");
    server.start();
    sleep(Duration::from_millis(200)).await;
    apply(&*store, create("a", "1")).await;

    let store = open(&format!(
        "postgres://postgres@127.0.0.1:{hung},127.0.0.1:{awake}"
    ))
    .await
    .unwrap();
    assert_eq!(burst(&store, "second").await, [Ok(()); 24]);
}
