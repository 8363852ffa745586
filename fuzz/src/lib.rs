//! What the targets and the seeds share: one user under each protocol, at the least cost.

use std::{fmt::Debug, sync::LazyLock, time::Duration};

use auth_hash::{Password, rand_core::SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Serialize, de::DeserializeOwned};

/// The time on every clock.
pub const NOW: Duration = Duration::from_secs(1_700_000_000);

pub fn rng() -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(1)
}

pub fn password() -> Password {
    Password::new("correct horse").unwrap()
}

pub fn identity() -> wamp_cra::Identity {
    wamp_cra::Identity::new("alice", "user")
}

/// Parses JSON, and checks that whatever parses is written in a form that reads back the same.
pub fn parse<T: Serialize + DeserializeOwned + PartialEq + Debug>(json: &[u8]) -> Option<T> {
    let value = serde_json::from_slice(json).ok()?;
    let written = serde_json::to_vec(&value).unwrap();
    assert_eq!(serde_json::from_slice::<T>(&written).unwrap(), value);
    Some(value)
}

/// Makes a module with the messages of one honest registration and login.
macro_rules! exchange {
    ($module:ident, $protocol:ident, $build:expr) => {
        pub mod $module {
            pub use $protocol::*;

            use super::*;

            pub struct Exchange {
                pub server: Server,
                /// Its ceilings keep any challenge cheap.
                pub client: Client,
                pub offer: Offer,
                pub enrollment: Enrollment,
                pub record: Record,
                pub challenge: Challenge,
                pub proof: Proof,
            }

            pub static HONEST: LazyLock<Exchange> = LazyLock::new(|| {
                let (server, client, offer, enrollment, record, challenge, proof) = $build;
                Exchange {
                    server,
                    client,
                    offer,
                    enrollment,
                    record,
                    challenge,
                    proof,
                }
            });
        }
    };
}

exchange!(chap, chap_core, {
    let (server, client) = (Server::default(), Client::default());
    let offer = server.register_start(&mut rng());
    let enrollment = client.register(&offer, &password()).unwrap();
    let mut other_rng = ChaCha8Rng::seed_from_u64(2);
    let record = server
        .register_finish(offer.clone(), &enrollment, &mut other_rng)
        .unwrap();
    let challenge = server.login_start(&record);
    let proof = client.login(&challenge, &password()).unwrap();
    (server, client, offer, enrollment, record, challenge, proof)
});

exchange!(chain, phpwd, {
    // So short that every login brings a new salt.
    let server = Server::new(Params::default().with_indexes(1, 8, 8).unwrap());
    let client = Client::default().with_limits(Limits::default().with_index(1..=16));
    let mut rng = rng();
    let offer = server.register_start(&mut rng);
    let enrollment = client.register(&offer, &password()).unwrap();
    let record = server.register_finish(offer.clone(), &enrollment).unwrap();
    let challenge = server.login_start(&record, &mut rng);
    let proof = client.login(&challenge, &password()).unwrap();
    (server, client, offer, enrollment, record, challenge, proof)
});

exchange!(secure_js, secure_js_login, {
    let params = Params::default()
        .with_iterations1(2)
        .and_then(|params| params.with_iterations2(2));
    let server = Server::new(params.unwrap());
    let client =
        Client::default().with_limits(Limits::default().without_floors().with_iterations(1..=4));
    let offer = server.register_start();
    let enrollment = client.register(&offer, &password(), &mut rng()).unwrap();
    let record = server
        .register_finish(offer.clone(), &enrollment, &mut rng())
        .unwrap();
    let challenge = server.login_start(&record, &mut rng()).challenge().clone();
    let proof = client.login(&challenge, &password(), &mut rng()).unwrap();
    (server, client, offer, enrollment, record, challenge, proof)
});

exchange!(wamp, wamp_cra, {
    let server = Server::new(Params::default().with_iterations(2).unwrap());
    let client =
        Client::default().with_limits(Limits::default().without_floors().with_iterations(1..=4));
    let offer = server.register_start(&mut rng());
    let enrollment = client.register(&offer, &password()).unwrap();
    let record = server.register_finish(offer.clone(), &enrollment).unwrap();
    let attempt = server
        .login_start(&record, identity(), NOW, &mut rng())
        .unwrap();
    let challenge = attempt.challenge().clone();
    let proof = client.login(&challenge, &password()).unwrap();
    (server, client, offer, enrollment, record, challenge, proof)
});

/// One honest registration and login, in which every step draws from a new [`rng`].
pub mod opaque {
    use opaque_core::*;

    use super::*;

    pub struct Exchange {
        pub server: Server,
        /// Its ceilings keep any challenge cheap.
        pub client: Client,
        pub request: Request,
        pub offer: Offer,
        pub record: Record,
        pub hello: Hello,
        pub challenge: Challenge,
        pub proof: Proof,
    }

    pub static HONEST: LazyLock<Exchange> = LazyLock::new(|| {
        let server = Server::new(Params::new(8, 1, 1).unwrap());
        let limits = Limits::default()
            .with_memory_kib(1..=32)
            .with_iterations(1..=2);
        let client = Client::default().with_limits(limits);
        let begun = client.request(&password(), &mut rng()).unwrap();
        let request = begun.request().clone();
        let draft = server.register_start("", &request, &mut rng()).unwrap();
        let offer = draft.offer().clone();
        let registered = client
            .register(begun, &offer, &password(), &mut rng())
            .unwrap();
        let record = server
            .register_finish(draft, registered.enrollment())
            .unwrap();
        let begun = client.hello(&password(), &mut rng()).unwrap();
        let hello = begun.hello().clone();
        let challenge = server
            .login_start(&record, &hello, &mut rng())
            .unwrap()
            .challenge()
            .clone();
        let proof = client
            .login(begun, &challenge, &password(), &mut rng())
            .unwrap()
            .proof()
            .clone();
        Exchange {
            server,
            client,
            request,
            offer,
            record,
            hello,
            challenge,
            proof,
        }
    });
}
