//! The codes of RFC 6238.

use std::ops::RangeInclusive;

use auth_hash::{Algorithm, SecretBytes, SecretString, SystemRng, constant_time_eq, nonce};
use auth_store::Timestamp;
use base32ct::{Base32UpperUnpadded as Base32, Encoding};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::{Deserialize, Serialize};

use crate::{Error, Name};

/// RFC 4226 asks for at least 16 bytes, but many tools make 10.
const KEY_LEN: RangeInclusive<usize> = 10..=128;
const NEW_KEY_LEN: usize = 20;
/// How far, in seconds, a wrong code is looked for, to tell the operator of a clock that is off.
const MAX_DRIFT: i64 = 600;
/// All but the unreserved characters of RFC 3986.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// An account's second factor: the secret of an authenticator app, with HMAC-SHA1.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
#[must_use]
pub struct Totp {
    /// In base32.
    secret: SecretString,
    digits: u32,
    period: u32,
    /// This time step is spent, and so are all before it.
    spent: i64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Unchecked {
    secret: SecretString,
    digits: u32,
    period: u32,
    spent: i64,
}

impl TryFrom<Unchecked> for Totp {
    type Error = Error;

    fn try_from(found: Unchecked) -> Result<Self, Error> {
        let totp = Self::from_base32(found.secret.expose())?;
        Ok(Self {
            spent: found.spent,
            ..totp.with_codes(found.digits, found.period)?
        })
    }
}

pub(crate) enum Verdict {
    Right,
    Spent,
    /// With the seconds from now at which it would be right, if that is near.
    Wrong(Option<i64>),
}

impl Totp {
    /// From a raw key. Its codes have six digits, and change every 30 seconds.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless the key has 10 to 128 bytes.
    pub fn new(key: &[u8]) -> Result<Self, Error> {
        if !KEY_LEN.contains(&key.len()) {
            return Err(Error::malformed("a TOTP secret must have 10 to 128 bytes"));
        }
        Ok(Self {
            secret: Base32::encode_string(key).into(),
            digits: 6,
            period: 30,
            spent: 0,
        })
    }

    /// From a key as apps take it: base32 in capitals, with or without padding.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] if it is not that, or [`new`](Self::new) refuses the key.
    pub fn from_base32(secret: &str) -> Result<Self, Error> {
        Self::new(decode(secret.trim_end_matches('='))?.expose())
    }

    /// Sets how many digits a code has, and for how many seconds an app shows it.
    ///
    /// # Errors
    ///
    /// [`Error::Malformed`] unless there are 6 to 8 digits and 10 to 300 seconds.
    pub fn with_codes(self, digits: u32, period: u32) -> Result<Self, Error> {
        if !(6..=8).contains(&digits) || !(10..=300).contains(&period) {
            return Err(Error::malformed(
                "a TOTP code must have 6 to 8 digits, and last 10 to 300 seconds",
            ));
        }
        Ok(Self {
            digits,
            period,
            ..self
        })
    }

    /// The code that an app shows at `time`.
    pub fn code_at(&self, time: Timestamp) -> SecretString {
        self.code_of(self.step_at(time))
    }

    pub(crate) fn has_secret_of(&self, other: &Self) -> bool {
        self.secret == other.secret
    }

    pub(crate) fn random() -> Self {
        let key = SecretBytes::from(nonce::bytes(&mut SystemRng, NEW_KEY_LEN));
        Self::new(key.expose()).expect("the length is in range")
    }

    /// Spends the code's time step, if that is within one step of `now`. Only its digits count.
    pub(crate) fn spend(&mut self, typed: &str, now: Timestamp) -> Verdict {
        let typed = SecretString::from(String::from_iter(typed.chars().filter_map(digit)));
        let (step, period) = (self.step_at(now), i64::from(self.period));
        let find = |reach: i64| {
            let fits = |step: &i64| constant_time_eq(self.code_of(*step).expose(), typed.expose());
            // The latest, and in the same time whichever it is.
            (step - reach..=step + reach).filter(fits).max()
        };
        match find(1) {
            Some(step) if step > self.spent => {
                self.spent = step;
                Verdict::Right
            }
            Some(_) => Verdict::Spent,
            None => {
                let unspent = find(MAX_DRIFT / period).filter(|right| *right > self.spent);
                Verdict::Wrong(unspent.map(|right| (right - step) * period))
            }
        }
    }

    pub(crate) fn setup(&self, issuer: &str, name: &Name) -> TotpSetup {
        // Apps split the label at its first colon, escaped or not.
        let issuer = issuer.replace(':', " ");
        let [issuer, name] =
            [&issuer, name.as_str()].map(|text| utf8_percent_encode(text, ESCAPED));
        let head = format!("otpauth://totp/{issuer}:{name}?issuer={issuer}&secret=");
        TotpSetup {
            uri: SecretString::concat(&[&head, self.secret.expose()]),
            secret: self.secret.clone(),
        }
    }

    fn step_at(&self, time: Timestamp) -> i64 {
        time.as_millis() / 1000 / i64::from(self.period)
    }

