//! Digests below the `Digest` interface. The SHA constants are from FIPS 180-4.

use core::ops::BitXorAssign;

use digest::{
    Digest,
    common::{Block, BlockSizeUser},
};
use sha2::block_api::{compress256, compress512};
use zeroize::DefaultIsZeroes;

/// A word of a state.
pub(crate) trait Word: DefaultIsZeroes + BitXorAssign {
    fn from_big_endian(bytes: &[u8]) -> Self;
    fn to_big_endian(self, bytes: &mut [u8]);
}

macro_rules! word {
    ($($word:ty),*) => {$(
        impl Word for $word {
            #[inline(always)]
            fn from_big_endian(bytes: &[u8]) -> Self {
                Self::from_be_bytes(core::array::from_fn(|i| bytes[i]))
            }

            #[inline(always)]
            fn to_big_endian(self, bytes: &mut [u8]) {
                bytes.copy_from_slice(&self.to_be_bytes());
            }
        }
    )*};
}

word!(u32, u64);

/// A digest whose output is the start of its state of `N` words.
pub(crate) trait Compress<const N: usize>: Digest + BlockSizeUser {
    type Word: Word;
    const INITIAL: [Self::Word; N];

    fn compress(state: &mut [Self::Word; N], block: &Block<Self>);

    /// Converts between big-endian and the digest's own byte order.
    #[inline(always)]
    fn reorder(word: Self::Word) -> Self::Word {
        word
    }

    /// Fills as many of `words` as `bytes` has.
    #[inline(always)]
    fn read(bytes: &[u8], words: &mut [Self::Word]) {
        for (word, chunk) in words
            .iter_mut()
            .zip(bytes.chunks_exact(size_of::<Self::Word>()))
        {
            *word = Self::reorder(Word::from_big_endian(chunk));
        }
    }

    /// Writes as many of `words` as fit in `bytes`.
    #[inline(always)]
    fn write(words: &[Self::Word], bytes: &mut [u8]) {
        for (word, chunk) in words
            .iter()
            .zip(bytes.chunks_exact_mut(size_of::<Self::Word>()))
        {
            Self::reorder(*word).to_big_endian(chunk);
        }
    }
}

macro_rules! sha {
    ($digest:ty, $compress:path, [$word:ty; $words:literal], $initial:expr) => {
        impl Compress<$words> for $digest {
            type Word = $word;
            const INITIAL: [$word; $words] = $initial;

            #[inline(always)]
            fn compress(state: &mut [$word; $words], block: &Block<Self>) {
                $compress(state, core::slice::from_ref(&block.0));
            }
        }
    };
}

sha!(
    sha1::Sha1,
    sha1::block_api::compress,
    [u32; 5],
    [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0]
);
sha!(
    sha2::Sha224,
    compress256,
    [u32; 8],
    [
        0xc1059ed8, 0x367cd507, 0x3070dd17, 0xf70e5939, 0xffc00b31, 0x68581511, 0x64f98fa7,
        0xbefa4fa4
    ]
);
sha!(
    sha2::Sha256,
    compress256,
    [u32; 8],
    [
        0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab,
        0x5be0cd19
    ]
);
sha!(
    sha2::Sha384,
    compress512,
    [u64; 8],
    [
        0xcbbb9d5dc1059ed8,
        0x629a292a367cd507,
        0x9159015a3070dd17,
        0x152fecd8f70e5939,
        0x67332667ffc00b31,
        0x8eb44a8768581511,
        0xdb0c2e0d64f98fa7,
        0x47b5481dbefa4fa4
    ]
);
sha!(
    sha2::Sha512,
    compress512,
    [u64; 8],
    [
        0x6a09e667f3bcc908,
        0xbb67ae8584caa73b,
        0x3c6ef372fe94f82b,
        0xa54ff53a5f1d36f1,
        0x510e527fade682d1,
        0x9b05688c2b3e6c1f,
        0x1f83d9abfb41bd6b,
        0x5be0cd19137e2179
    ]
);

pub(super) const SHA256_ROUND_CONSTANTS: [u32; 64] = [
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
];

/// The 64-byte SHA block that holds a digest of `len` words and follows a key block. The digest's
/// words are left at zero.
pub(super) const fn padding(len: usize) -> [u32; 16] {
    let mut block = [0; 16];
    block[len] = 1 << 31;
    block[15] = 32 * (16 + len as u32);
    block
}
