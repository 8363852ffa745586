//! Our one configuration of `opaque-ke`.

use auth_hash::rand_core::CryptoRng;
use opaque_ke::{CipherSuite, Ristretto255, TripleDh, rand};

use crate::ksf::Stretcher;

pub(crate) struct Suite;

impl CipherSuite for Suite {
    type OprfCs = Ristretto255;
    type KeyExchange = TripleDh<Ristretto255, sha2::Sha512>;
    type Ksf = Stretcher;
}

/// The caller's generator, behind the traits of the `rand_core` that `opaque-ke` is on.
pub(crate) struct Rng<'a, R: ?Sized>(pub(crate) &'a mut R);

impl<R: CryptoRng + ?Sized> rand::RngCore for Rng<'_, R> {
    fn next_u32(&mut self) -> u32 {
        self.0.next_u32()
    }

    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand::Error> {
        self.0.fill_bytes(bytes);
        Ok(())
    }
}

impl<R: CryptoRng + ?Sized> rand::CryptoRng for Rng<'_, R> {}
