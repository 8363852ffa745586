//! The server's own secret, and what is derived from it.

use auth_hash::{Algorithm, SecretBytes, SecretString, SystemRng, encoding::Encoding, nonce};
use auth_store::{Batch, Key};
use rand_chacha::{ChaCha20Rng, rand_core::SeedableRng};

use super::{entries::Entries, envelope};
use crate::{Error, Name, Protocol};

/// It lives in the store, so that restarts and other nodes derive the same decoys. Its entry's format is that of the
/// whole store.
///
/// Everything is derived from a name's lower-case form. Otherwise each spelling would get its own guesses, and a real
/// account would stand out by having one salt for all of them.
#[derive(Debug, PartialEq)]
pub(crate) struct ServerSecret(SecretString);

pub(crate) const TAG_LEN: usize = 8;

pub(crate) fn key() -> Key {
    Key::new("meta", "decoy-secret")
}

impl ServerSecret {
    pub(crate) async fn load(entries: &Entries) -> Result<Self, Error> {
        let (secret, _) = entries
            .load("decoy secret", &key())
            .await?
            .ok_or_else(|| envelope::damaged("decoy secret"))?;
        Ok(Self(secret))
    }

    pub(crate) async fn load_or_create(entries: &Entries) -> Result<Self, Error> {
        if entries.get(&key()).await?.is_none() {
            let fresh = SecretBytes::from(nonce::bytes(&mut SystemRng, 32)).to_hex();
            let batch = Batch::new().create(key(), envelope::encode(&fresh), None);
            // On a conflict another node was first, and its secret is the one to read.
            entries.commit(&batch).await?;
        }
        Self::load(entries).await
    }

    /// The stream that every field of a name's decoy is drawn from.
    pub(crate) fn decoy_rng(&self, protocol: Protocol, name: &Name) -> ChaCha20Rng {
        let seed = self.derive(protocol.name(), &name.folded());
        ChaCha20Rng::from_seed(seed.expose().try_into().expect("SHA-256 gives 32 bytes"))
    }

    /// What decides the protocol and the shape of a name's decoy.
    pub(crate) fn lot(&self, name: &Name) -> u64 {
        first_word(self.derive("lot", &name.folded()).expose())
    }

    /// Stands for a name in counters, which are not sealed. People do type passwords as names.
    pub(crate) fn pseudonym(&self, name: &Name) -> String {
        Encoding::Base64.encode(&self.derive("counter", &name.folded()).expose()[..12])
    }

    /// Stands for a name in the keys of its sessions. Two names may share one.
    pub(crate) fn tag(&self, name: &Name) -> String {
        Encoding::Hex.encode(&self.derive("tag", &name.folded()).expose()[..TAG_LEN / 2])
    }

    /// The bearer token that goes with a signed session. Deriving it gives each at most one.
    pub(crate) fn twin_token(&self, signed: &Key) -> SecretString {
        self.derive("twin", signed.name()).to_hex()
    }

    fn derive(&self, purpose: &str, text: &str) -> SecretBytes {
        Algorithm::SHA256.hmac(
            self.0.expose_bytes(),
            &[purpose.as_bytes(), b"\0", text.as_bytes()],
        )
    }
}

pub(crate) fn first_word(digest: &[u8]) -> u64 {
    u64::from_be_bytes(*digest.first_chunk().expect("SHA-256 gives 32 bytes"))
}