    fn code_of(&self, step: i64) -> SecretString {
        let key = decode(self.secret.expose()).expect("we have encoded it");
        hotp(Algorithm::SHA1, key.expose(), step, self.digits)
    }
}

/// What a person gives to their authenticator app.
#[derive(Debug)]
pub struct TotpSetup {
    secret: SecretString,
    uri: SecretString,
}

impl TotpSetup {
    /// The secret in base32, to type.
    pub fn secret(&self) -> &str {
        self.secret.expose()
    }

    /// The `otpauth:` address, for a link or a QR code. It holds the secret.
    pub fn uri(&self) -> &str {
        self.uri.expose()
    }
}

/// Keyboards for Arabic, Persian and East Asian languages type digits of their own.
fn digit(c: char) -> Option<char> {
    let is_digit = matches!(c, '0'..='9' | '٠'..='٩' | '۰'..='۹' | '０'..='９');
    char::from_digit(u32::from(c) & 0xf, 10).filter(|_| is_digit)
}

fn decode(secret: &str) -> Result<SecretBytes, Error> {
    let key = Base32::decode_vec(secret).map(SecretBytes::from);
    key.map_err(|_| Error::malformed("a TOTP secret must be base32"))
}

/// RFC 4226, section 5.3.
fn hotp(algorithm: Algorithm, key: &[u8], counter: i64, digits: u32) -> SecretString {
    let mac = algorithm.hmac(key, &[&counter.to_be_bytes()]);
    let mac = mac.expose();
    let at = usize::from(mac[mac.len() - 1] & 0xf);
    let word = u32::from_be_bytes([mac[at] & 0x7f, mac[at + 1], mac[at + 2], mac[at + 3]]);
    format!("{:01$}", word % 10_u32.pow(digits), digits as usize).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Appendix B of the RFC: the time, and the codes under SHA-1, SHA-256 and SHA-512.
    const KNOWN: [(i64, [&str; 3]); 6] = [
        (59, ["94287082", "46119246", "90693936"]),
        (1_111_111_109, ["07081804", "68084774", "25091201"]),
        (1_111_111_111, ["14050471", "67062674", "99943326"]),
        (1_234_567_890, ["89005924", "91819424", "93441116"]),
        (2_000_000_000, ["69279037", "90698825", "38618901"]),
        (20_000_000_000, ["65353130", "77737706", "47863826"]),
    ];

    #[test]
    fn the_known_answers_of_rfc_6238() {
        let key = b"1234567890".repeat(7);
        for (seconds, [sha1, sha256, sha512]) in KNOWN {
            let time = Timestamp::from_millis(1000 * seconds);
            let mut totp = Totp::new(&key[..20]).unwrap();
            assert_eq!(totp.code_at(time).expose(), &sha1[2..]);
            totp = totp.with_codes(8, 30).unwrap();
            assert!(matches!(totp.spend(sha1, time), Verdict::Right));
            assert!(matches!(totp.spend(sha1, time), Verdict::Spent));
            let code = |algorithm, len| hotp(algorithm, &key[..len], seconds / 30, 8);
            assert_eq!(code(Algorithm::SHA256, 32).expose(), sha256);
            assert_eq!(code(Algorithm::SHA512, 64).expose(), sha512);
        }
    }

    #[test]
    fn a_code_passes_as_people_type_it() {
        let passes = |typed| {
            let mut totp = Totp::new(b"12345678901234567890").unwrap();
            matches!(
                totp.spend(typed, Timestamp::from_millis(59_000)),
                Verdict::Right
            )
        };
        for typed in [
            "287 082",
            "287-082",
            "２８７ー０８２",
            "٢٨٧٠٨٢",
            "\u{200e}۲۸۷۰۸۲\n",
        ] {
            assert!(passes(typed), "{typed}");
        }
        for typed in ["", "-", "28708", "2870820", "BHG@HB"] {
            assert!(!passes(typed), "{typed}");
        }
    }

    #[test]
    fn a_secret_is_base32_of_a_sound_length() {
        for len in 0..=210 {
            let is_whole = [0, 2, 4, 5, 7].contains(&(len % 8));
            let is_sound = is_whole && KEY_LEN.contains(&(len * 5 / 8));
            assert_eq!(
                Totp::from_base32(&"A".repeat(len)).is_ok(),
                is_sound,
                "{len}"
            );
        }
        for bad in [
            "gezdgnbvgy3tqojq",
            "GEZDGNBVGY3TQOJ1",
            "GEZDGNBV=Y3TQOJQ",
            "GEZDGNBVGY3TQOé",
        ] {
            assert!(Totp::from_base32(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn the_address_keeps_names_as_text() {
        let totp = Totp::new(b"1234567890").unwrap();
        assert_eq!(
            totp.setup("A&B: é", &"x?y#/".parse().unwrap()).uri(),
            "otpauth://totp/A%26B%20%20%C3%A9:x%3Fy%23%2F?issuer=A%26B%20%20%C3%A9&secret=GEZDGNBVGY3TQOJQ"
        );
    }
}
