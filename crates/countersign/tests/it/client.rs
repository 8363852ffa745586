//! `register` and `login`, against our server and against false ones.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Write},
    net::{SocketAddr, TcpListener, TcpStream},
    sync::{Arc, Mutex, mpsc},
    thread,
};

use auth_hash::encoding::Encoding;
use countersign_service::Protocol;

use crate::{
    server_with_users,
    support::{PASSWORD, Run, Sandbox, Server, Session},
};

/// `rest` is the user's name, and any flags.
fn login(sandbox: &Sandbox, url: &str, rest: &str) -> Run {
    sandbox.line_with(
        &format!("login {url} --password-stdin --user {rest}"),
        PASSWORD,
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
        let run = |verb, password| {
            let line =
                format!("{verb} {url}/ --user {protocol} --protocol {protocol} --password-stdin");
            server.sandbox.line_with(&line, password)
        };
        run("register", PASSWORD).succeeds();
        run("register", PASSWORD).fails(1, "409 name_taken");
        run("login", "wrong").fails(1, "401 unauthorized");
        let answer = run("login", PASSWORD).succeeds().parse().unwrap();
        let status = server.me(&mut Session::bearer(&answer)).status;
        assert_eq!(status == 200, protocol != Protocol::BcryptSession);
    }
    let heard = String::from_utf8(heard.lock().unwrap().clone()).unwrap();
    assert!(heard.contains("pbkdf2_hash") && !heard.contains("horse") && !heard.contains("wrong"));
    for encoding in [Encoding::Hex, Encoding::Base64] {
        assert!(!heard.contains(&encoding.encode(PASSWORD.as_bytes())));
    }
}

#[test]
fn the_client_distrusts_a_false_server() {
    let server = server_with_users("", &[]);
    let login = |rest, tamper| login(&server.sandbox, &relay(server.address, tamper).0, rest);
    let cheaper = |answer: String| answer.replace(r#""iterations":50"#, r#""iterations": 1"#);
    login("wamp-cra", cheaper).fails(1, "iterations is 1");
    login("wamp-cra --no-floors", cheaper).fails(1, "401");
    login("bcrypt-session", |answer| answer.replace("$05$", "$31$")).fails(1, "cost is 31");
    login("scram", |answer| answer.replace(",i=4096", ",i=4095")).fails(1, "iterations is 4095");
    login("chap --accept scram,phpwd", |answer| answer).fails(1, "\"chap\", which is not accepted");
    login("scram --accept scram,phpwd", |answer| answer).succeeds();
    let steered = login("chap", |_| {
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
    login(&sandbox, &server.url("http", ""), "a --protocol wamp-cra")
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
        let [certificate, key] = ["pem", "key"].map(|end| format!("{served}.{end}"));
        let server = sandbox.serve("", &["--tls-cert", &certificate, "--tls-key", &key]);
        for url in [server.url("https", ""), server.url("wss", "/ws")] {
            let login = login(&sandbox, &url, &format!("wamp-cra --ca-file {trusted}.pem"));
            assert!(
                login.code == Some(i32::from(!fault.is_empty())) && login.stderr.contains(fault),
                "{served}, {trusted}: {login:?}"
            );
        }
    }
    sandbox
        .line("serve --tls-cert plain.pem --tls-key ca.key")
        .fails(1, "does not work with plain.pem");
    sandbox
        .line("serve --tls-cert plain.key --tls-key plain.key")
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
        let mut command = sandbox.command(&["login", url, "--user", "wamp-cra"]);
        command.args(["--ca-file", "tls.pem", "--password-stdin"]);
        command.env_remove("https_proxy").env_remove("no_proxy");
        command
            .env("HTTPS_PROXY", proxy)
            .env("NO_PROXY", exceptions);
        command.stdin(File::open(sandbox.path("password")).unwrap());
        Run::from(command.output().unwrap())
    };
    // A port that is ours, and refuses connections.
    let unheard = tokio::net::TcpSocket::new_v4().unwrap();
    unheard.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let closed = unheard.local_addr().unwrap();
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
        login(&url(far), &format!("socks5://{closed}"), "*").succeeds();
        assert_eq!(heads.try_iter().count(), 0);

        let (unusable, refused) = (
            "HTTPS_PROXY must be like",
            format!("through the proxy {closed}"),
        );
        for (bad, cause) in [
            (format!("socks5://me:secret@{closed}"), unusable),
            ("http://me:secret@no such host".into(), unusable),
            (format!("http://me:secret@{closed}"), &refused),
        ] {
            let run = login(&url(far), &bad, "").fails(1, cause);
            assert!(!run.stderr.contains("secret"));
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
        login(&server.sandbox, &url, "wamp-cra").fails(1, "https://new.test/");
        let sent = String::from_utf8(heard.lock().unwrap().split_off(0)).unwrap();
        assert!(
            sent.to_lowercase().contains("user-agent: countersign"),
            "{sent}"
        );
    }
}

#[test]
fn a_busy_server_gets_one_more_try_if_it_says_when() {
    let sandbox = Sandbox::new();
    for (scheme, header, tries) in [
        ("http", "Retry-After: 0", 2),
        ("ws", "Retry-After: 0", 2),
        ("http", "Retry-After: 3600", 1),
        ("http", "X: y", 1),
    ] {
        let (listener, (log, requests)) =
            (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
        let url = format!("{scheme}://{}", listener.local_addr().unwrap());
        thread::spawn(move || {
            for mut client in listener.incoming().flatten().take(3) {
                log.send(client.read(&mut [0; 999]).unwrap()).unwrap();
                let _ = write!(
                    client,
                    "HTTP/1.1 503 Busy\r\n{header}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
                );
                let _ = io::copy(&mut client, &mut io::sink());
            }
        });
        login(&sandbox, &url, "ann").fails(1, "503");
        assert_eq!(requests.try_iter().count(), tries, "{scheme} {header}");
    }
}
