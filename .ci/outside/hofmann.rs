//! `opaque-core` against `hofmann-rfc`, which shares no protocol code with `opaque-ke`, in both roles.

use hofmann_rfc::opaque::{
    OpaqueClient, OpaqueServer,
    config::{OpaqueCipherSuite, OpaqueConfig},
    model::{
        CredentialRequest, Envelope, KE1, KE2, KE3, RegistrationRecord, RegistrationRequest,
        RegistrationResponse,
    },
};
use opaque_core::{
    Challenge, Client, Context, Enrollment, Error, Hello, Ksf, Limits, Offer, Params, Password,
    Proof, Request, Server, SystemRng,
};

const PASSWORD: &str = "gr\u{f6}\u{df}e";
const LABEL: &[u8] = b"a context";
const KSF: Ksf = Ksf::argon2id(64, 2, 4);

type Identities<'a> = [Option<&'a [u8]>; 2];

fn main() {
    let suite = OpaqueCipherSuite::ristretto255_sha512();
    let config = OpaqueConfig::with_argon2id(suite, LABEL.into(), 64, 2, 4);
    let plain = Context::default().with_label(LABEL).unwrap();
    let named = plain.clone().with_client_identity("alice").unwrap();
    let named = named.with_server_identity("bob").unwrap();
    for (context, identities) in [
        (plain, [None; 2]),
        (named, [Some(&b"alice"[..]), Some(b"bob")]),
    ] {
        their_client(&config, context.clone(), identities);
        their_server(&config, context, identities);
    }
}

fn their_client(config: &OpaqueConfig, context: Context, [client_id, server_id]: Identities<'_>) {
    let server = Server::new(Params::new(64, 2, 4).unwrap()).with_context(context.clone());
    let (client, rng) = (OpaqueClient::new(config), &mut SystemRng);
    let begun = client.create_registration_request(PASSWORD.as_bytes(), rng);
    let request = Request::new(&begun.request.blinded_element);
    let draft = server.register_start("alice", &request, rng).unwrap();
    let (element, key) = draft.offer().as_bytes().split_at(32);
    let offer = RegistrationResponse {
        evaluated_element: element.into(),
        server_public_key: key.into(),
    };
    let made = client
        .finalize_registration(&begun, &offer, server_id, client_id, rng)
        .unwrap();
    let bytes = [
        &*made.client_public_key,
        &made.masking_key,
        &made.envelope.serialize(),
    ]
    .concat();
    let record = server
        .register_finish(draft, &Enrollment::new(&bytes))
        .unwrap();

    for password in [PASSWORD, "wrong"] {
        let begun = client.generate_ke1(password.as_bytes(), rng);
        let attempt = server
            .login_start(&record, &Hello::new(&begun.ke1.serialize()), rng)
            .unwrap();
        let ke2 = KE2::deserialize(config, attempt.challenge().as_bytes()).unwrap();
        let login = client.generate_ke3(&begun, client_id, server_id, &ke2);
        assert_eq!(login.is_ok(), password == PASSWORD);
        if let Ok(login) = login {
            let key = server.login_finish(&record, attempt, &Proof::new(&login.ke3.client_mac));
            assert_eq!(key.unwrap().expose(), login.session_key);
            // Our client opens the record that theirs made.
            let ours = Client::default().with_context(context.clone());
            let begun = ours.hello(&password.parse().unwrap(), rng).unwrap();
            let attempt = server.login_start(&record, begun.hello(), rng).unwrap();
            let again = ours.login(begun, attempt.challenge(), &password.parse().unwrap(), rng);
            assert_eq!(again.unwrap().export_key(), login.export_key);
        }
    }
}

fn their_server(config: &OpaqueConfig, context: Context, [client_id, server_id]: Identities<'_>) {
    let client = Client::default().with_limits(Limits::default().without_floors());
    let (client, rng) = (client.with_context(context), &mut SystemRng);
    let (server, password) = (
        OpaqueServer::generate(config, rng),
        Password::new(PASSWORD).unwrap(),
    );
    let begun = client.request(&password, rng).unwrap();
    let request = RegistrationRequest {
        blinded_element: begun.request().as_bytes().into(),
    };
    let offer = server
        .create_registration_response(&request, b"alice")
        .unwrap();
    let offer = Offer::new(
        &[offer.evaluated_element, offer.server_public_key].concat(),
        KSF,
    );
    let registered = client.register(begun, &offer, &password, rng).unwrap();
    let bytes = registered.enrollment().as_bytes();
    let record = RegistrationRecord {
        client_public_key: bytes[..32].into(),
        masking_key: bytes[32..96].into(),
        envelope: Envelope {
            envelope_nonce: bytes[96..128].into(),
            auth_tag: bytes[128..].into(),
        },
    };

    for typed in [&password, &Password::new("wrong").unwrap()] {
        let begun = client.hello(typed, rng).unwrap();
        let bytes = begun.hello().as_bytes();
        let ke1 = KE1 {
            credential_request: CredentialRequest {
                blinded_element: bytes[..32].into(),
            },
            client_nonce: bytes[32..64].into(),
            client_ake_public_key: bytes[64..].into(),
        };
        let started = server
            .generate_ke2(server_id, &record, b"alice", &ke1, client_id, rng)
            .unwrap();
        let (ke2, masked) = (&started.ke2, &started.ke2.credential_response);
        let parts = [
            &*masked.evaluated_element,
            &masked.masking_nonce,
            &masked.masked_response,
            &ke2.server_nonce,
            &ke2.server_ake_public_key,
            &ke2.server_mac,
        ];
        let login = client.login(begun, &Challenge::new(&parts.concat(), KSF), typed, rng);
        if *typed != password {
            assert_eq!(login, Err(Error::WrongProof));
            continue;
        }
        let login = login.unwrap();
        let ke3 = KE3 {
            client_mac: login.proof().as_bytes().into(),
        };
        let key = server
            .server_finish(&started.server_auth_state, &ke3)
            .unwrap();
        assert_eq!(key, login.session_key().expose());
    }
}
