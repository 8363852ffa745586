//! The listener's timeouts, its TLS, and a server without a page.

use std::{
    fs,
    io::{Read, Write},
};

use crate::{
    harness::Server,
    wire::{Call, Reply, sleep},
};

#[test]
fn an_idle_connection_outlasts_the_timeout_but_a_slow_head_does_not() {
    let server = Server::start("[http]\ntimeout_seconds = 1\nkeep_alive_seconds = 600");
    let mut stream = server.connect().unwrap();
    for (rest, pause) in [
        ("Host: h\r\n\r\n", 1500),
        ("Host: h\r\n\r\n", 500),
        ("Host", 0),
    ] {
        write!(stream, "GET /healthz HTTP/1.1\r\n{rest}").unwrap();
        // These timeouts follow Tokio's clock, not the service's.
        sleep(pause);
    }
    let mut replies = String::new();
    stream
        .read_to_string(&mut replies)
        .expect("the server closes the connection");
    assert_eq!(replies.matches("200 OK").count(), 2);
}

#[test]
fn idle_connections_do_not_keep_the_second_half_of_an_address_s_share() {
    let config =
        "[http]\ntimeout_seconds = 1\nkeep_alive_seconds = 600\nmax_connections_per_address = 2";
    let server = Server::start(config);
    let [_kept, crowding] = [(); 2].map(|()| {
        let mut stream = server.connect().unwrap();
        stream
            .write_all(b"GET /healthz HTTP/1.1\r\nHost: h\r\n\r\n")
            .unwrap();
        stream
    });
    let mut reply = Vec::new();
    (&crowding)
        .read_to_end(&mut reply)
        .expect("the server closes the connection");
    Reply::read(&reply[..]).is(200);
}

#[test]
fn http_1_1_needs_one_host() {
    let server = Server::start("");
    for (rest, status) in [
        ("1.1", 400),
        ("1.1\r\nHost: a\r\nHost: b", 400),
        ("1.0", 200),
    ] {
        let request = format!("GET /healthz HTTP/{rest}\r\nConnection: close\r\n\r\n");
        server.send_bytes(request.as_bytes()).is(status);
    }
}

#[test]
fn a_server_without_the_page_tells_a_browser_how_to_get_it() {
    let server = Server::start("");
    let reply = server
        .send(&Call::new("GET", "/").header("Accept", "text/html"))
        .is(404);
    assert!(
        reply.body.contains("cargo xtask dist")
            && reply
                .header("Content-Type")
                .unwrap()
                .starts_with("text/html")
    );
    server.get("/").has_error(404, "not_found");
}

#[test]
fn the_cookie_is_secure_over_tls() {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let [certificate, key] = ["certificate", "key"].map(|name| folder.path().join(name));
    fs::write(&certificate, made.cert.pem()).unwrap();
    fs::write(&key, made.signing_key.serialize_pem()).unwrap();
    let secure = Server::build("", Ok, |server| {
        server.with_tls(&certificate, &key).unwrap()
    });
    let mut roots = rustls::RootCertStore::empty();
    roots.add(made.cert.der().clone()).unwrap();
    let provider = rustls::crypto::aws_lc_rs::default_provider();
    let config = rustls::ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let connection =
        rustls::ClientConnection::new(config.into(), secure.address.ip().into()).unwrap();
    let mut stream = rustls::StreamOwned::new(connection, secure.connect().unwrap());
    stream.conn.complete_io(&mut stream.sock).unwrap();
    assert_eq!(
        stream.conn.negotiated_key_exchange_group().unwrap().name(),
        rustls::NamedGroup::X25519MLKEM768
    );
    // A logout sets the cookie too, and takes one request.
    let logout = Call::new("POST", "/logout").header("Cookie", "countersign_session=old");
    stream.write_all(&logout.to_bytes(secure.address)).unwrap();
    assert!(Reply::read(stream).set_cookies()[0].ends_with("; Secure"));
}
