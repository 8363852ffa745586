mod key;
mod unlocked;

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

pub use self::key::SealKey;
use self::unlocked::Unlocked;
use crate::{
    Batch, Error, ErrorKind, Key, Outcome, Rewrite, SecretBytes, Store, Timestamp,
    fence::MARKER_SPACE,
};

/// Checks `key` against `store`, and returns the store to use from then on.
///
/// Call it at every start, also without a key. With one, values are sealed on their way in and
/// opened on their way out, and a store without entries becomes sealed. Either way, writes fail
/// with [`ErrorKind::Key`] once the store has been through [`rekey`].
///
/// # Errors
///
/// [`ErrorKind::Key`] if the store is sealed and `key` is missing or wrong, or if there
/// is a key and the store holds entries that are not sealed.
pub async fn unlock(store: Arc<dyn Store>, key: Option<SealKey>) -> Result<Arc<dyn Store>, Error> {
    let mut markers = Markers::read(&*store).await?;
    if let (None, Some(key)) = (&markers.last, &key) {
        // A conflict means that another node came first, and its key is then checked like any other.
        let _ = seal_if_empty(&*store, &markers, key).await?;
        markers = Markers::read(&*store).await?;
    }
    markers.check(key.as_ref())?;
    Ok(Arc::new(Unlocked::new(store, key, markers.next())))
}

async fn seal_if_empty(
    store: &dyn Store,
    markers: &Markers,
    key: &SealKey,
) -> Result<Outcome, Error> {
    let batch = markers.add(Some(key))?;
    // Only a rewrite sees every space, and shuts out other writers meanwhile.
    let refuse_entries: Rewrite = Box::new(|key, _| match key.space() {
        MARKER_SPACE => Ok(None),
        _ => Err(key_error(
            "a key was given, but the store holds data that is not sealed: \
             run `countersign rekey` to seal it",
        )),
    });
    store
        .rewrite(&batch, refuse_entries, Timestamp::now())
        .await
}

/// Seals a plain store (`old` is `None`) or changes its key, and says how many entries it sealed.
///
/// `store` is the store as it was opened, not what [`unlock`] returned. The change is one
/// transaction, after which the old values are erased as far as the back end can. If the store
/// already has the key `new`, only the erasing is done and the result is 0: so the same call
/// completes one that was interrupted.
///
/// # Errors
///
/// [`ErrorKind::Key`] if `old` is not the store's key, or another process changed the key first.
pub async fn rekey(
    store: Arc<dyn Store>,
    old: Option<SealKey>,
    new: SealKey,
) -> Result<u64, Error> {
    let markers = Markers::read(&*store).await?;
    let sealed = Arc::new(AtomicU64::new(0));
    let (batch, rewrite): (_, Rewrite) = if markers.check(Some(&new)).is_ok() {
        (Batch::new(), Box::new(|_, _| Ok(None)))
    } else {
        markers.check(old.as_ref())?;
        let batch = markers.add(old.as_ref())?;
        let sealed = Arc::clone(&sealed);
        let reseal = move |key: &Key, value: &SecretBytes| {
            sealed.fetch_add(u64::from(key.space() != MARKER_SPACE), Ordering::Relaxed);
            let opened = old.as_ref().map(|old| old.open(key, value)).transpose()?;
            new.seal(key, opened.as_ref().unwrap_or(value)).map(Some)
        };
        (batch, Box::new(reseal))
    };
    match store.rewrite(&batch, rewrite, Timestamp::now()).await? {
        Outcome::Applied => Ok(sealed.load(Ordering::Relaxed)),
        Outcome::Conflict(_) => Err(key_error("another process changed the store's key first")),
    }
}

fn key_error(message: &str) -> Error {
    Error::new(ErrorKind::Key, message)
}

/// One marker per sealing, numbered from 1. Each is an empty value, sealed with the current key.
struct Markers {
    last: Option<(u32, SecretBytes)>,
}

impl Markers {
    fn key(number: u32) -> Key {
        Key::new(MARKER_SPACE, format!("{number:010}"))
    }

    async fn read(store: &dyn Store) -> Result<Self, Error> {
        let mut all = store
            .list(MARKER_SPACE, None, usize::MAX, Timestamp::now())
            .await?;
        let last = all.pop().map(|(name, entry)| match name.parse() {
            Ok(number) if number < u32::MAX => Ok((number, entry.value().clone())),
            _ => Err(Error::new(
                ErrorKind::Corrupt,
                "the store's seal marker is damaged",
            )),
        });
        Ok(Self {
            last: last.transpose()?,
        })
    }

    fn next(&self) -> Key {
        Self::key(self.last.as_ref().map_or(1, |(number, _)| number + 1))
    }

    fn add(&self, seal: Option<&SealKey>) -> Result<Batch, Error> {
        let mut value = SecretBytes::from(Vec::new());
        if let Some(seal) = seal {
            value = seal.seal(&self.next(), &value)?;
        }
        Ok(Batch::new().create(self.next(), value, None))
    }

    fn check(&self, key: Option<&SealKey>) -> Result<(), Error> {
        match (&self.last, key) {
            (None, None) => Ok(()),
            (None, Some(_)) => Err(key_error(
                "the store is not sealed, so it has no old key to give",
            )),
            (Some(_), None) => Err(key_error("the store is sealed, and no key was given")),
            (Some((number, value)), Some(key)) => match key.open(&Self::key(*number), value) {
                Ok(_) => Ok(()),
                Err(error) if error.kind() == ErrorKind::NewerFormat => Err(error),
                Err(_) => Err(key_error("wrong key: the store is sealed with another")),
            },
        }
    }
}
