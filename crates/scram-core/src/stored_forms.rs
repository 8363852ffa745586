//! The texts in which PostgreSQL, Dovecot and Kafka store a record.

use alloc::{format, vec::Vec};
use core::str::FromStr;

use auth_hash::{Algorithm, SecretBytes, SecretString, encoding::Encoding};

use crate::{Error, Mechanism, Offer, Record, syntax};

impl Record {
    /// `SCRAM-SHA-256$iterations:salt$stored_key:server_key`, which PostgreSQL takes as a role's
    /// password. It does not say whether the record [is prepared](Self::is_prepared).
    pub fn to_text(&self) -> SecretString {
        let salt = Encoding::Base64.encode(self.offer.salt());
        SecretString::concat(&[
            &format!("{}${}:{salt}$", self.mechanism, self.offer.iterations()),
            self.stored_key.to_base64().expose(),
            ":",
            self.server_key.to_base64().expose(),
        ])
    }

    /// Reads Dovecot's `{SCRAM-SHA-256}iterations,salt,stored_key,server_key`, with any built-in digest.
    /// Dovecot hashes a password [without SASLprep](Self::without_saslprep).
    ///
    /// # Errors
    ///
    /// [`Error::UnknownMechanism`] for another scheme, [`Error::Record`] if the text has another form, and
    /// otherwise as [`from_keys`](Self::from_keys).
    pub fn from_dovecot(text: &str) -> Result<Self, Error> {
        const FORM: Error =
            Error::Record("it is not like {SCRAM-SHA-256}iterations,salt,stored_key,server_key");
        let split = text.strip_prefix('{').and_then(|text| text.split_once('}'));
        let (scheme, rest) = split.ok_or(FORM)?;
        let mechanism: Mechanism = scheme.parse()?;
        let fields = Vec::from_iter(rest.splitn(5, ',')).try_into().ok();
        unprepared(mechanism.algorithm(), fields.ok_or(FORM)?)
    }

    /// Reads Kafka's `salt=…,stored_key=…,server_key=…,iterations=…`, in any order. `algorithm` is that of
    /// the [`Mechanism`] under whose name Kafka keeps the text. Kafka hashes a password
    /// [without SASLprep](Self::without_saslprep).
    ///
    /// # Errors
    ///
    /// [`Error::Record`] if the text has another form, and otherwise as [`from_keys`](Self::from_keys).
    pub fn from_kafka(algorithm: Algorithm, text: &str) -> Result<Self, Error> {
        let find = |name| text.split(',').find_map(|pair| pair.strip_prefix(name));
        match ["iterations=", "salt=", "stored_key=", "server_key="].map(find) {
            [Some(a), Some(b), Some(c), Some(d)] if text.split(',').count() == 4 => {
                unprepared(algorithm, [a, b, c, d])
            }
            _ => Err(Error::Record(
                "it is not like salt=…,stored_key=…,server_key=…,iterations=…",
            )),
        }
    }
}

impl FromStr for Record {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let split = || {
            let (mechanism, rest) = text
                .split_once('$')
                .filter(|_| text.starts_with("SCRAM-"))?;
            let (hashing, keys) = rest.split_once('$')?;
            Some((mechanism, hashing.split_once(':')?, keys.split_once(':')?))
        };
        let (mechanism, (iterations, salt), (stored_key, server_key)) = split().ok_or(
            Error::Record("it is not like SCRAM-SHA-256$iterations:salt$stored_key:server_key"),
        )?;
        let (offer, keys) = decode([iterations, salt, stored_key, server_key])?;
        Self::new(mechanism.into(), offer, keys)
    }
}

fn unprepared(algorithm: Algorithm, fields: [&str; 4]) -> Result<Record, Error> {
    let (offer, [stored, server]) = decode(fields)?;
    Ok(Record::from_keys(algorithm, offer, stored.expose(), server.expose())?.without_saslprep())
}

fn decode(
    [iterations, salt, stored_key, server_key]: [&str; 4],
) -> Result<(Offer, [SecretBytes; 2]), Error> {
    let offer = Offer::new(
        Encoding::Base64
            .decode(salt)
            .map_err(|_| Error::Record("the salt is not base64"))?,
        syntax::number(iterations)
            .ok_or(Error::Record("the iteration count is not a plain number"))?,
    );
    match [stored_key, server_key].map(syntax::secret) {
        [Some(a), Some(b)] if !a.expose().is_empty() && a.expose().len() == b.expose().len() => {
            Ok((offer, [a, b]))
        }
        _ => Err(Error::Record("the two keys are not base64 of one length")),
    }
}
