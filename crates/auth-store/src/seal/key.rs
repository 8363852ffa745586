use std::{
    fmt, fs,
    io::{self, Read, Write},
    path::Path,
};

use auth_hash::{SecretString, SystemRng, encoding::Encoding, nonce, text};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305, aead::AeadInOut};
use zeroize::Zeroizing;

use crate::{Error, ErrorKind, Key, SecretBytes, private_file};

const KEY_LEN: usize = 32;
const FILE_PREFIX: &str = "countersign-key-";
const MAX_FILE_LEN: usize = 1024;

/// Opens every sealed value. The first byte is in no UTF-8 text.
const MAGIC: &[u8] = b"\xffCSS";
const FORMAT: u8 = 1;
const NONCE_LEN: usize = 24;
const TAG_LEN: usize = 16;
const HEADER_LEN: usize = MAGIC.len() + 1 + NONCE_LEN;

/// The 256-bit key that seals a store. It is wiped on drop and never printed.
#[derive(Clone)]
pub struct SealKey(XChaCha20Poly1305);

impl fmt::Debug for SealKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("SealKey(..)")
    }
}

impl SealKey {
    /// A random key that exists only in memory. For one that lasts, see [`Self::create_file`].
    pub fn generate() -> Self {
        Self::random().0
    }

    fn random() -> (Self, SecretString) {
        let mut bytes = Zeroizing::new([0; KEY_LEN]);
        bytes.copy_from_slice(&Zeroizing::new(nonce::bytes(&mut SystemRng, KEY_LEN)));
        let key = Self(XChaCha20Poly1305::new((&*bytes).into()));
        (key, Encoding::Hex.encode(&*bytes).into())
    }

    /// Writes a random key to a new file of mode 0600, flushes it, and returns the key.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Invalid`] if `path` exists, and [`ErrorKind::Unavailable`] if it cannot be written.
    pub fn create_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (key, hex) = Self::random();
        let text = SecretString::concat(&[FILE_PREFIX, "1:", hex.expose(), "\n"]);
        match write_new(path, text.expose_bytes()) {
            Ok(()) => Ok(key),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(file_error(
                ErrorKind::Invalid,
                path,
                "already exists, and was left as it is",
            )),
            Err(error) => Err(file_error(
                ErrorKind::Unavailable,
                path,
                &format!("cannot be written: {error}"),
            )),
        }
    }

    /// Reads a file that [`Self::create_file`] wrote.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Key`] if it cannot be read or holds no key, and [`ErrorKind::NewerFormat`] if a
    /// later release wrote it.
    pub fn read_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        // With room to spare, so that growing leaves no copy behind.
        let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_FILE_LEN));
        fs::File::open(path)
            .and_then(|file| file.take(MAX_FILE_LEN as u64).read_to_end(&mut bytes))
            .map_err(|e| file_error(ErrorKind::Key, path, &format!("cannot be read: {e}")))?;
        let text = text::decode(&bytes)
            .map_err(|e| file_error(ErrorKind::Key, path, &format!("does not hold a key: {e}")))?;
        let malformed = || {
            let cause = "does not hold a key (`countersign keygen` makes one)";
            file_error(ErrorKind::Key, path, cause)
        };
        let (format, hex) = (text.expose().trim().strip_prefix(FILE_PREFIX))
            .and_then(|rest| rest.split_once(':'))
            .ok_or_else(malformed)?;
        match format.parse::<u32>() {
            Ok(1) => {}
            Ok(2..) => {
                let cause = "is from a newer release";
                return Err(file_error(ErrorKind::NewerFormat, path, cause));
            }
            _ => return Err(malformed()),
        }
        let key = Zeroizing::new(Encoding::Hex.decode(hex).map_err(|_| malformed())?);
        let cipher = XChaCha20Poly1305::new_from_slice(&key).map_err(|_| malformed())?;
        Ok(Self(cipher))
    }

    pub(super) fn seal(&self, key: &Key, value: &SecretBytes) -> Result<SecretBytes, Error> {
        let nonce = nonce::bytes(&mut SystemRng, NONCE_LEN);
        let mut sealed = Vec::with_capacity(HEADER_LEN + value.expose().len() + TAG_LEN);
        for part in [MAGIC, &[FORMAT], &nonce, value.expose()] {
            sealed.extend_from_slice(part);
        }
        let body = (&mut sealed[HEADER_LEN..]).into();
        let tag = (nonce.as_slice().try_into().ok())
            .and_then(|nonce| self.0.encrypt_inout_detached(nonce, &row(key), body).ok())
            .ok_or_else(|| Error::new(ErrorKind::Invalid, "the value is too large to seal"))?;
        sealed.extend_from_slice(&tag);
        Ok(sealed.into())
    }

    pub(super) fn open(&self, key: &Key, sealed: &SecretBytes) -> Result<SecretBytes, Error> {
        let refuse = |kind, cause| {
            let message = format!("a value in the space {:?} {cause}", key.space());
            Error::new(kind, message)
        };
        match sealed.expose().strip_prefix(MAGIC) {
            Some([FORMAT, rest @ ..]) => self.decrypt(key, rest).ok_or_else(|| {
                let cause = "is damaged, was moved, or is sealed with another key";
                refuse(ErrorKind::Corrupt, cause)
            }),
            Some([format, ..]) if *format > FORMAT => Err(refuse(
                ErrorKind::NewerFormat,
                "was sealed by a newer release",
            )),
            _ => Err(refuse(
                ErrorKind::Corrupt,
                "is not sealed, although the store is",
            )),
        }
    }

    fn decrypt(&self, key: &Key, sealed: &[u8]) -> Option<SecretBytes> {
        let (nonce, rest) = sealed.split_first_chunk::<NONCE_LEN>()?;
        let (body, tag) = rest.split_last_chunk::<TAG_LEN>()?;
        let mut value = body.to_vec();
        self.0
            .decrypt_inout_detached(nonce.into(), &row(key), (&mut value[..]).into(), tag.into())
            .ok()?;
        Some(value.into())
    }
}

pub(super) fn looks_sealed(value: &SecretBytes) -> bool {
    value.expose().starts_with(MAGIC)
}

/// The associated data. The length keeps `("ab", "c")` apart from `("a", "bc")`.
fn row(key: &Key) -> Vec<u8> {
    let (space, name) = (key.space().as_bytes(), key.name().as_bytes());
    let length = (space.len() as u64).to_be_bytes();
    [MAGIC, &[FORMAT], &length, space, name].concat()
}

fn file_error(kind: ErrorKind, path: &Path, cause: &str) -> Error {
    Error::new(kind, format!("the key file {} {cause}", path.display()))
}

fn write_new(path: &Path, contents: &[u8]) -> io::Result<()> {
    let mut file = private_file::create(path)?;
    let written = file.write_all(contents).and_then(|()| {
        file.sync_all()?;
        private_file::flush_directory(&private_file::directory_of(path)?)
    });
    written.inspect_err(|_| drop(fs::remove_file(path)))
}
