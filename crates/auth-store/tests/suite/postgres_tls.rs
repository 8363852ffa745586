use std::fs;

use auth_store::{ErrorKind, open};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::{
    server::Server,
    support::{assert_fails, scratch},
};

fn for_localhost(subject: &str) -> CertificateParams {
    let mut params = CertificateParams::new(["localhost".into()]).unwrap();
    params.distinguished_name.push(DnType::CommonName, subject);
    params
}

fn authority(mut params: CertificateParams) -> CertifiedIssuer<'static, KeyPair> {
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

/// Restarts the server so that it takes only TLS connections.
fn serve(server: &Server, certificate: &str, key: &KeyPair) {
    server.stop("fast");
    server.install("server.crt", certificate);
    server.install("server.key", &key.serialize_pem());
    server.install("postgresql.auto.conf", "ssl = on\n");
    let rules = "hostssl all postgres all trust\nhostssl all all all scram-sha-256\n";
    server.install("pg_hba.conf", rules);
    server.start();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn sslmode_means_what_it_does_to_libpq() {
    let server = Server::new();
    let (_directory, root_file) = scratch();
    let check = async |host: &str, mode: &str, root: Option<&str>, refusal: Option<&str>| {
        let mut url = server.url.replace("127.0.0.1", host);
        url += &format!("?hostaddr=127.0.0.1&sslmode={mode}");
        if let Some(root) = root {
            fs::write(&root_file, root).unwrap();
            url += &format!("&sslrootcert={}", root_file.display());
        }
        match refusal {
            None => drop(open(&url).await.expect(&url)),
            Some(cause) => drop(assert_fails(
                open(&url).await,
                ErrorKind::Unavailable,
                cause,
            )),
        }
    };
    check("localhost", "disable", None, None).await;
    check("localhost", "prefer", None, None).await;
    check("localhost", "require", None, Some("does not support TLS")).await;
    let role = "CREATE ROLE app LOGIN SUPERUSER PASSWORD 'p@ss'";
    crate::postgres::client(&server.url)
        .await
        .batch_execute(role)
        .await
        .unwrap();

    let [ours, other] = ["ours", "other"].map(|name| authority(for_localhost(name)));
    let key = KeyPair::generate().unwrap();
    serve(
        &server,
        &for_localhost("server")
            .signed_by(&key, &ours)
            .unwrap()
            .pem(),
        &key,
    );
    let (good, bad) = (ours.pem(), other.pem());
    for (host, mode, root, refusal) in [
        ("localhost", "disable", None, Some("no encryption")),
        ("localhost", "prefer", None, None),
        ("localhost", "prefer", Some(&*bad), Some("no encryption")),
        ("localhost", "require", None, None),
        ("localhost", "require", Some(&*bad), Some("certificate")),
        ("127.0.0.1", "verify-ca", Some(&*good), None),
        ("localhost", "verify-ca", Some(&*bad), Some("certificate")),
        ("localhost", "verify-full", Some(&*good), None),
        ("localhost", "verify-full", Some(&*bad), Some("certificate")),
        (
            "127.0.0.1",
            "verify-full",
            Some(&*good),
            Some("not valid for name"),
        ),
    ] {
        check(host, mode, root, refusal).await;
    }

    let as_app = |password: &str| server.url.replace("postgres@", &format!("app:{password}@"));
    let store = open(&(as_app("p%40ss") + "?channel_binding=require"))
        .await
        .unwrap();
    assert!(!format!("{store:?}").contains("ss"), "{store:?}");
    let refused = open(&as_app("hunter2")).await;
    assert!(!assert_fails(refused, ErrorKind::Unavailable, "password").contains("hunter2"));

    // Self-signed, and its own root.
    serve(&server, &good, ours.key());
    check("localhost", "verify-full", Some(&good), None).await;
    check(
        "127.0.0.1",
        "verify-full",
        Some(&good),
        Some("not valid for name"),
    )
    .await;
    check("localhost", "verify-full", Some(&bad), Some("certificate")).await;
    let mut params = for_localhost("expired");
    params.not_after = rcgen::date_time_ymd(2001, 1, 1);
    let expired = authority(params);
    serve(&server, &expired.pem(), expired.key());
    check(
        "localhost",
        "verify-full",
        Some(&expired.pem()),
        Some("expired"),
    )
    .await;
}
