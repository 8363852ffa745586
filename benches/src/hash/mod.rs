//! The `hash` section: iterated hashing beside other libraries and the CPU's own limit.

mod contenders;

use std::time::Duration;

use anyhow::{Result, ensure};
#[cfg(target_arch = "x86_64")]
use auth_hash::latency::run_rounds;
use auth_hash::{Algorithm, CodePath, Derivation};
use ripemd::Ripemd160;
use sha2::{Sha256, Sha512_256};

use self::contenders::*;
use crate::{
    sample::best_of,
    table::{Table, Target},
};

/// Steps in a sample: enough to make set-up small, few enough to fit between interruptions.
const STEPS: u32 = 2000;
const BUDGET: Duration = Duration::from_secs(20);

/// Measures every hash target. Fails if any contender's result differs from ours.
pub(crate) fn report() -> Result<Table> {
    let mut table = Table::default();
    beside_peers(&mut table, &workloads()?)?;
    beside_limits(&mut table);
    table.note(format!(
        "Time per step: the best of {STEPS}-step samples taken in turn for {BUDGET:?}, set-up included."
    ));
    Ok(table)
}

/// Our way to compute something, other ways to the same result, and the target against the best of those.
type Workload = (Contender, Vec<Contender>, Target);

fn workloads() -> Result<Vec<Workload>> {
    let (sha1, sha256) = (Algorithm::SHA1, Algorithm::SHA256);
    let (sha384, sha512) = (Algorithm::SHA384, Algorithm::SHA512);
    let [chains, chains_apart] = paired("two sha256 chains", move |key, steps| {
        Derivation::hmac_chain(sha256, key, SALT, steps)
    });
    let [keys, keys_apart] = paired("two sha1 PBKDF2", move |key, steps| {
        Derivation::pbkdf2(sha1, key, SALT, steps, 32)
    });
    // SHA-512/256 stands for a digest that auth-hash does not know.
    let other_paths = [
        (sha256.with_path(CodePath::Padded)?, hmac_crate::<Sha256>()),
        (Algorithm::RIPEMD160, hmac_crate::<Ripemd160>()),
        (
            Algorithm::of_eager::<Sha512_256>("sha512/256"),
            hmac_crate::<Sha512_256>(),
        ),
        (
            Algorithm::of::<Sha512_256>("sha512/256"),
            hmac_crate::<Sha512_256>(),
        ),
    ];
    let mut all = vec![
        (chain(sha256), sha256_chain(), Target::TimesLess(1.4)),
        (chain(sha384), sha384_chain(), Target::TimesLess(1.1)),
        (chain(sha512), sha512_chain(), Target::TimesLess(1.1)),
        (pbkdf2(sha1, 32), sha1_pbkdf2(), Target::TimesLess(2.4)),
        (pbkdf2(sha256, 32), sha256_pbkdf2(), Target::TimesLess(1.0)),
        (pbkdf2(sha384, 48), sha384_pbkdf2(), Target::TimesLess(1.1)),
        (pbkdf2(sha512, 64), sha512_pbkdf2(), Target::TimesLess(1.1)),
        (chains, vec![chains_apart], Target::TimesLess(1.6)),
        (keys, vec![keys_apart], Target::None),
    ];
    all.extend(other_paths.map(|(ours, peer)| (chain(ours), vec![peer], Target::None)));
    Ok(all)
}

fn beside_peers(table: &mut Table, workloads: &[Workload]) -> Result<()> {
    // All workloads share the rounds, so a busy spell cannot cover every sample of one of them.
    let mut jobs = Vec::new();
    for (ours, peers, _) in workloads {
        for contender in [ours].into_iter().chain(peers) {
            let is_same = contender.run(STEPS) == ours.run(STEPS);
            ensure!(is_same, "{}: {} differs", ours.name, contender.name);
            jobs.push(|| drop(contender.run(STEPS)));
        }
    }
    let mut times = nanos_per_step(&jobs).into_iter();
    for (ours, peers, target) in workloads {
        let time = times.next().expect("each job has a time");
        let mut peers = Vec::from_iter(peers.iter().zip(&mut times));
        peers.sort_by(|(_, a), (_, b)| a.total_cmp(b));
        for (rank, (peer, theirs)) in peers.into_iter().enumerate() {
            let target = if rank == 0 { *target } else { Target::None };
            table.add(&ours.name, &peer.name, [time, theirs], "ns", target);
        }
    }
    Ok(())
}

/// A few percent show only in many more samples, so the limits get rounds of their own.
fn beside_limits(table: &mut Table) {
    let (sha1, sha256) = (Algorithm::SHA1, Algorithm::SHA256);
    let limited = [
        (chain(sha256), sha256, 1.1),
        (pbkdf2(sha1, 32), sha1, 1.07),
        (pbkdf2(sha256, 32), sha256, 1.05),
    ];
    let mut jobs: Vec<Box<dyn Fn()>> = Vec::new();
    for (ours, algorithm, _) in &limited {
        jobs.push(Box::new(|| drop(ours.run(STEPS))));
        jobs.push(Box::new(|| _ = run_rounds(*algorithm, STEPS)));
    }
    let times = nanos_per_step(&jobs);
    for ((ours, algorithm, most), times) in limited.iter().zip(times.chunks(2)) {
        let (peer, limit) = if run_rounds(*algorithm, 0) {
            ("the CPU's limit", times[1])
        } else {
            ("no limit without x86-64 SHA extensions", f64::NAN)
        };
        table.add(
            &ours.name,
            peer,
            [times[0], limit],
            "ns",
            Target::AtMost(*most),
        );
    }
}

fn nanos_per_step(jobs: &[impl Fn()]) -> Vec<f64> {
    let per_step = |time: Duration| time.as_secs_f64() * 1e9 / f64::from(STEPS);
    best_of(BUDGET, jobs).into_iter().map(per_step).collect()
}

#[cfg(not(target_arch = "x86_64"))]
fn run_rounds(_: Algorithm, _: u32) -> bool {
    false
}
