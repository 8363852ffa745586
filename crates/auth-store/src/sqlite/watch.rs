//! Tells whether given entries may have changed, without reading them.
//!
//! This store's own commits are counted by key. Those of other processes show only in the writer's
//! `data_version`, which says that there was one, but not what it wrote.

use std::{
    hash::{BuildHasher, RandomState},
    sync::{
        Mutex,
        atomic::{AtomicU32, Ordering},
    },
};

use rusqlite::Connection;

use super::failure::Result;
use crate::Key;

/// Keys that share a slot see each other's writes, which costs a needless read.
const SLOTS: usize = 1 << 16;
/// A transaction that writes more keys counts as a write to all.
const MAX_TOUCHED: usize = 1024;

/// A number that changes with each commit of another connection.
fn data_version(connection: &Connection) -> Result<u64> {
    let mut pragma = connection.prepare_cached("PRAGMA data_version")?;
    Ok(pragma
        .query_row((), |row| row.get::<_, i64>(0))?
        .cast_unsigned())
}

pub(super) struct Watch {
    reader: Mutex<Reader>,
    writes: Vec<AtomicU32>,
    writes_to_all: AtomicU32,
    hasher: RandomState,
}

struct Reader {
    connection: Connection,
    /// This connection's `data_version`, and the writer's just after. While the first stays, nobody has
    /// committed, so the second is still right. That spares asking a writer that is busy with a flush.
    seen: Option<(u64, u64)>,
}

/// The slots that an open transaction has written to.
#[derive(Default)]
pub(super) struct Touched {
    slots: Vec<usize>,
    all: bool,
}

impl Watch {
    pub(super) fn new(connection: Connection) -> Self {
        Self {
            reader: Mutex::new(Reader {
                connection,
                seen: None,
            }),
            writes: (0..SLOTS).map(|_| AtomicU32::new(0)).collect(),
            writes_to_all: AtomicU32::new(0),
            hasher: RandomState::new(),
        }
    }

    fn slot(&self, key: &Key) -> usize {
        self.hasher.hash_one(key) as usize % SLOTS
    }

    pub(super) fn touch(&self, touched: &mut Touched, key: &Key) {
        touched.all |= touched.slots.len() == MAX_TOUCHED;
        if !touched.all {
            touched.slots.push(self.slot(key));
        }
    }

    /// Call it after the commit, and before anyone is told of it.
    pub(super) fn count(&self, touched: Touched) {
        let slots = touched.slots.into_iter().map(|slot| &self.writes[slot]);
        for count in slots.chain(touched.all.then_some(&self.writes_to_all)) {
            count.fetch_add(1, Ordering::SeqCst);
        }
    }

    /// It only grows, so a sum of it and [`foreign_writes`](Self::foreign_writes) changes if either does.
    pub(super) fn own_writes(&self, keys: &[Key]) -> u64 {
        let counts = keys.iter().map(|key| &self.writes[self.slot(key)]);
        (counts.chain([&self.writes_to_all]))
            .map(|count| u64::from(count.load(Ordering::SeqCst)))
            .sum()
    }

    /// The writer's `data_version`, unless anyone has committed since it was last [asked](Self::ask).
    pub(super) fn foreign_writes(&self) -> Option<u64> {
        let reader = self.reader.lock().ok()?;
        let (of_reader, of_writer) = reader.seen?;
        (data_version(&reader.connection).ok()? == of_reader).then_some(of_writer)
    }

    pub(super) fn ask(&self, writer: &Connection) -> Option<u64> {
        let mut reader = self.reader.lock().ok()?;
        let of_reader = data_version(&reader.connection).ok()?;
        let of_writer = data_version(writer).ok()?;
        reader.seen = Some((of_reader, of_writer));
        Some(of_writer)
    }

    /// Whether the writer was ever asked. A store whose revisions nobody wants is spared the work.
    pub(super) fn is_used(&self) -> bool {
        self.reader.lock().is_ok_and(|reader| reader.seen.is_some())
    }
}
