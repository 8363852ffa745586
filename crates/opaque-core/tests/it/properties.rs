use opaque_core::{Challenge, Error, Hello, Proof};
use proptest::{prelude::*, sample::Index};

use crate::{Account, cheap_server, common::*, lax_client};

fn flipped(bytes: &[u8], bit: Index) -> Vec<u8> {
    let (mut bytes, bit) = (bytes.to_vec(), bit.index(8 * bytes.len()));
    bytes[bit / 8] ^= 1 << (bit % 8);
    bytes
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn only_the_registered_password_logs_in((wrong, right) in password_pairs()) {
        let mut account = Account::register(lax_client(), cheap_server(), &right).unwrap();
        prop_assert!(account.login(&right).is_ok());
        prop_assert_eq!(account.login(&wrong), Err(Error::WrongProof));
    }

    #[test]
    fn a_bit_that_is_flipped_in_any_message_ends_the_login(bit in any::<Index>()) {
        let mut account = Account::new();
        let (attempt, login) = account.prove(RIGHT).unwrap();
        let proof = Proof::new(&flipped(login.proof().as_bytes(), bit));
        prop_assert_eq!(account.server.login_finish(&account.record, attempt, &proof), Err(Error::WrongProof));

        let (begun, attempt) = account.start(RIGHT);
        let challenge = Challenge::new(&flipped(attempt.challenge().as_bytes(), bit), account.record.ksf());
        prop_assert!(account.client.login(begun, &challenge, &pw(RIGHT), &mut rng(1)).is_err());

        let (begun, _) = account.start(RIGHT);
        let hello = Hello::new(&flipped(begun.hello().as_bytes(), bit));
        if let Ok(attempt) = account.server.login_start(&account.record, &hello, &mut rng(1)) {
            prop_assert!(account.client.login(begun, attempt.challenge(), &pw(RIGHT), &mut rng(1)).is_err());
        }
    }
}
