use proptest::prelude::*;
use scram_core::{Challenge, Client, Confirmation, Error, Hello, Proof, Record};

use crate::{Account, common::*};

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn only_the_right_password_logs_in(algorithm in algorithms(), (wrong, right) in password_pairs()) {
        #[cfg(feature = "saslprep")]
        prop_assume!(scram_core::saslprep(&wrong) != scram_core::saslprep(&right));
        let mut account = Account::register(algorithm, &right);
        prop_assert_eq!(account.login(&right), Ok(()));
        prop_assert_eq!(account.login(&wrong), Err(Error::WrongProof));
    }

    #[test]
    fn any_name_arrives_as_it_was_given(name in "([^\\x00]|[,=]|2C|3D){0,20}") {
        let sent = Client::default().hello(&name, &mut rng(0)).unwrap();
        prop_assert_eq!(sent.as_str().parse::<Hello>().unwrap().username().to_owned(), name);
    }
}

proptest! {
    #![proptest_config(seeded(512))]

    #[test]
    fn a_change_to_any_message_fails_the_login(changed in 0..4, edit in edits()) {
        let Account { client, server, record, mut rng, .. } = Account::new();
        let carry = |step, text: &str| if step == changed { edit.apply(text) } else { text.into() };
        let mut login = || {
            let hello = client.hello("alice", &mut rng)?;
            let attempt = server.login_start(&record, &carry(0, hello.as_str()).parse()?, &mut rng)?;
            let pending = client.login(hello, &Challenge::new(carry(1, attempt.challenge().as_str())), &pw(RIGHT))?;
            let confirmation = server.login_finish(&record, attempt, &Proof::new(carry(2, pending.proof().as_str())))?;
            pending.finish(&Confirmation::new(carry(3, confirmation.as_str())))
        };
        prop_assert!(login().is_err());
    }

    #[test]
    fn a_record_that_parses_prints_the_same(edit in edits()) {
        let text = edit.apply(scram_core::Server::default().random_record(&mut rng(0)).to_text().expose());
        if let Ok(record) = text.parse::<Record>() {
            prop_assert_eq!(record.to_text().expose().to_owned(), text);
        }
    }
}

#[test]
fn a_wide_character_is_refused_or_kept_wherever_it_stands() {
    for text in with_wide_characters("p=tls-exporter,a=b=2Cc,n=d=3De,r=nonce,x=y") {
        assert!(
            text.parse::<Hello>()
                .map_or(true, |hello| hello.as_str() == text)
        );
    }
}
