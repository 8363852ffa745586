//! Argon2, from the `argon2-rust` crate. WebAssembly has a faster loop of our own.

#[cfg(any(test, target_arch = "wasm32"))]
mod interleaved;

use argon2_rust::{
    Algorithm, Params, Version,
    params::{Memory, TagLen},
};

use crate::Error;

/// Argon2 (RFC 9106) with its costs. Its memory is wiped after each hash.
///
/// ```
/// let mut key = [0; 32];
/// auth_hash::Argon2::id(19_456, 2, 1).hash_into(b"password", b"16 random bytes.", &mut key)?;
/// # Ok::<(), auth_hash::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Argon2 {
    algorithm: Algorithm,
    version: Version,
    memory_kib: u32,
    iterations: u32,
    lanes: u32,
}

impl Argon2 {
    /// Argon2id, which is the one to choose. The costs have no ceiling here.
    pub const fn id(memory_kib: u32, iterations: u32, lanes: u32) -> Self {
        Self {
            algorithm: Algorithm::Argon2id,
            version: Version::V0x13,
            memory_kib,
            iterations,
            lanes,
        }
    }

    /// Argon2i, for old hashes.
    pub const fn i(memory_kib: u32, iterations: u32, lanes: u32) -> Self {
        Self {
            algorithm: Algorithm::Argon2i,
            ..Self::id(memory_kib, iterations, lanes)
        }
    }

    /// The first version, for old hashes that have `v=16` or no `v`.
    #[must_use]
    pub const fn version_16(self) -> Self {
        Self {
            version: Version::V0x10,
            ..self
        }
    }

    /// Fills `output` with the hash. With the feature `parallel`, the lanes are spread over the cores.
    ///
    /// # Errors
    ///
    /// - [`Error::Argon2Input`] if a cost or a length is one that Argon2 does not take.
    /// - [`Error::Memory`] if the memory cannot be had.
    pub fn hash_into(self, password: &[u8], salt: &[u8], output: &mut [u8]) -> Result<(), Error> {
        let params = Params::builder()
            .memory(Memory::kib(self.memory_kib.into()))
            .passes(self.iterations)
            .lanes(self.lanes)
            .threads(self.threads())
            .tag_len(TagLen::bytes(output.len() as u64));
        let hashed = params.build().and_then(|params| {
            cfg_select! {
                target_arch = "wasm32" => {
                    params.validate_for(password.len(), salt.len(), 0, 0)?;
                    interleaved::hash(self, password, salt, output)
                }
                _ => {
                    let argon2 = argon2_rust::Argon2::new(self.algorithm, self.version, params);
                    argon2.hash_into(password, salt, output)
                }
            }
        });
        hashed.map_err(|error| match error {
            argon2_rust::Error::MemoryAllocationError | argon2_rust::Error::MemoryTooMuch => {
                Error::Memory
            }
            _ => Error::Argon2Input,
        })
    }

    /// Threads wait for each other by spinning, so more of them than cores would only be slower.
    fn threads(self) -> u32 {
        #[cfg(feature = "parallel")]
        if self.lanes > 1 {
            extern crate std;
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            return self.lanes.min(cores as u32);
        }
        1
    }
}
