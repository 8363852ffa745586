//! Fills `corpus/` from the test vectors, the user fixtures and one honest exchange per protocol.

use std::{
    fs,
    hash::{DefaultHasher, Hash, Hasher},
    path::{Path, PathBuf},
};

use auth_http::Serializer;
use countersign_fuzz::{chain, chap, opaque, rng, secure_js, wamp};
// Links the coverage hooks, so that this builds with the same flags as the targets.
use libfuzzer_sys as _;
use serde_json::{Value, json};

const FUZZ: &str = env!("CARGO_MANIFEST_DIR");

const YAML: &str = "\
base: &base {role: r, salt: s, iterations: 2, keylen: 3}
auth:
  ticket: {principals: {}}
  wampcra:
    default-role: !!str user
    users:
      a: {<<: [*base], secret: 'AAAA', authid: b}
      b:
        secret: ${SET}
";

const DJANGO: &str = "\
- {model: a.b, pk: 1, fields: {email: a, password: bcrypt$, last_login: ~, is_active: 1}}
- {model: c.d, fields: {user: [a], init_pbkdf2_salt: s, encrypted_part: pbkdf2_sha1$1$s$00$00}}
";

const LAYOUTS: [&str; 6] = [
    "-[ RECORD 1 ]-\nuser | a\nnonce | b\nnextnonce | c\npasskey | 1111111111111111111111111111111111111111\n(1 row)",
    "*** 1. row ***\n login: a\ntoken: b\n*** 2. row ***\n login: 毛\ntoken: NULL",
    "│ uname │ token │\n├───────┼───────┤\n│ 'a''b'…│ `c`  …│\n│…d     │…e     │",
    "|user|token|locked|\n|-|:-|-|\n|a\\|b|c.|no|\n||.d||",
    "http: {middlewares: {a: {basicAuth: {users: ['a:$$2y$$05$$b,c:{SHA}d']}}}}",
    "- \"traefik.http.middlewares.a.basicauth.users=a:$apr1$b,c:d\" # e",
];

const REQUEST: &str = "POST /a?b=c\nContent-Type:text/plain\nX-A:1\nx-a:2\nX-Counter:65\nX-Signed-Headers:content-type;x-a\n\nbody";

fn main() {
    for file in files("../test-vectors").filter(|file| file.extension() == Some("json".as_ref())) {
        pieces(&serde_json::from_slice(&fs::read(file).unwrap()).unwrap());
    }
    for file in files("../crates/auth-import/tests/fixtures/users") {
        let text = fs::read_to_string(file).unwrap();
        let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        add_file(text);
        add_file(utf16);
    }
    let folders = ["saved", "hashes", "sources"]
        .map(|name| format!("../crates/auth-import/tests/fixtures/{name}"));
    for file in folders.iter().flat_map(|folder| files(folder)) {
        add_file(fs::read(file).unwrap());
    }
    LAYOUTS.into_iter().for_each(add_file);
    add_file(YAML);
    add_file(DJANGO);
    add_file(format!(
        "sep=;\nusername;token;role\na; \"{}\";=\"r\"\n",
        chain::HONEST.proof.token()
    ));
    add("signed_headers", REQUEST);

    macro_rules! exchange {
        ($module:ident, $protocol:literal) => {
            let $module::Exchange {
                offer,
                enrollment,
                record,
                challenge,
                proof,
                ..
            } = &*$module::HONEST;
            for message in [
                json!(offer),
                json!(enrollment),
                json!(challenge),
                json!(proof),
            ] {
                add("proofs", message.to_string());
            }
            export($protocol, json!(record));
        };
    }
    exchange!(chap, "chap");
    exchange!(chain, "phpwd");
    exchange!(secure_js, "secure-js-login");
    exchange!(wamp, "wamp-cra");
    let record = bcrypt_session::Server::default().random_record(&mut rng());
    add(
        "proofs",
        json!({ "hash": record, "id": "a", "X-R1": "1" }).to_string(),
    );
    export("bcrypt-session", json!(record));
    add("tokens", chain::HONEST.proof.token());
    let record = scram_core::Server::default().random_record(&mut rng());
    for text in [
        "n,,n=a,r=b",
        "r=bc,s=c2FsdA==,i=1",
        "c=biws,r=bc,p=",
        "v=,x=y",
        "\u{5d0}\u{ad}",
        record.to_text().expose(),
    ] {
        add("scram", text);
    }
    export("scram", json!(record));
    wamp_messages();
    opaque_messages();
}

