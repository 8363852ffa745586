//! Signed requests, replies and the counter window.

use bcrypt_session::{Algorithm, Error, Request};

use crate::{Link, common::*};

fn get() -> Request<'static> {
    Request::new("GET", "/me")
}

#[test]
fn headers_are_signed_in_lower_case_sorted_and_joined() {
    let mut link = Link::new();
    let sent = get()
        .with_header("X-B", "1")
        .with_header("X-A-Z", "2")
        .with_header("x-b", "3")
        .with_header("X-A", "4");
    let proof = link.sign(&sent);
    assert_eq!(json(&proof)["X-Signed-Headers"], "x-a;x-a-z;x-b");
    let empty = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    let lines = format!(
        "request\nGET\n/me\n{}\n1\nx-a:4\nx-a-z:2\nx-b:1, 3\n{empty}",
        proof.session()
    );
    let expected = Algorithm::SHA256.hmac(link.verifier().as_bytes(), &[lines.as_bytes()]);
    assert_eq!(proof.auth(), expected.to_hex().expose());
    assert_eq!(
        link.verify(&sent.with_header("Via", "a proxy"), &proof),
        Ok(())
    );
}

#[test]
fn the_list_of_signed_headers_must_fit_the_request() {
    let mut link = Link::new();
    let request = get()
        .with_header("Content-Type", "text/plain")
        .with_header("Host", "a");
    let proof = link.sign(&request);
    let unfit = Error::Malformed("X-Signed-Headers names a header twice, or one that is absent");
    for (names, error) in [
        (
            "host",
            Error::Malformed("Content-Type is not among the signed headers"),
        ),
        ("content-type;host;host", unfit.clone()),
        ("content-type;host;accept", unfit),
        ("content-type", Error::WrongProof),
    ] {
        assert_eq!(
            link.verify(&request, &proof.clone().with_signed_headers(names)),
            Err(error)
        );
    }
}

#[test]
fn what_could_forge_a_line_is_refused() {
    let Link {
        account, mut keys, ..
    } = Link::new();
    let names: Vec<_> = (0..65).map(|number| format!("x-{number}")).collect();
    let line_break = "a signed value contains a line break";
    for (request, cause) in [
        (Request::new("GET\n", "/"), line_break),
        (Request::new("GET", "/\r"), line_break),
        (get().with_header("a", "1\nb:2"), line_break),
        (
            get().with_header("a:b", "1"),
            "a header name is not an HTTP token",
        ),
        (
            names
                .iter()
                .fold(get(), |request, name| request.with_header(name, "")),
            "more than 64 headers are signed",
        ),
    ] {
        assert_eq!(
            account.client.sign(&mut keys, &request),
            Err(Error::Malformed(cause))
        );
    }
}

#[test]
fn a_counter_has_one_spelling() {
    let mut link = Link::new();
    let proof = link.sign(&get());
    let error =
        Error::Malformed("X-Counter is not a decimal number below 2^64 without leading zeros");
    for text in ["", "01", "+1", " 1", "1.0", "-1", "18446744073709551616"] {
        assert_eq!(
            link.verify(&get(), &proof.clone().with_counter(text)),
            Err(error.clone())
        );
    }
}

#[test]
fn the_window_holds_64_counters() {
    let mut link = Link::new();
    assert_eq!(link.send(0), Err(Error::Replayed), "the login spent it");
    for highest in [100, 164, 229, u64::MAX] {
        assert_eq!(link.send(highest), Ok(()));
        assert_eq!(link.send(highest), Err(Error::Replayed));
        assert_eq!(link.send(highest - 64), Err(Error::Replayed));
        assert_eq!(link.send(highest - 63), Ok(()));
        assert_eq!(link.send(highest - 63), Err(Error::Replayed));
    }
}

#[test]
fn a_bad_signature_never_moves_the_window() {
    let mut link = Link::new();
    let (before, proof) = (json(&link.session), link.sign(&get()));
    assert_eq!(
        link.verify(&get(), &proof.clone().with_counter("1000")),
        Err(Error::WrongProof)
    );
    assert_eq!(json(&link.session), before);
    assert_eq!(link.verify(&get(), &proof), Ok(()));
}

#[test]
fn the_clients_counter_does_not_wrap() {
    let Link { account, keys, .. } = Link::new();
    let mut keys = with_field(&keys, "counter", u64::MAX);
    assert_eq!(account.client.sign(&mut keys, &get()), Err(Error::Replayed));
}

#[test]
fn a_reply_is_bound_to_its_request_status_and_body() {
    let mut link = Link::new();
    let (proof, other) = (link.sign(&get()), link.sign(&get()));
    let verified = link
        .account
        .server
        .verify(&mut link.session, &get(), &proof)
        .unwrap();
    let auth = verified.sign_reply(404, b"gone");
    let check = |proof, status, body: &str| {
        link.account
            .client
            .check_reply(&link.keys, proof, status, body.as_bytes(), auth.expose())
    };
    assert_eq!(check(&proof, 404, "gone"), Ok(()));
    assert_eq!(check(&other, 404, "gone"), Err(Error::WrongProof));
    assert_eq!(check(&proof, 200, "gone"), Err(Error::WrongProof));
    assert_eq!(check(&proof, 404, "here"), Err(Error::WrongProof));
}
