//! Bodies, heads and WebSocket messages.

use std::io::Write;

use auth_http::Serializer;
use serde_json::{Value, json};

use super::{MEMORY, Place, beside_honest_users, capped};
use crate::{
    rig::in_parallel,
    support::{Call, Server},
};

const LIMIT: usize = 64 << 10;
const START: &str = "/chap/login/start";

/// A valid start of exactly this size.
fn padded(length: usize) -> Vec<u8> {
    let mut body = json!({ "username": "chap" }).to_string().into_bytes();
    body.resize(length, b' ');
    body
}

fn post(target: &str, body: Vec<u8>) -> Call {
    Call::json(target, &Value::Null).body(body)
}

fn head(server: &Server, framing: &str) -> Vec<u8> {
    let host = server.address;
    let headers = format!("Host: {host}\r\nConnection: close\r\nContent-Type: application/json");
    format!("POST {START} HTTP/1.1\r\n{headers}\r\n{framing}\r\n\r\n").into()
}

/// Without its last chunk, so that a server that waited for the end would hang.
fn chunked(server: &Server, body: &[u8]) -> Vec<u8> {
    let mut bytes = head(server, "Transfer-Encoding: chunked");
    for chunk in body.chunks(4096) {
        bytes.extend([format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat());
    }
    bytes
}

/// Otherwise the other tests would show nothing about memory.
#[test]
#[ignore = "needs prlimit"]
fn the_memory_cap_ends_a_server_that_has_no_body_limit() {
    let mut server = capped("", &format!("max_body_bytes = {}", 2 * MEMORY));
    server.send(&post(START, padded(MEMORY))).is(0);
    assert!(!server.wait().success());
    assert!(server.log().contains("memory allocation"));
}

#[test]
#[ignore = "needs prlimit"]
fn oversized_requests_are_refused() {
    let server = capped("", "");
    server.send(&post(START, padded(LIMIT))).is(200);
    let ended = [&chunked(&server, &padded(LIMIT))[..], b"0\r\n\r\n"].concat();
    server.send_bytes(&ended).is(200);

    let huge = padded(10 * LIMIT);
    let calls = [
        post(START, padded(LIMIT + 1)),
        post(START, huge.clone()),
        post("/phpwd/login/finish", huge.clone()),
        post("/wamp-cra/register/finish", huge.clone()),
        post("/secure-js-login/password/finish", huge.clone()),
        post("/auth/bcrypt-session", huge.clone()),
        post("/logout", huge.clone()).header("X-Auth", "00"),
    ];
    let mut requests = calls.map(|call| call.to_bytes(server.address)).to_vec();
    requests.push(chunked(&server, &huge));
    requests.push(head(&server, "Content-Length: 1099511627776"));
    let long_head = Call::new("GET", "/healthz").header("X-Padding", &"x".repeat(10 * LIMIT));
    beside_honest_users(&server, || {
        // Together they are several times the server's memory.
        in_parallel(0..32, |_| {
            for request in &requests {
                server.send_bytes(request).has_error(413, "too_large");
            }
            // The connection may be reset before the refusal is read.
            let reply = server.send(&long_head);
            assert!(matches!(reply.status, 431 | 0), "{reply:?}");
        });
    });
}

/// Turns a message into what is sent.
type Framing<'a> = &'a dyn Fn(&[u8]) -> Vec<u8>;

/// The head of a frame that is masked with zeros. `length` must be over 125.
fn frame_head(first: u8, length: u64) -> Vec<u8> {
    match u16::try_from(length) {
        Ok(length) => [&[first, 0x80 | 126][..], &length.to_be_bytes(), &[0; 4]].concat(),
        Err(_) => [&[first, 0x80 | 127][..], &length.to_be_bytes(), &[0; 4]].concat(),
    }
}

/// Frames of a quarter of the limit, none of them final.
fn fragments(opcode: u8, message: &[u8]) -> Vec<u8> {
    let pieces = message.chunks_exact(LIMIT / 4).enumerate();
    let frame = |(index, piece): (usize, &[u8])| {
        let head = frame_head(if index == 0 { opcode } else { 0 }, piece.len() as u64);
        [&head, piece].concat()
    };
    pieces.map(frame).collect::<Vec<_>>().concat()
}

#[test]
#[ignore = "needs prlimit"]
fn oversized_websocket_messages_are_refused() {
    const FINAL: u8 = 0x80;
    let server = capped("", "");
    let flood = |(serializer, place): (Serializer, Place)| {
        let text = |length| serializer.encode(&"x".repeat(length)).unwrap();
        let answer = place.ask(&server, serializer, &text(LIMIT - 200));
        assert_eq!(answer[0], place.answer(), "{answer} at {place:?}");

        let (huge, opcode) = (
            text(10 * LIMIT),
            1 + u8::from(serializer != Serializer::Json),
        );
        let framings: [Framing; 3] = [
            &|message| [&frame_head(FINAL | opcode, message.len() as u64), message].concat(),
            &|message| fragments(opcode, message),
            &|_| frame_head(FINAL | opcode, 1 << 40),
        ];
        for framing in framings.repeat(3) {
            let (mut socket, message) = place.reach(&server, serializer, &huge);
            // The server closes without reading it all.
            let _ = socket.stream().write_all(&framing(&message));
            assert_eq!(socket.receive(), Value::Null, "{place:?} in {serializer:?}");
        }
    };
    let cases = (Serializer::ALL.iter()).flat_map(|&one| Place::ALL.map(|place| (one, place)));
    beside_honest_users(&server, || _ = in_parallel(cases, flood));
}
