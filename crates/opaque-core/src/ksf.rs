//! Key stretching: the slow hash that a client runs.

use alloc::string::String;

use auth_hash::{Argon2, Bounds};
use opaque_ke::{
    errors::InternalError,
    generic_array::{ArrayLength, GenericArray},
};
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::Error;

/// The ceiling is what RFC 9807 recommends.
pub(crate) const MEMORY_KIB: Bounds = Bounds::new(1, 1 << 21);
pub(crate) const ITERATIONS: Bounds = Bounds::new(1, 64);
const PARALLELISM: Bounds = Bounds::new(1, 64);
/// The time grows with this product. The ceiling is 21 times the default.
const WORK: Bounds = Bounds::new(1, 1 << 22);

/// How a password is stretched. It stays with the record, and travels with each offer and challenge.
///
/// Its `serde` form is `{"algorithm": "argon2id", "memory_kib", "iterations", "parallelism"}` or
/// `{"algorithm": "identity"}`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Fields", into = "Fields")]
pub struct Ksf(pub(crate) Option<Costs>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Costs {
    pub(crate) memory_kib: u32,
    pub(crate) iterations: u32,
    pub(crate) parallelism: u32,
}

impl Default for Costs {
    fn default() -> Self {
        Self {
            memory_kib: 65_536,
            iterations: 3,
            parallelism: 4,
        }
    }
}

impl Default for Ksf {
    /// Argon2id with 64 MiB, 3 iterations and 4 lanes, which is also the default of `@serenity-kit/opaque`.
    fn default() -> Self {
        Self(Some(Costs::default()))
    }
}

impl Ksf {
    /// No stretching, for a password that is itself the output of a slow hash.
    pub const IDENTITY: Self = Self(None);

    /// Argon2id, with 16 zero bytes of salt and 64 bytes of output. The step that uses it checks the costs.
    pub const fn argon2id(memory_kib: u32, iterations: u32, parallelism: u32) -> Self {
        Self(Some(Costs {
            memory_kib,
            iterations,
            parallelism,
        }))
    }

    /// The arguments of [`argon2id`](Self::argon2id), unless it is [`IDENTITY`](Self::IDENTITY).
    pub fn costs(self) -> Option<[u32; 3]> {
        (self.0).map(|costs| [costs.memory_kib, costs.iterations, costs.parallelism])
    }

    /// The ceilings that nobody can lift, and what Argon2 itself demands.
    pub(crate) fn check(self) -> Result<Self, Error> {
        if let Some(costs) = self.0 {
            let floor = 8 * PARALLELISM.check("parallelism", costs.parallelism)?;
            Bounds::new(floor, MEMORY_KIB.ceiling()).check("memory_kib", costs.memory_kib)?;
            ITERATIONS.check("iterations", costs.iterations)?;
            let work = costs.memory_kib * costs.iterations;
            WORK.check("memory_kib times iterations", work)?;
        }
        Ok(self)
    }
}

/// A plain struct, since serde's tagged enums take much wasm.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Fields {
    algorithm: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    memory_kib: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    iterations: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    parallelism: Option<u32>,
}

impl TryFrom<Fields> for Ksf {
    type Error = &'static str;

    fn try_from(fields: Fields) -> Result<Self, &'static str> {
        let costs = [fields.memory_kib, fields.iterations, fields.parallelism];
        match (&*fields.algorithm, costs) {
            ("argon2id", [Some(memory), Some(passes), Some(lanes)]) => {
                Ok(Self::argon2id(memory, passes, lanes))
            }
            ("identity", [None, None, None]) => Ok(Self::IDENTITY),
            _ => Err("ksf is neither argon2id with its three costs, nor identity with none"),
        }
    }
}

impl From<Ksf> for Fields {
    fn from(Ksf(costs): Ksf) -> Self {
        Self {
            algorithm: costs.map_or("identity", |_| "argon2id").into(),
            memory_kib: costs.map(|costs| costs.memory_kib),
            iterations: costs.map(|costs| costs.iterations),
            parallelism: costs.map(|costs| costs.parallelism),
        }
    }
}

/// A checked [`Ksf`], as `opaque-ke` calls it. It fails only for lack of memory.
#[derive(Default)]
pub(crate) struct Stretcher(pub(crate) Ksf);

impl opaque_ke::ksf::Ksf for Stretcher {
    fn hash<L: ArrayLength<u8>>(
        &self,
        mut value: GenericArray<u8, L>,
    ) -> Result<GenericArray<u8, L>, InternalError> {
        if let Ksf(Some(costs)) = self.0 {
            let input = Zeroizing::new(value.to_vec());
            let argon2 = Argon2::id(costs.memory_kib, costs.iterations, costs.parallelism);
            (argon2.hash_into(&input, &[0; 16], &mut value))
                .map_err(|_| InternalError::KsfError)?;
        }
        Ok(value)
    }
}
