//! The schemes that write their digests in crypt's base64.

use auth_hash::SecretString;
use base64ct::{Base64ShaCrypt, Encoding};
#[cfg(feature = "md5")]
use md5::{Digest, Md5};
use zeroize::Zeroizing;

/// Writes the bytes of `digest` in the order of `places`.
fn encode(digest: &[u8], places: impl IntoIterator<Item = usize>) -> SecretString {
    let mut ordered = Zeroizing::new([0; 64]);
    for (byte, place) in ordered.iter_mut().zip(places) {
        *byte = digest[place];
    }
    Base64ShaCrypt::encode_string(&ordered[..digest.len()]).into()
}

#[cfg(feature = "md5")]
fn md5_of<'a>(parts: impl IntoIterator<Item = &'a [u8]>) -> Zeroizing<[u8; 16]> {
    let hasher = parts.into_iter().fold(Md5::new(), Digest::chain_update);
    Zeroizing::new(hasher.finalize().into())
}

/// MD5-crypt. Apache's differs only in `magic`.
#[cfg(feature = "md5")]
pub(crate) fn md5(magic: &[u8], password: &[u8], salt: &[u8]) -> SecretString {
    let (len, alternate) = (password.len(), md5_of([password, salt, password]));
    let stretched = (0..len).map(|at| &alternate[at % 16..][..1]);
    let bits = (0..usize::BITS - len.leading_zeros()).map(|bit| match len >> bit & 1 {
        1 => &[0],
        _ => &password[..1],
    });
    let start = [password, magic, salt];
    let mut digest = md5_of(start.into_iter().chain(stretched).chain(bits));
    for round in 0..1000 {
        let (first, last) = match round % 2 {
            1 => (password, &digest[..]),
            _ => (&digest[..], password),
        };
        let unless_every = |nth, part| if round % nth == 0 { &[][..] } else { part };
        digest = md5_of([
            first,
            unless_every(3, salt),
            unless_every(7, password),
            last,
        ]);
    }
    let places = [12, 6, 0, 13, 7, 1, 14, 8, 2, 15, 9, 3, 5, 10, 4, 11];
    encode(&*digest, places)
}

#[cfg(feature = "md5")]
pub(crate) fn phpass(cost: u32, password: &[u8], salt: &[u8]) -> SecretString {
    let mut digest = md5_of([salt, password]);
    for _ in 0..1_u32 << cost {
        digest = md5_of([&digest[..], password]);
    }
    encode(&*digest, 0..16)
}

/// The `sha-crypt` crate gives the bare digest. A stored hash has it in groups of three bytes, one from each
/// third of the digest, in an order that turns from group to group.
#[cfg(feature = "sha-crypt")]
pub(crate) fn sha(
    scheme: crate::Scheme,
    rounds: u32,
    password: &[u8],
    salt: &[u8],
) -> Option<SecretString> {
    let params = sha_crypt::Params::new(rounds).ok()?;
    let shuffled = |digest: &[u8], turn: usize| {
        let third = digest.len() / 3;
        let place = |at: usize| at / 3 + third * ((at / 3 * turn + 2 - at % 3) % 3);
        encode(
            digest,
            (0..3 * third).map(place).chain(3 * third..digest.len()),
        )
    };
    Some(if scheme == crate::Scheme::Sha256Crypt {
        shuffled(
            &*Zeroizing::new(sha_crypt::sha256_crypt(password, salt, params)),
            2,
        )
    } else {
        shuffled(
            &*Zeroizing::new(sha_crypt::sha512_crypt(password, salt, params)),
            1,
        )
    })
}
