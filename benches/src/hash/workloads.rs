//! What is measured, for the report and for criterion alike.

use std::{fmt, hint::black_box};

use auth_hash::{Algorithm, CodePath, Derivation};
use hmac::EagerHash;

use super::peers;

pub(super) const KEY: &[u8] = b"correct horse battery staple";
pub(super) const SALT: &[u8] = b"0123456789abcdef";
/// The target where we run the peer's own code: equal, less what set-up and code layout change.
const SAME_CODE: f64 = 0.97;

/// One implementation of a [`Workload`].
pub struct Contender {
    /// The library, or our path.
    pub name: String,
    run: Box<dyn Fn(u32) -> Vec<u8>>,
}

impl Contender {
    pub(super) fn new(name: &str, run: impl Fn(u32) -> Vec<u8> + 'static) -> Self {
        Self {
            name: name.to_owned(),
            run: Box::new(run),
        }
    }

    /// Does the work with this many steps, and gives its result.
    pub fn run(&self, steps: u32) -> Vec<u8> {
        black_box((self.run)(black_box(steps)))
    }
}

impl fmt::Debug for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.name)
    }
}

/// One computation, by us and by others.
#[derive(Debug)]
pub struct Workload {
    /// The computation.
    pub name: String,
    /// `auth-hash`, on the path that it chooses.
    pub ours: Contender,
    /// Other ways to the same result.
    pub peers: Vec<Contender>,
    /// How many times faster than the best of `peers` ours must be.
    pub target: Option<f64>,
    /// The digest whose instruction latency bounds this work, and the target for ours divided by it.
    pub limit: Option<(Algorithm, Option<f64>)>,
}

impl Workload {
    fn new(name: &str, ours: Contender, peers: Vec<Contender>, target: Option<f64>) -> Self {
        Self {
            name: name.to_owned(),
            ours,
            peers,
            target,
            limit: None,
        }
    }

    fn with_limit(self, algorithm: Algorithm, target: Option<f64>) -> Self {
        Self {
            limit: Some((algorithm, target)),
            ..self
        }
    }

    /// Ours, then the peers.
    pub fn contenders(&self) -> impl Iterator<Item = &Contender> {
        std::iter::once(&self.ours).chain(&self.peers)
    }
}

/// Every hash workload.
pub fn workloads() -> Vec<Workload> {
    let (sha1, sha256) = (Algorithm::SHA1, Algorithm::SHA256);
    let padded = |algorithm: Algorithm| {
        algorithm
            .with_path(CodePath::Padded)
            .expect("SHA has this path everywhere")
    };
    let mut all = vec![
        Workload::new(
            "chain sha256",
            chain(sha256),
            peers::sha256_chain(),
            Some(1.4),
        )
        .with_limit(sha256, Some(1.1)),
        Workload::new(
            "PBKDF2 sha1, 32 bytes",
            pbkdf2(sha1, 32),
            peers::sha1_pbkdf2(),
            Some(2.4),
        )
        .with_limit(sha1, Some(1.08)),
        Workload::new(
            "PBKDF2 sha256, 32 bytes",
            pbkdf2(sha256, 32),
            peers::sha256_pbkdf2(),
            Some(1.0),
        )
        .with_limit(sha256, Some(1.05)),
        paired("two chains sha256", Some(1.6), move |key, steps| {
            Derivation::hmac_chain(sha256, key, SALT, steps)
        }),
        paired("two PBKDF2 sha1, 32 bytes", None, move |key, steps| {
            Derivation::pbkdf2(sha1, key, SALT, steps, 32)
        }),
        never_slower(
            "chain sha256, no kernel",
            chain(padded(sha256)),
            peers::hmac_crate::<sha2::Sha256>(),
        ),
        never_slower("chain sha1", chain(sha1), peers::hmac_crate::<sha1::Sha1>()),
    ];
    all.extend(other::<sha2::Sha224>(Algorithm::SHA224, Some(1.0)));
    let (sha384, sha512) = (Algorithm::SHA384, Algorithm::SHA512);
    all.extend(both(
        sha384,
        peers::sha384_chain(),
        peers::sha384_pbkdf2(),
        Some(1.1),
    ));
    all.extend(both(
        sha512,
        peers::sha512_chain(),
        peers::sha512_pbkdf2(),
        Some(1.1),
    ));
    all.push(never_slower(
        "chain sha512, no kernel",
        chain(padded(sha512)),
        peers::hmac_crate::<sha2::Sha512>(),
    ));
    all.extend(other::<ripemd::Ripemd160>(Algorithm::RIPEMD160, Some(1.0)));
    // Stands for a digest that auth-hash does not know.
    type Outside = sha2::Sha512_256;
    all.extend(other::<Outside>(
        Algorithm::of_eager::<Outside>("sha512/256 by of_eager"),
        Some(SAME_CODE),
    ));
    all.extend(other::<Outside>(
        Algorithm::of::<Outside>("sha512/256 by of"),
        None,
    ));
    all
}

fn other<D: EagerHash>(algorithm: Algorithm, target: Option<f64>) -> [Workload; 2] {
    let pbkdf2_peer = peers::pbkdf2_crate::<D>(algorithm.output_len());
    both(
        algorithm,
        vec![peers::hmac_crate::<D>()],
        vec![pbkdf2_peer],
        target,
    )
}

/// A chain, and PBKDF2 with one digest of output.
fn both(
    algorithm: Algorithm,
    chain_peers: Vec<Contender>,
    pbkdf2_peers: Vec<Contender>,
    target: Option<f64>,
) -> [Workload; 2] {
    let length = algorithm.output_len();
    [
        Workload::new(
            &format!("chain {algorithm}"),
            chain(algorithm),
            chain_peers,
            target,
        ),
        Workload::new(
            &format!("PBKDF2 {algorithm}, {length} bytes"),
            pbkdf2(algorithm, length),
            pbkdf2_peers,
            target,
        ),
    ]
}

fn never_slower(name: &str, ours: Contender, peer: Contender) -> Workload {
    Workload::new(name, ours, vec![peer], Some(1.0))
}

/// Two runs under different keys: together, against one after the other.
fn paired(
    name: &str,
    target: Option<f64>,
    start: impl Fn(&[u8], u32) -> Result<Derivation, auth_hash::Error> + Copy + 'static,
) -> Workload {
    let contender = |name, finish: fn([Derivation; 2]) -> [auth_hash::SecretBytes; 2]| {
        Contender::new(name, move |steps| {
            let runs = [KEY, b"another key"].map(|key| start(key, steps).expect("there is a step"));
            let [first, second] = finish(runs);
            [first.expose(), second.expose()].concat()
        })
    };
    let apart = contender("one at a time", |runs| runs.map(Derivation::finish));
    Workload::new(
        name,
        contender("together", Derivation::finish_together),
        vec![apart],
        target,
    )
}

fn chain(algorithm: Algorithm) -> Contender {
    ours(algorithm, move |steps| {
        algorithm.hmac_chain(KEY, SALT, steps)
    })
}

fn pbkdf2(algorithm: Algorithm, length: usize) -> Contender {
    ours(algorithm, move |steps| {
        algorithm.pbkdf2(KEY, SALT, steps, length)
    })
}

fn ours(
    algorithm: Algorithm,
    derive: impl Fn(u32) -> Result<auth_hash::SecretBytes, auth_hash::Error> + 'static,
) -> Contender {
    Contender::new(&algorithm.path().to_string(), move |steps| {
        derive(steps).expect("there is a step").expose().to_vec()
    })
}