fn opaque_messages() {
    let honest = &*opaque::HONEST;
    let enrollment = honest.record.enrollment();
    let messages = [
        honest.request.as_bytes(),
        honest.offer.as_bytes(),
        enrollment.as_bytes(),
        honest.hello.as_bytes(),
        honest.challenge.as_bytes(),
        honest.proof.as_bytes(),
    ];
    for (kind, bytes) in (0..).zip(messages) {
        add("opaque", [&[kind], bytes].concat());
    }
    add("opaque", json!(honest.challenge).to_string());
    export("opaque", json!(honest.record));
}

fn export(protocol: &str, record: Value) {
    add("records", record.to_string());
    let line = json!({ "format": 1, "username": "a", "protocol": protocol, "role": "r", "record": record });
    add_file(line.to_string());
}

fn wamp_messages() {
    let honest = &*wamp::HONEST;
    add("wamp_messages", honest.challenge.text());
    let details = json!({
        "authid": "alice", "authmethods": ["wampcra"], "roles": { "caller": {} },
        "authextra": { "a": [1, -1, 0.5, null, true] },
    });
    let messages = [
        json!([1, "realm1", details]),
        json!([2, 1, details]),
        json!([3, { "message": "no" }, "wamp.error.not_authorized", []]),
        json!([4, "wampcra", honest.challenge]),
        json!([5, honest.proof.signature(), {}]),
        json!([6, {}, "wamp.close.normal"]),
        json!([16, 1, { "acknowledge": true }, "topic"]),
        json!([48, 1.0, {}, "countersign.whoami", [1]]),
        json!([64, 1, {}, "procedure"]),
    ];
    for serializer in Serializer::ALL {
        for message in &messages {
            add("wamp_messages", serializer.encode(message).unwrap());
        }
    }
}

/// Gives each part of a vector file to the targets that might parse it.
fn pieces(value: &Value) {
    match value {
        Value::String(text) if text.contains("\"authid\"") => add("wamp_messages", text),
        Value::String(text) if text.contains('$') => add("records", text),
        Value::String(text) if text.starts_with('{') || text.matches('.').count() == 2 => {
            add("tokens", text)
        }
        Value::Array(items) => items.iter().for_each(pieces),
        Value::Object(members) => {
            for text in ["hash", "setting"].map(|name| value[name].as_str()) {
                text.into_iter().for_each(|text| add("stored_hashes", text));
            }
            if !members
                .values()
                .any(|member| member.is_object() || member.is_array())
            {
                add("records", value.to_string());
                add("proofs", value.to_string());
            }
            members.values().for_each(pieces);
        }
        _ => {}
    }
}

fn files(directory: impl AsRef<Path>) -> Box<dyn Iterator<Item = PathBuf>> {
    let entries = fs::read_dir(Path::new(FUZZ).join(directory)).unwrap();
    Box::new(entries.map(|entry| entry.unwrap().path()).flat_map(|path| {
        if path.is_dir() {
            files(path)
        } else {
            Box::new([path].into_iter())
        }
    }))
}

/// Under each value of the byte that chooses the format.
fn add_file(file: impl AsRef<[u8]>) {
    for format in 0..6 {
        add("importers", [&[format], file.as_ref()].concat());
    }
}

fn add(target: &str, seed: impl AsRef<[u8]>) {
    let directory = Path::new(FUZZ).join("corpus").join(target);
    let mut hasher = DefaultHasher::new();
    seed.as_ref().hash(&mut hasher);
    fs::create_dir_all(&directory).unwrap();
    fs::write(directory.join(format!("seed-{:x}", hasher.finish())), seed).unwrap();
}
