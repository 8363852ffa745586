//! `Client` and `Session` over loopback.

use std::{net::SocketAddr, time::Duration};

use countersign_client::{Client, ErrorKind, Protocol};
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
};

use crate::world::{NEW, OLD, World, password, upgrading};

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    (listener, url)
}

#[tokio::test]
async fn each_protocol_registers_logs_in_changes_and_logs_out_under_a_prefix() {
    let (world, (listener, url)) = (World::new(json!({})).await, listen().await);
    let app = axum::Router::new().nest("/sso", world.router);
    tokio::spawn(
        axum::serve(
            listener,
            app.into_make_service_with_connect_info::<SocketAddr>(),
        )
        .into_future(),
    );
    for &protocol in Protocol::EVERY {
        let client = Client::new(&format!("{url}/sso/"))
            .unwrap()
            .without_floors()
            .with_protocol(protocol);
        // Spawned, since programs rely on the futures being `Send`.
        let calls = tokio::spawn(async move {
            let (name, old, new) = (protocol.name(), password(OLD), password(NEW));
            client.register(name, &old).await?;
            let first = client.login(name, &old).await?;
            assert_eq!(first.me().await?.name(), name);
            client.change_password(name, &old, &new).await?;
            assert_eq!(first.me().await.unwrap_err().code(), Some("unauthorized"));
            let second = client.login(name, &new).await?;
            second.logout().await?;
            assert_eq!(second.me().await.unwrap_err().code(), Some("unauthorized"));
            second.logout().await
        });
        calls.await.unwrap().unwrap();
    }
}

#[tokio::test]
async fn a_redirect_is_named_and_not_followed_and_the_client_names_itself() {
    let (listener, url) = listen().await;
    let server = tokio::spawn(async move {
        let (mut socket, mut heard) = (listener.accept().await.unwrap().0, Vec::new());
        while !heard.ends_with(b"\r\n\r\n") {
            heard.push(socket.read_u8().await.unwrap());
        }
        let reply =
            "HTTP/1.1 308 Moved\r\nLocation: https://new.test/info\r\nContent-Length: 0\r\n\r\n";
        socket.write_all(reply.as_bytes()).await.unwrap();
        String::from_utf8(heard).unwrap()
    });
    let error = Client::new(&url)
        .unwrap()
        .register("a", &password(OLD))
        .await
        .unwrap_err();
    assert_eq!(error.status(), Some(308));
    assert!(
        error
            .to_string()
            .contains("redirect to https://new.test/info"),
        "{error}"
    );
    assert!(
        server
            .await
            .unwrap()
            .contains("user-agent: countersign-client/0.")
    );
}

#[tokio::test]
async fn plain_http_is_private_enough_for_an_upgrade_only_on_loopback() {
    let (world, (listener, url)) = (World::new(upgrading()).await, listen().await);
    world.add("alice", Protocol::Chap, OLD).await;
    let app = world
        .router
        .clone()
        .into_make_service_with_connect_info::<SocketAddr>();
    tokio::spawn(axum::serve(listener, app).into_future());
    // The resolver reads this as 127.0.0.1, but the client cannot know that it is not another host.
    for (url, protocol) in [(url.replace("127.0.0.1", "127.1"), "chap"), (url, "scram")] {
        let client = Client::new(&url).unwrap().without_floors();
        let by_default = client.login("alice", &password(OLD)).await;
        assert_eq!(by_default.is_ok(), protocol == "scram");
        client
            .accepting(Protocol::EVERY)
            .login("alice", &password(OLD))
            .await
            .unwrap();
        assert_eq!(world.protocol_of("alice").await, protocol);
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_hangs_takes_too_long() {
    let (_listener, url) = listen().await;
    let began = tokio::time::Instant::now();
    let error = Client::new(&url)
        .unwrap()
        .login("a", &password(OLD))
        .await
        .unwrap_err();
    assert!(error.kind() == ErrorKind::Network && error.to_string().contains("took too long"));
    assert!(began.elapsed() < Duration::from_secs(40));
}
