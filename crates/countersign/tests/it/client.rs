//! `register` and `login`, against our server and against false ones.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex, mpsc},
    thread,
};

use countersign_service::Protocol;
use serde_json::Value;

use crate::{
    server_with_users,
    support::{PASSWORD, Run, Sandbox, Server, Session},
};

fn run(
    sandbox: &Sandbox,
    verb: &str,
    url: &str,
    protocol: Protocol,
    flags: &[&str],
    password: &str,
) -> Run {
    sandbox.run_with(
        &[
            &[
                verb,
                url,
                "--user",
                protocol.name(),
                "--protocol",
                protocol.name(),
                "--password-stdin",
            ],
            flags,
        ]
        .concat(),
        password,
    )
}

/// Stands between client and server. It keeps what the client sends, and passes each of the
/// server's answers through `tamper`.
fn relay(server: SocketAddr, tamper: fn(String) -> String) -> (String, Arc<Mutex<Vec<u8>>>) {
    fn pump(
        mut from: &TcpStream,
        mut to: &TcpStream,
        mut change: impl FnMut(&[u8]) -> Vec<u8>,
    ) -> io::Result<()> {
        let mut buffer = [0; 8192];
        while let length @ 1.. = from.read(&mut buffer)? {
            to.write_all(&change(&buffer[..length]))?;
        }
        to.shutdown(std::net::Shutdown::Write)
    }
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let (url, heard) = (
        format!("http://{}", listener.local_addr().unwrap()),
        Arc::<Mutex<Vec<u8>>>::default(),
    );
    let log = heard.clone();
    thread::spawn(move || {
        for client in listener.incoming().take(64) {
            let (client, server, log) = (
                client.unwrap(),
                TcpStream::connect(server).unwrap(),
                log.clone(),
            );
            thread::spawn(move || {
                thread::scope(|scope| {
                    scope.spawn(|| {
                        pump(&server, &client, |bytes| {
                            tamper(String::from_utf8_lossy(bytes).into()).into()
                        })
                    });
                    pump(&client, &server, |bytes| {
                        log.lock().unwrap().extend(bytes);
                        bytes.into()
                    })
                })
            });
        }
    });
    (url, heard)
}

#[test]
fn the_client_registers_and_logs_in_without_sending_the_password() {
    let server = Server::start("", &[]);
    let (url, heard) = relay(server.address, |answer| answer);
    for &protocol in Protocol::EVERY {
        run(&server.sandbox, "register", &url, protocol, &[], PASSWORD).succeeds();
        run(&server.sandbox, "register", &url, protocol, &[], PASSWORD).fails(1, "409 name_taken");
        run(&server.sandbox, "login", &url, protocol, &[], "wrong").fails(1, "401 unauthorized");
        let answer: Value = run(
            &server.sandbox,
            "login",
            &format!("{url}/"),
            protocol,
            &[],
            PASSWORD,
        )
        .succeeds()
        .parse()
        .unwrap();
        let status = server
            .http()
            .me(&mut Session::Bearer(
                answer["session"].as_str().unwrap().into(),
            ))
            .status;
        assert_eq!(
            status,
            if protocol == Protocol::BcryptSession {
                401
            } else {
                200
            }
        );
    }
    let heard = String::from_utf8(heard.lock().unwrap().clone()).unwrap();
    assert!(heard.contains("pbkdf2_hash") && !heard.contains("horse") && !heard.contains("wrong"));
}

#[test]
fn the_client_joins_a_router() {
    let server = server_with_users("", &[]);
    let login = |path, flags: &[&str], password| {
        run(
            &server.sandbox,
            "login",
            &server.url("ws", path),
            Protocol::WampCra,
            flags,
            password,
        )
    };
    assert_eq!(
        login("/ws", &[], PASSWORD)
            .succeeds()
            .parse::<Value>()
            .unwrap()["authid"],
        "wamp-cra"
    );
    login("/ws", &[], "wrong").fails(1, "wamp.error.authentication_denied");
    login("/ws", &["--realm", "other"], PASSWORD).fails(1, "wamp.error.no_such_realm");
    login("", &[], PASSWORD).fails(1, "/ws");
}

