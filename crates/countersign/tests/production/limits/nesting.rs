//! Small messages that ask for a deep stack or a large allocation.

use auth_http::Serializer;
use serde_json::Value;

use super::{Place, beside_honest_users, capped};
use crate::{
    rig::in_parallel,
    support::{Call, Wamp},
};

const LIMIT: usize = 32;
/// The last is about as deep as 64 KiB can be.
const TOO_DEEP: [usize; 3] = [LIMIT + 1, 10 * LIMIT, 10_000];

/// What opens a level, and what closes it.
type Level = (&'static [u8], &'static [u8]);

fn levels(serializer: Serializer) -> &'static [Level] {
    match serializer {
        Serializer::Json => &[(b"[", b"]"), (br#"{"x":"#, b"}")],
        Serializer::MessagePack => &[(b"\x91", b""), (b"\x81\xa1x", b"")],
        // The last two have no stated length.
        _ => &[
            (b"\x81", b""),
            (b"\xa1\x61x", b""),
            (b"\x9f", b"\xff"),
            (b"\xbf\x61x", b"\xff"),
        ],
    }
}

/// The digit is a whole value in each of the three formats.
fn nested((open, close): Level, depth: usize) -> Vec<u8> {
    [open.repeat(depth), b"0".into(), close.repeat(depth)].concat()
}

#[test]
#[ignore = "needs prlimit"]
fn deeply_nested_bodies_are_refused() {
    let server = capped("", "");
    let send = |target, level, depth: usize| {
        let body = [
            br#"{"username":"chap","x":"#,
            &nested(level, depth - 1)[..],
            b"}",
        ]
        .concat();
        server.send(&Call::json(target, &Value::Null).body(body))
    };
    beside_honest_users(&server, || {
        for &level in levels(Serializer::Json) {
            send("/chap/login/start", level, LIMIT).is(200);
            for target in [
                "/chap/login/start",
                "/phpwd/login/finish",
                "/wamp-cra/password/finish",
            ] {
                for depth in TOO_DEEP {
                    let reply = send(target, level, depth).has_error(400, "malformed");
                    assert!(reply.body.contains("nested"), "{reply:?}");
                }
            }
        }
    });
}

#[test]
#[ignore = "needs prlimit"]
fn deeply_nested_wamp_messages_are_refused() {
    const CBOR_TAG: Level = (b"\xc6", b"");
    let server = capped("", "");
    let flood = |place: Place| {
        for &serializer in Serializer::ALL {
            for &level in levels(serializer) {
                let answer = place.ask(&server, serializer, &nested(level, LIMIT - place.depth()));
                assert_eq!(
                    answer[0],
                    place.answer(),
                    "{answer} at {place:?} in {serializer:?}"
                );
                for depth in TOO_DEEP {
                    place.refuses(&server, serializer, &nested(level, depth - place.depth()));
                }
            }
        }
        for depth in [10 * LIMIT, 60_000] {
            place.refuses(&server, Serializer::Cbor, &nested(CBOR_TAG, depth));
        }
    };
    beside_honest_users(&server, || _ = in_parallel(Place::ALL, flood));
}

/// Heads of byte strings, texts, lists, maps and extensions whose content never comes.
fn claims(serializer: Serializer) -> Vec<Vec<u8>> {
    let short = [10 * (64 << 10), u32::MAX].map(u32::to_be_bytes);
    let long = [1 << 40, u64::MAX].map(u64::to_be_bytes);
    let mut claims = Vec::new();
    let mut add = |markers: &[u8], length: &[u8]| {
        claims.extend(markers.iter().map(|&marker| [&[marker], length].concat()));
    };
    for (short, long) in short.iter().zip(&long) {
        if serializer == Serializer::Cbor {
            add(&[0x5a, 0x7a, 0x9a, 0xba], short);
            add(&[0x5b, 0x7b, 0x9b, 0xbb], long);
        } else {
            add(&[0xc6, 0xdb, 0xdd, 0xdf, 0xc9], short);
        }
    }
    claims
}

#[test]
#[ignore = "needs prlimit"]
fn claimed_lengths_are_not_allocated() {
    let server = capped("", "");
    let flood = |serializer| {
        // The start of a HELLO up to its realm, and up to its list of methods.
        let (realm, methods): (&[u8], &[u8]) = match serializer {
            Serializer::Cbor => (b"\x83\x01", b"\x83\x01\x66realm1\xa1\x6bauthmethods"),
            _ => (b"\x93\x01", b"\x93\x01\xa6realm1\x81\xabauthmethods"),
        };
        for claim in claims(serializer) {
            for place in Place::ALL {
                place.refuses(&server, serializer, &claim);
                // Lists within lists, each of which might reserve room.
                place.refuses(&server, serializer, &claim.repeat(LIMIT - place.depth()));
            }
            for start in [&[], realm, methods] {
                let mut socket = Wamp::connect(&server, serializer);
                socket.send_bytes([start, &claim].concat());
                assert_eq!(socket.receive()[2], "wamp.error.protocol_violation");
            }
        }
    };
    let serializers = [Serializer::Cbor, Serializer::MessagePack].repeat(2);
    beside_honest_users(&server, || _ = in_parallel(serializers, flood));
}
