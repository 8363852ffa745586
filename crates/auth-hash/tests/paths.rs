//! Every path against the `hmac` and `pbkdf2` crates.

use auth_hash::{
    Algorithm, CodePath, Derivation, Error, MAX_OUTPUT_LEN,
    digest::{Digest, common::BlockSizeUser},
};
use hmac::{KeyInit, Mac, SimpleHmac};
use proptest::{
    collection::vec,
    prelude::*,
    sample::select,
    test_runner::{Config, RngSeed, TestRunner},
};

/// An algorithm beside its reference implementation.
#[derive(Clone, Copy, Debug)]
struct Subject {
    algorithm: Algorithm,
    block_len: usize,
    hmac: fn(&[u8], &[u8]) -> Vec<u8>,
    pbkdf2: fn(&[u8], &[u8], u32, &mut [u8]),
}

fn subject<D: Digest + BlockSizeUser + Clone>(algorithm: Algorithm) -> Subject {
    Subject {
        algorithm,
        block_len: D::block_size(),
        hmac: |key, message| {
            let mac = SimpleHmac::<D>::new_from_slice(key).unwrap();
            mac.chain_update(message).finalize().into_bytes().to_vec()
        },
        pbkdf2: |password, salt, count, output| {
            pbkdf2::pbkdf2::<SimpleHmac<D>>(password, salt, count, output).unwrap();
        },
    }
}

/// Every algorithm that has `path`, held to it.
fn subjects(path: CodePath) -> Vec<Subject> {
    let all = [
        subject::<sha1::Sha1>(Algorithm::SHA1),
        subject::<sha2::Sha224>(Algorithm::SHA224),
        subject::<sha2::Sha256>(Algorithm::SHA256),
        subject::<sha2::Sha384>(Algorithm::SHA384),
        subject::<sha2::Sha512>(Algorithm::SHA512),
        subject::<ripemd::Ripemd160>(Algorithm::RIPEMD160),
        // Two that the crate does not know, one by each constructor.
        subject::<sha2::Sha512_256>(Algorithm::of_eager::<sha2::Sha512_256>("sha512/256")),
        subject::<ripemd::Ripemd320>(Algorithm::of::<ripemd::Ripemd320>("ripemd320")),
    ];
    let forced = |subject: Subject| {
        let algorithm = subject.algorithm.with_path(path).ok()?;
        assert_eq!(algorithm.path(), path);
        Some(Subject {
            algorithm,
            ..subject
        })
    };
    all.into_iter().filter_map(forced).collect()
}

/// PBKDF2 if it has a length, else a chain.
#[derive(Clone, Debug)]
struct Job {
    subject: Subject,
    key: Vec<u8>,
    input: Vec<u8>,
    count: u32,
    length: Option<usize>,
}

impl Job {
    fn start(&self) -> Derivation {
        let Self {
            key, input, count, ..
        } = self;
        let algorithm = self.subject.algorithm;
        match self.length {
            Some(length) => Derivation::pbkdf2(algorithm, key, input, *count, length),
            None => Derivation::hmac_chain(algorithm, key, input, *count),
        }
        .unwrap()
    }

    fn expected(&self) -> Vec<u8> {
        let Some(length) = self.length else {
            let step = |value: Vec<u8>, _| (self.subject.hmac)(&self.key, &value);
            return (0..self.count).fold(self.input.clone(), step);
        };
        let mut output = vec![0; length];
        (self.subject.pbkdf2)(&self.key, &self.input, self.count, &mut output);
        output
    }

    fn check(&self, run: Derivation) {
        let expected = self.expected();
        assert_eq!(run.finish().expose(), expected, "{self:?}");
        if let Some(length) = self.length {
            let mut output = vec![0xaa; length];
            let algorithm = self.subject.algorithm;
            algorithm
                .pbkdf2_into(&self.key, &self.input, self.count, &mut output)
                .unwrap();
            assert_eq!(output, expected, "{self:?}");
        }
    }
}

fn jobs(subjects: Vec<Subject>) -> impl Strategy<Value = Job> {
    let bytes = || vec(any::<u8>(), 0..140);
    let length = proptest::option::of(1..140usize);
    (select(subjects), bytes(), bytes(), 1..24u32, length).prop_map(
        |(subject, key, input, count, length)| Job {
            subject,
            key,
            input,
            count,
            length,
        },
    )
}

/// Runs groups of jobs together, in slices, checking progress and results.
fn check_groups(subjects: Vec<Subject>, cases: u32) {
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..Config::default()
    };
    let groups = (vec(jobs(subjects), 0..8), vec(0..9u32, 0..4));
    let outcome = TestRunner::new(config).run(&groups, |(jobs, slices)| {
        let mut runs: Vec<_> = jobs.iter().map(Job::start).collect();
        let mut taken = 1u32;
        for steps in slices.into_iter().chain([u32::MAX]) {
            Derivation::advance_together(&mut runs, steps);
            taken = taken.saturating_add(steps);
            for (job, run) in jobs.iter().zip(&runs) {
                prop_assert_eq!(run.progress().done(), u64::from(taken.min(job.count)));
            }
        }
        jobs.iter().zip(runs).for_each(|(job, run)| job.check(run));
        let results = Derivation::finish_all(&mut Vec::from_iter(jobs.iter().map(Job::start)));
        prop_assert_eq!(
            Vec::from_iter(results.iter().map(|result| result.expose())),
            Vec::from_iter(jobs.iter().map(Job::expected))
        );
        Ok(())
    });
    outcome.unwrap();
}