#[test]
fn the_client_distrusts_a_false_server() {
    let server = server_with_users("", &[]);
    let login = |protocol, flags: &[&str], tamper| {
        run(
            &server.sandbox,
            "login",
            &relay(server.address, tamper).0,
            protocol,
            flags,
            PASSWORD,
        )
    };
    let cheaper = |answer: String| answer.replace(r#""iterations":50"#, r#""iterations": 1"#);
    login(Protocol::WampCra, &[], cheaper).fails(1, "iterations is 1");
    login(Protocol::WampCra, &["--no-floors"], cheaper).fails(1, "401");
    login(Protocol::BcryptSession, &[], |answer| {
        answer.replace("$2b$05$", "$2b$31$")
    })
    .fails(1, "cost is 31");
    login(Protocol::Scram, &[], |answer| {
        answer.replace(",i=4096", ",i=4095")
    })
    .fails(1, "iterations is 4095");
    let steered = login(Protocol::Chap, &[], |_| {
        let body = r#"{"error":"x","message":"\u001b[2J"}"#;
        format!(
            "HTTP/1.1 400 Bad Request\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        )
    });
    assert!(!steered.fails(1, "[2J").stderr.contains('\u{1b}'));
}

#[test]
fn a_long_derivation_shows_its_progress() {
    let sandbox = Sandbox::new();
    sandbox.write("slow.toml", "[wamp-cra]\niterations = 10000000");
    let server = sandbox.serve_with(&["--config", "slow.toml"]);
    run(
        &sandbox,
        "login",
        &server.url("http", ""),
        Protocol::WampCra,
        &[],
        PASSWORD,
    )
    .fails(1, "deriving the key: 100%");
}

pub(crate) fn write_certificate(
    sandbox: &Sandbox,
    name: &str,
    change: impl FnOnce(&mut rcgen::CertificateParams),
) {
    let (key, mut params) = (
        rcgen::KeyPair::generate().unwrap(),
        rcgen::CertificateParams::new(["127.0.0.1".into()]).unwrap(),
    );
    change(&mut params);
    sandbox.write(
        &format!("{name}.pem"),
        params.self_signed(&key).unwrap().pem(),
    );
    sandbox.write(&format!("{name}.key"), key.serialize_pem());
}

#[test]
fn tls_on_both_sides() {
    let sandbox = server_with_users("", &[]).sandbox.clone();
    // As `openssl req -x509` makes them.
    let as_ca = |params: &mut rcgen::CertificateParams| {
        params.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained)
    };
    write_certificate(&sandbox, "plain", |_| {});
    write_certificate(&sandbox, "ca", as_ca);
    write_certificate(&sandbox, "expired", |params| {
        as_ca(params);
        params.not_after = rcgen::date_time_ymd(2020, 1, 1);
    });
    write_certificate(&sandbox, "misnamed", |params| {
        as_ca(params);
        params.subject_alt_names =
            vec![rcgen::SanType::DnsName("other.example".try_into().unwrap())];
    });
    for (served, trusted, fault) in [
        ("plain", "plain", ""),
        ("ca", "ca", ""),
        ("ca", "plain", "certificate"),
        ("plain", "ca", "certificate"),
        ("expired", "expired", "expired"),
        ("misnamed", "misnamed", "not valid for name"),
    ] {
        let server = sandbox.serve(
            "",
            &[
                "--tls-cert",
                &format!("{served}.pem"),
                "--tls-key",
                &format!("{served}.key"),
            ],
        );
        for url in [server.url("https", ""), server.url("wss", "/ws")] {
            let login = run(
                &sandbox,
                "login",
                &url,
                Protocol::WampCra,
                &["--ca-file", &format!("{trusted}.pem")],
                PASSWORD,
            );
            assert!(
                login.code == Some(i32::from(!fault.is_empty())) && login.stderr.contains(fault),
                "{served}, {trusted}: {login:?}"
            );
        }
    }
    sandbox
        .run(&["serve", "--tls-cert", "plain.pem", "--tls-key", "ca.key"])
        .fails(1, "does not work with plain.pem");
    sandbox
        .run(&["serve", "--tls-cert", "plain.key", "--tls-key", "plain.key"])
        .fails(1, "no certificate");
}

/// An HTTP proxy that tunnels to `server` alone. It gives its address, and the head of each request.
fn tunnel(server: SocketAddr) -> (SocketAddr, mpsc::Receiver<String>) {
    let (listener, (log, heads)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let address = listener.local_addr().unwrap();
    thread::spawn(move || {
        for mut near in listener.incoming().flatten().take(16) {
            let lines = BufReader::new(&near).lines().map(Result::unwrap);
            log.send(lines.take_while(|line| !line.is_empty()).collect())
                .unwrap();
            near.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
            let far = TcpStream::connect(server).unwrap();
            for (from, to) in [(&near, &far), (&far, &near)] {
                let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                thread::spawn(move || io::copy(&mut from, &mut to));
            }
        }
    });
    (address, heads)
}

#[test]
fn https_proxy_is_obeyed_except_for_loopback_and_no_proxy() {
    let sandbox = server_with_users("", &[]).sandbox.clone();
    // This address leads to loopback too, but the client cannot know that.
    let far = "0.0.0.0";
    write_certificate(&sandbox, "tls", |params| {
        params
            .subject_alt_names
            .push(rcgen::SanType::IpAddress(far.parse().unwrap()));
    });
    sandbox.write("password", PASSWORD);
    let server = sandbox.serve("", &["--tls-cert", "tls.pem", "--tls-key", "tls.key"]);
    let (port, (address, heads)) = (server.address.port(), tunnel(server.address));
    let login = |url: &str, proxy: &str, exceptions| {
        let mut command = sandbox.command(&[
            "login",
            url,
            "--user",
            "wamp-cra",
            "--ca-file",
            "tls.pem",
            "--password-stdin",
        ]);
        command.env_remove("https_proxy").env_remove("no_proxy");
        command
            .env("HTTPS_PROXY", proxy)
            .env("NO_PROXY", exceptions);
        command.stdin(File::open(sandbox.path("password")).unwrap());
        Run::from(command.output().unwrap())
    };
    let proxy = format!("http://me:secret@{address}");
    for (scheme, path) in [("https", ""), ("wss", "/ws")] {
        let url = |host| format!("{scheme}://{host}:{port}{path}");
        login(&url(far), &proxy, "other.test").succeeds();
        let head: String = heads.try_iter().collect();
        assert!(
            head.starts_with(&format!("CONNECT {far}:{port} "))
                && head.contains("Basic bWU6c2VjcmV0")
        );

        login(&url("127.0.0.1"), &proxy, "").succeeds();
        login(&url(far), &proxy, "other.test, 0.0.0.0").succeeds();
        login(&url(far), "socks5://127.0.0.1:1", "*").succeeds();
        assert_eq!(heads.try_iter().count(), 0);

        for (bad, cause) in [
            ("socks5://me:secret@127.0.0.1:1", "HTTPS_PROXY must be like"),
            ("http://me:secret@no such host", "HTTPS_PROXY must be like"),
            (
                "http://me:secret@127.0.0.1:1",
                "through the proxy 127.0.0.1:1",
            ),
        ] {
            assert!(
                !login(&url(far), bad, "")
                    .fails(1, cause)
                    .stderr
                    .contains("secret")
            );
        }
    }
}

#[test]
fn a_redirect_is_named() {
    let server = Server::start("", &[]);
    let moved =
        |_| "HTTP/1.1 308 Moved\r\nLocation: https://new.test/\r\nContent-Length: 0\r\n\r\n".into();
    let (url, heard) = relay(server.address, moved);
    for url in [url.replace("http", "ws"), url] {
        run(
            &server.sandbox,
            "login",
            &url,
            Protocol::WampCra,
            &[],
            PASSWORD,
        )
        .fails(1, "https://new.test/");
        let sent = String::from_utf8(heard.lock().unwrap().split_off(0)).unwrap();
        assert!(
            sent.to_lowercase().contains("user-agent: countersign"),
            "{sent}"
        );
    }
}

#[test]
fn the_cookie_is_secure_over_tls() {
    use rustls::pki_types::{CertificateDer, pem::PemObject};

    let plain = server_with_users("", &[]);
    write_certificate(&plain.sandbox, "server", |_| {});
    let secure = plain
        .sandbox
        .serve("", &["--tls-cert", "server.pem", "--tls-key", "server.key"]);
    let mut roots = rustls::RootCertStore::empty();
    roots
        .add(CertificateDer::from_pem_file(plain.sandbox.path("server.pem")).unwrap())
        .unwrap();
    let provider = rustls::crypto::aws_lc_rs::default_provider();
    let config = rustls::ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let connection =
        rustls::ClientConnection::new(config.into(), secure.address.ip().into()).unwrap();
    let mut stream = rustls::StreamOwned::new(connection, secure.http().connect().unwrap());
    stream.conn.complete_io(&mut stream.sock).unwrap();
    assert_eq!(
        stream.conn.negotiated_key_exchange_group().unwrap().name(),
        rustls::NamedGroup::X25519MLKEM768
    );
    stream
        .write_all(
            &plain
                .http()
                .begin(Protocol::Chap, "chap")
                .unwrap()
                .finish(PASSWORD)
                .to_bytes(secure.address),
        )
        .unwrap();
    assert!(
        crate::support::Reply::read(stream)
            .is(200)
            .header("set-cookie")
            .unwrap()
            .ends_with("; Secure")
    );
}
