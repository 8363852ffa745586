//! The statements on entries.

use rusqlite::{Connection, OptionalExtension, Row, params};

use super::{
    failure::{Failure, Result},
    writer::{Transaction, execute},
};
use crate::{Entry, Key, Outcome, Rewrite, Timestamp, Version, Write, fence, rules};

/// Every statement that uses this binds the space, the name and the time first.
macro_rules! live_key {
    () => {
        " WHERE space = ?1 AND name = ?2 AND (expires_at IS NULL OR expires_at > ?3)"
    };
}

fn entry(row: &Row<'_>) -> rusqlite::Result<Entry> {
    Ok(Entry::new(
        row.get::<_, Vec<u8>>(0)?.into(),
        Version::new(row.get(1)?),
        row.get::<_, Option<i64>>(2)?.map(Timestamp::from_millis),
    ))
}

pub(super) fn get(connection: &Connection, key: &Key, now: Timestamp) -> Result<Option<Entry>> {
    let sql = concat!("SELECT value, version, expires_at FROM entry", live_key!());
    Ok(connection
        .prepare_cached(sql)?
        .query_row((key.space(), key.name(), now.as_millis()), entry)
        .optional()?)
}

pub(super) fn list(
    connection: &Connection,
    space: &str,
    after: Option<&str>,
    limit: usize,
    now: Timestamp,
) -> Result<Vec<(String, Entry)>> {
    let mut statement = connection.prepare_cached(
        "SELECT value, version, expires_at, name FROM entry
         WHERE space = ?1 AND name >= coalesce(?2, '') AND name IS NOT ?2
           AND (expires_at IS NULL OR expires_at > ?3)
         ORDER BY name",
    )?;
    let rows = statement.query_map((space, after, now.as_millis()), |row| {
        Ok((row.get(3)?, entry(row)?))
    })?;
    Ok(rows.take(limit).collect::<rusqlite::Result<_>>()?)
}

pub(super) fn take(
    transaction: &Transaction<'_>,
    key: &Key,
    now: Timestamp,
) -> Result<Option<Entry>> {
    let entry = get(transaction.connection, key, now)?;
    if entry.is_some() {
        transaction.touch(key);
        remove(transaction.connection, key, None, now)?;
    }
    Ok(entry)
}

fn remove(
    connection: &Connection,
    key: &Key,
    version: Option<Version>,
    now: Timestamp,
) -> Result<usize> {
    let sql = concat!(
        "DELETE FROM entry",
        live_key!(),
        " AND (?4 IS NULL OR version = ?4)"
    );
    let version = version.map(Version::get);
    let values = (key.space(), key.name(), now.as_millis(), version);
    Ok(connection.prepare_cached(sql)?.execute(values)?)
}

/// Says whether the write's condition held. If not, nothing has changed.
fn write(transaction: &Transaction<'_>, write: &Write, now: Timestamp) -> Result<bool> {
    let connection = transaction.connection;
    transaction.touch(write.key());
    let (sql, value, detail) = match write {
        Write::Create {
            value, expires_at, ..
        } => (
            "INSERT INTO entry (space, name, value, version, expires_at) VALUES (?1, ?2, ?4, ?5, ?6)
             ON CONFLICT (space, name) DO UPDATE SET value = ?4, version = ?5, expires_at = ?6
             WHERE expires_at <= ?3",
            value,
            expires_at.map(Timestamp::as_millis),
        ),
        Write::Swap { version, value, .. } => (
            concat!(
                "UPDATE entry SET value = ?4, version = ?5",
                live_key!(),
                " AND version = ?6"
            ),
            value,
            Some(version.get()),
        ),
        Write::Remove { key, version } => return Ok(remove(connection, key, *version, now)? == 1),
    };
    let changed = connection.prepare_cached(sql)?.execute(params![
        write.key().space(),
        write.key().name(),
        now.as_millis(),
        value.expose(),
        transaction.version,
        detail
    ])?;
    Ok(changed == 1)
}

pub(super) fn apply(
    transaction: &Transaction<'_>,
    writes: &[Write],
    now: Timestamp,
) -> Result<Outcome> {
    let connection = transaction.connection;
    let first = match fence::find(writes) {
        Some(marker) if get(connection, marker, now)?.is_some() => {
            return conflict(transaction, 0);
        }
        Some(_) => fence::LEN,
        None => 0,
    };
    if writes.len() == first {
        // SQLite flushes only if a page changed, and an empty batch must flush earlier writes.
        let sql = "UPDATE state SET next_version = next_version + 1";
        execute(connection, sql)?;
    }
    let savepoint = !transaction.alone && writes.len() > first + 1;
    if savepoint {
        execute(connection, "SAVEPOINT batch")?;
    }
    // In order of key, a large batch passes through the index once. Writes to different keys are
    // independent, so the least index that fails is still the first in the batch's own order.
    let mut order: Vec<_> = (first..writes.len()).collect();
    order.sort_by_key(|&index| writes[index].key());
    let mut failed = None;
    for index in order {
        if failed.is_none_or(|least| index < least) && !write(transaction, &writes[index], now)? {
            failed = Some(index);
        }
    }
    if savepoint {
        if failed.is_some() {
            execute(connection, "ROLLBACK TO batch")?;
        }
        execute(connection, "RELEASE batch")?;
    }
    failed.map_or(Ok(Outcome::Applied), |index| conflict(transaction, index))
}

fn conflict(transaction: &Transaction<'_>, index: usize) -> Result<Outcome> {
    if transaction.alone {
        execute(transaction.connection, "ROLLBACK")?;
    }
    Ok(Outcome::Conflict(index))
}

/// Deletes up to `limit` expired entries.
pub(super) fn sweep(transaction: &Transaction<'_>, limit: u32, now: Timestamp) -> Result<u64> {
    let sql = "DELETE FROM entry WHERE id IN
               (SELECT id FROM entry INDEXED BY entry_expiry WHERE expires_at <= ? LIMIT ?)
               RETURNING space, name";
    let mut statement = transaction.connection.prepare_cached(sql)?;
    let (mut rows, mut deleted) = (statement.query((now.as_millis(), limit))?, 0);
    while let Some(row) = rows.next()? {
        let (space, name): (String, String) = row.try_into()?;
        transaction.touch(&Key::new(space, name));
        deleted += 1;
    }
    Ok(deleted)
}

/// Holds one entry in memory at a time.
pub(super) fn rewrite(
    transaction: &Transaction<'_>,
    rewrite: &Rewrite,
    now: Timestamp,
) -> Result<()> {
    let connection = transaction.connection;
    while sweep(transaction, 1000, now)? > 0 {}
    let mut next = connection
        .prepare("SELECT id, space, name, value FROM entry WHERE id > ? ORDER BY id LIMIT 1")?;
    let mut update = connection.prepare("UPDATE entry SET value = ?, version = ? WHERE id = ?")?;
    let mut last = i64::MIN;
    while let Some(row) = next.query_row([last], |row| row.try_into()).optional()? {
        let (id, space, name, value): (i64, String, String, Vec<u8>) = row;
        let key = Key::new(space, name);
        let rewritten = rules::call(rewrite, &key, &value.into());
        if let Some(value) = rewritten.map_err(Failure::Caller)? {
            transaction.touch(&key);
            update.execute((value.expose(), transaction.version, id))?;
        }
        last = id;
    }
    Ok(())
}
