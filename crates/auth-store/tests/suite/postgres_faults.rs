use std::{
    future::poll_fn,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::SeqCst},
    },
    task::Poll,
    time::Duration,
};

use auth_store::{ErrorKind, Store, open};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream, tcp},
    task::JoinSet,
    time::{sleep, timeout},
};

use crate::{
    postgres::client,
    server::Server,
    support::{NOW, accounts, apply, assert_fails, create, key, read},
};

/// Makes more calls at once than the pool has connections, and says how each ended.
pub(crate) async fn burst(store: &Arc<dyn Store>, label: &str) -> Vec<Result<(), ErrorKind>> {
    let mut calls = JoinSet::new();
    for number in 0..24 {
        let (store, batch) = (store.clone(), create(&format!("{label}{number}"), ""));
        calls.spawn(async move {
            let result = match number % 2 {
                0 => store
                    .get(&key("a"), NOW)
                    .await
                    .map(|got| assert!(got.is_some())),
                _ => store.commit(&batch, NOW).await.map(drop),
            };
            result.map_err(|error| error.kind())
        });
    }
    let limit = Duration::from_secs(30);
    timeout(limit, calls.join_all()).await.expect("a call hung")
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn service_resumes_after_a_stop_or_crash() {
    let server = Server::new();
    let store = open(&server.url).await.unwrap();
    apply(&*store, create("a", "1")).await;
    for mode in ["fast", "immediate"] {
        assert_eq!(burst(&store, "before").await, [Ok(()); 24]);
        apply(&*store, create(mode, "kept")).await;
        // This blocks the runtime, so the pool has not noticed when the next calls come.
        server.stop(mode);
        server.start();
        assert_eq!(burst(&store, "stale").await, [Ok(()); 24]);
        assert_eq!(read(&*store, mode).await.unwrap(), b"kept");

        server.stop(mode);
        assert_eq!(
            burst(&store, "down").await,
            [Err(ErrorKind::Unavailable); 24]
        );
        server.start();
    }
    assert_eq!(read(&*store, "down1").await, None);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_answer_that_is_read_after_a_restart_does_not_vouch_for_its_connection() {
    let server = Server::new();
    let store = open(&server.url).await.unwrap();
    // This prepares the query, so that the next takes one round trip.
    assert_eq!(read(&*store, "a").await, None);
    let key = key("a");
    let mut late = store.get(&key, NOW);
    let _ = poll_fn(|context| Poll::Ready(late.as_mut().poll(context))).await;
    sleep(Duration::from_millis(50)).await;
    server.stop("fast");
    server.start();
    let _ = late.await;
    apply(&*store, create("a", "1")).await;
    assert_eq!(read(&*store, "a").await.unwrap(), b"1");
}

/// Passes traffic on, except on connections numbered below `dead`, where it swallows it.
#[derive(Default)]
struct Relay {
    opened: AtomicUsize,
    dead: AtomicUsize,
}

impl Relay {
    async fn serve(self: Arc<Self>, listener: TcpListener, server: String) {
        while let Ok((near, _)) = listener.accept().await {
            let number = self.opened.fetch_add(1, SeqCst);
            let far = TcpStream::connect(&server).await.unwrap();
            let (near, far) = (near.into_split(), far.into_split());
            tokio::spawn(self.clone().pass(number, near.0, far.1));
            tokio::spawn(self.clone().pass(number, far.0, near.1));
        }
    }

    async fn pass(
        self: Arc<Self>,
        number: usize,
        mut from: tcp::OwnedReadHalf,
        mut to: tcp::OwnedWriteHalf,
    ) {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = from.read(&mut buffer).await {
            if number >= self.dead.load(SeqCst) {
                let _ = to.write_all(&buffer[..length]).await;
            }
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_silent_server_is_unavailable_until_it_answers_again() {
    let server = Server::new();
    let address = server.url.split(['@', '/']).nth(3).unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = server
        .url
        .replace(address, &listener.local_addr().unwrap().to_string());
    let relay = Arc::new(Relay::default());
    tokio::spawn(relay.clone().serve(listener, address.into()));
    let store = open(&url).await.unwrap();
    apply(&*store, create("a", "1")).await;
    assert_eq!(burst(&store, "before").await, [Ok(()); 24]);

    // As after a failover: new connections work, and the old ones were never closed.
    relay.dead.store(relay.opened.load(SeqCst), SeqCst);
    sleep(Duration::from_millis(200)).await;
    assert_eq!(burst(&store, "moved").await, [Ok(()); 24]);

    relay.dead.store(usize::MAX, SeqCst);
    assert_eq!(
        burst(&store, "frozen").await,
        [Err(ErrorKind::Unavailable); 24]
    );
    relay.dead.store(0, SeqCst);
    assert_eq!(burst(&store, "after").await, [Ok(()); 24]);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_blocked_or_cancelled_batch_leaves_nothing() {
    let server = Server::new();
    let store = open(&server.url).await.unwrap();
    let blocker = client(&server.url).await;
    // The last name in byte order, so that earlier parts of the batch are already written.
    let block =
        "BEGIN; INSERT INTO countersign_entry (space, name, value) VALUES ('account', '999', '')";
    blocker.batch_execute(block).await.unwrap();
    let batch = accounts(2500);
    let cancelled = timeout(Duration::from_secs(1), store.commit(&batch, NOW));
    assert!(cancelled.await.is_err());
    let blocked = store.commit(&create("999", ""), NOW).await;
    assert_fails(blocked, ErrorKind::Unavailable, "PostgreSQL at 127.0.0.1");
    drop(blocker);
    assert_eq!(read(&*store, "0").await, None);
    apply(&*store, batch).await;
}
