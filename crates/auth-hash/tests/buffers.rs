//! PBKDF2 into the caller's memory.

use auth_hash::{
    Algorithm, CodePath, Error, MAX_OUTPUT_LEN, pbkdf2, pbkdf2_array, pbkdf2_into,
    sha2::{Sha256, Sha512_256},
};

fn allocations(work: impl FnOnce()) -> u64 {
    allocation_counter::measure(work).count_total
}

#[test]
fn no_path_allocates() {
    let outside = [
        Algorithm::of::<Sha512_256>(""),
        Algorithm::of_eager::<Sha512_256>(""),
    ];
    // A key that must be hashed first, and more blocks than one group of lanes.
    let (password, mut output) = ([7; 200], [0; 400]);
    for algorithm in Algorithm::BUILT_IN.iter().chain(&outside) {
        for algorithm in CodePath::ALL
            .iter()
            .filter_map(|&path| algorithm.with_path(path).ok())
        {
            let derive = || {
                algorithm
                    .pbkdf2_into(&password, b"salt", 3, &mut output)
                    .unwrap()
            };
            assert_eq!(allocations(derive), 0, "{algorithm} {}", algorithm.path());
        }
    }
    assert_eq!(
        allocations(|| _ = pbkdf2_array::<Sha256, 32>(b"pw", b"salt", 3).unwrap()),
        0
    );
    assert_eq!(
        allocations(|| _ = pbkdf2::<Sha256>(b"pw", b"salt", 3, 32).unwrap()),
        1
    );
}

#[test]
fn a_refusal_leaves_the_buffer_alone() {
    for (iterations, length, error) in [
        (0, 32, Error::ZeroIterations),
        (1, 0, Error::OutputLength),
        (1, MAX_OUTPUT_LEN + 1, Error::OutputLength),
    ] {
        let mut output = vec![7; length];
        assert_eq!(
            pbkdf2_into::<Sha256>(b"pw", b"salt", iterations, &mut output),
            Err(error)
        );
        assert_eq!(output, vec![7; length]);
    }
    assert_eq!(
        pbkdf2_array::<Sha256, 0>(b"pw", b"salt", 1),
        Err(Error::OutputLength)
    );
}