fn check_boundaries(subject: Subject) {
    let (block, size) = (subject.block_len, subject.algorithm.output_len());
    let check = |key_len: usize, input_len: usize, length| {
        let bytes = |len| (0..len).map(|i| (151 * i + len) as u8).collect();
        let job = Job {
            subject,
            key: bytes(key_len),
            input: bytes(input_len),
            count: 3,
            length,
        };
        job.check(job.start());
    };
    for key_len in [0, 1, size, block - 1, block, block + 1, 3 * block] {
        check(key_len, 8, None);
        for blocks in 1..=5 {
            for length in [(blocks - 1) * size + 1, blocks * size - 1, blocks * size] {
                check(key_len, 8, Some(length));
            }
        }
    }
    for input_len in 0..=block + 1 {
        check(8, input_len, None);
        check(8, input_len, Some(size));
    }
    // More blocks than one byte can number.
    check(8, 8, Some(257 * size));
}

fn check_path(path: CodePath, names: &[&str]) {
    let subjects = subjects(path);
    let found: Vec<_> = subjects
        .iter()
        .map(|subject| subject.algorithm.name())
        .collect();
    assert_eq!(
        found, names,
        "the algorithms that have the {path} path here"
    );
    for subject in subjects {
        check_boundaries(subject);
        check_groups(vec![subject], 48);
    }
}

/// Never passes without running the kernels: `build.rs` marks it ignored where they cannot run.
#[test]
#[cfg_attr(
    not(kernels_run_here),
    ignore = "needs x86-64 SHA extensions and the `kernels` feature"
)]
fn kernel_path_matches_the_reference() {
    check_path(CodePath::Kernel, &["sha1", "sha224", "sha256"]);
}

#[test]
#[cfg_attr(
    not(avx2_runs_here),
    ignore = "needs x86-64 with AVX2 and BMI2, and the `kernels` feature"
)]
fn avx2_path_matches_the_reference() {
    check_path(CodePath::Avx2, &["sha384", "sha512"]);
}

#[test]
fn padded_path_matches_the_reference() {
    check_path(
        CodePath::Padded,
        &["sha1", "sha224", "sha256", "sha384", "sha512"],
    );
}

#[test]
fn scalar_path_matches_the_reference() {
    check_path(CodePath::Scalar, &["sha1", "sha256", "ripemd160"]);
}

fn every_name() -> Vec<&'static str> {
    let built_in = Algorithm::BUILT_IN.iter().map(|algorithm| algorithm.name());
    built_in.chain(["sha512/256", "ripemd320"]).collect()
}

#[test]
fn generic_path_matches_the_reference() {
    check_path(CodePath::Generic, &every_name());
}

#[test]
fn upstream_path_matches_the_reference() {
    check_path(CodePath::Upstream, &every_name());
}

#[test]
fn algorithms_and_paths_mix_in_one_group() {
    check_groups(
        CodePath::ALL.iter().copied().flat_map(subjects).collect(),
        256,
    );
}

#[test]
#[cfg(feature = "upstream")]
fn the_upstream_feature_decides_for_every_digest() {
    let outside = Algorithm::of::<sha2::Sha512_256>("");
    for algorithm in Algorithm::BUILT_IN.iter().chain([&outside]) {
        assert_eq!(algorithm.path(), CodePath::Upstream);
    }
}

#[test]
#[cfg(not(feature = "upstream"))]
fn the_fastest_path_is_chosen_also_by_type() {
    #[cfg(target_arch = "x86_64")]
    let kernel = cfg!(feature = "kernels") && is_x86_feature_detected!("sha");
    #[cfg(not(target_arch = "x86_64"))]
    let kernel = false;
    let fastest = if kernel {
        CodePath::Kernel
    } else {
        CodePath::Padded
    };
    for algorithm in [
        Algorithm::SHA1,
        Algorithm::SHA224,
        Algorithm::SHA256,
        Algorithm::of::<sha2::Sha256>("mine"),
    ] {
        assert_eq!(algorithm.path(), fastest);
        assert_eq!(algorithm.with_path(CodePath::Kernel).is_ok(), kernel);
    }
    for algorithm in [Algorithm::SHA384, Algorithm::of::<sha2::Sha512>("")] {
        let fastest = algorithm.with_path(CodePath::Avx2);
        let fastest = fastest.map_or(CodePath::Padded, Algorithm::path);
        assert_eq!(algorithm.path(), fastest);
    }
    assert_eq!(Algorithm::RIPEMD160.path(), CodePath::Scalar);
    assert_eq!(
        Algorithm::of::<sha2::Sha512_256>("").path(),
        CodePath::Generic
    );
    assert_eq!(
        Algorithm::of_eager::<sha2::Sha512_256>("").path(),
        CodePath::Upstream
    );
    assert_eq!(Algorithm::of_eager::<sha2::Sha256>("").path(), fastest);
}

#[test]
fn a_missing_path_is_refused() {
    let error = Algorithm::SHA512.with_path(CodePath::Kernel).unwrap_err();
    assert_eq!(error, Error::PathUnavailable(CodePath::Kernel));
    assert!(
        error
            .to_string()
            .starts_with("the kernel path is not available")
    );
}

#[test]
fn the_longest_output_matches_the_reference() {
    let subject = subject::<sha1::Sha1>(Algorithm::SHA1);
    let job = Job {
        subject,
        key: vec![1],
        input: vec![2],
        count: 2,
        length: Some(MAX_OUTPUT_LEN),
    };
    job.check(job.start());
}
