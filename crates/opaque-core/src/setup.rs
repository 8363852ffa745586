//! A server's keys.

use core::{convert::Infallible, str::FromStr};

use auth_hash::{SecretBytes, SecretString, nonce, rand_core::CryptoRng};
use opaque_ke::{
    Ristretto255, ServerSetup,
    errors::ProtocolError,
    generic_array::{
        GenericArray,
        typenum::{U32, U64},
    },
    key_exchange::{group::Group, tripledh::DiffieHellman},
    keypair::{KeyPair, PrivateKeySerialization, PublicKey},
};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::{
    Error,
    bytes::Bytes,
    suite::{Rng, Suite},
};

/// A point whose private key nobody knows: RFC 9496's element for the text "Ristretto is traditionally
/// a short shot of espresso coffee". With it, making a decoy needs no curve arithmetic.
pub(crate) const NOBODYS_KEY: &[u8; 32] =
    b"\x30\x66\xf8\x2a\x1a\x74\x7d\x45\x12\x0d\x17\x40\xf1\x43\x58\x53\
    \x1a\x8f\x04\xbb\xff\xe6\xa8\x19\xf8\x6d\xfe\x50\xf4\x4a\x0a\x46";

const NOT_VALID: Error = Error::Record("the setup has a key that is not valid");

/// A server's OPRF seed and key pair. Whoever has a record and its setup can guess the password offline.
///
/// It parses from the text that `createSetup` of `@serenity-kit/opaque` gives. Its `serde` form has the
/// 64 bytes of the `seed`, and the 32 of the `private_key` and the `public_key`, in base64url.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Setup {
    seed: Bytes,
    private_key: Bytes,
    /// Computing it at each login would take a fifth of the server's time.
    public_key: Bytes,
}

impl Setup {
    /// A new setup.
    pub fn random(rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let seed = SecretBytes::from(nonce::bytes(rng, 64));
        Self::of(seed.expose(), &Ristretto255::random_sk(&mut Rng(rng)))
    }

    /// From the RFC's `oprf_seed` and `server_private_key`.
    ///
    /// # Errors
    ///
    /// [`Error::Record`] unless they are 64 and 32 bytes long, and the key is a valid scalar.
    pub fn from_keys(seed: &[u8], mut private_key: &[u8]) -> Result<Self, Error> {
        if (seed.len(), private_key.len()) != (64, 32) {
            return Err(Error::Record(
                "a setup has a seed of 64 bytes and a private key of 32",
            ));
        }
        let key = Ristretto255::deserialize_take_sk(&mut private_key).map_err(|_| NOT_VALID)?;
        Ok(Self::of(seed, &key))
    }

    fn of(seed: &[u8], key: &Scalar) -> Self {
        Self {
            seed: Bytes::new(seed),
            private_key: Bytes::new(&Zeroizing::new(Ristretto255::serialize_sk(key))),
            public_key: Bytes::new(&Ristretto255::serialize_pk(&Ristretto255::public_key(key))),
        }
    }

    /// The text that it parses from.
    pub fn to_text(&self) -> SecretString {
        // It ends with a public key for decoys.
        Bytes::concat(&[self.seed.expose(), self.private_key.expose(), NOBODYS_KEY]).to_text()
    }

    /// The public key, which a client [sees](crate::Authenticated::server_public_key) and may pin.
    pub fn public_key(&self) -> &[u8] {
        self.public_key.expose()
    }

    /// Its two keys are no pair, which shows only to someone who can open the record's envelope.
    pub(crate) fn decoy(rng: &mut (impl CryptoRng + ?Sized)) -> Self {
        let mut drawn = Zeroizing::new(nonce::bytes(rng, 96));
        // Neither zero nor past the group's order.
        drawn[64] |= 1;
        drawn[95] &= 0x0f;
        Self {
            seed: Bytes::new(&drawn[..64]),
            private_key: Bytes::new(&drawn[64..]),
            public_key: Bytes::new(NOBODYS_KEY),
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let is_pair = Self::from_keys(self.seed.expose(), self.private_key.expose())? == *self;
        is_pair.then_some(()).ok_or(NOT_VALID)
    }

    pub(crate) fn load(&self) -> Result<ServerSetup<Suite, KnownKey>, Error> {
        let bytes = Bytes::concat(&[
            self.seed.exactly(64, NOT_VALID)?,
            self.private_key.exactly(32, NOT_VALID)?,
            self.public_key.exactly(32, NOT_VALID)?,
            NOBODYS_KEY,
        ]);
        ServerSetup::deserialize(bytes.expose()).map_err(|_| NOT_VALID)
    }
}

impl FromStr for Setup {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let bytes = Bytes::parse(text).map_err(Error::Record)?;
        let bytes = bytes.exactly(128, Error::Record("the setup is not 128 bytes long"))?;
        Self::from_keys(&bytes[..64], &bytes[64..96])
    }
}

type Scalar = <Ristretto255 as Group>::Sk;

/// A private key that is read together with its public key. `opaque-ke` computes that for its own type.
#[derive(Clone)]
pub(crate) struct KnownKey(Scalar);

impl KnownKey {
    pub(crate) fn agree(&self, other: &PublicKey<Ristretto255>) -> GenericArray<u8, U32> {
        self.0.diffie_hellman(other.to_group_type())
    }
}

impl PrivateKeySerialization<Ristretto255> for KnownKey {
    type Error = Infallible;
    type Len = U64;

    fn serialize_key_pair(pair: &KeyPair<Ristretto255, Self>) -> GenericArray<u8, Self::Len> {
        let private_key = Ristretto255::serialize_sk(&pair.private().0);
        (private_key.into_iter().chain(pair.public().serialize())).collect()
    }

    fn deserialize_take_key_pair(
        bytes: &mut &[u8],
    ) -> Result<KeyPair<Ristretto255, Self>, ProtocolError> {
        let private_key = Self(Ristretto255::deserialize_take_sk(bytes)?);
        let public_key = bytes.split_off(..32).unwrap_or_default();
        Ok(KeyPair::new(
            private_key,
            PublicKey::deserialize(public_key)?,
        ))
    }
}

#[cfg(test)]
mod tests {
    use auth_hash::Algorithm;
    use opaque_ke::key_exchange::group::ristretto255::curve25519_dalek::RistrettoPoint;

    #[test]
    fn nobodys_key_is_a_hash_to_the_group() {
        let text = b"Ristretto is traditionally a short shot of espresso coffee";
        let hash = Algorithm::SHA512.digest(&[text]);
        let point = RistrettoPoint::from_uniform_bytes(hash.expose().try_into().unwrap());
        assert_eq!(point.compress().as_bytes(), super::NOBODYS_KEY);
    }
}
