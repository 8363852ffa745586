//! The statements on counters.

use rusqlite::{Connection, OptionalExtension};

use super::failure::Result;
use crate::{Charge, Counter, Timestamp};

pub(super) fn charge(
    connection: &Connection,
    counters: &[Counter],
    now: Timestamp,
) -> Result<Charge> {
    let mut read = connection.prepare_cached(
        "SELECT count, expires_at FROM counter WHERE name = ? AND expires_at > ?",
    )?;
    let mut charged = Vec::with_capacity(counters.len());
    for (index, counter) in counters.iter().enumerate() {
        let (count, until): (u32, i64) = read
            .query_row((counter.name(), now.as_millis()), |row| row.try_into())
            .optional()?
            .unwrap_or((0, now.after(counter.window()).as_millis()));
        let until = Timestamp::from_millis(until);
        if count >= counter.limit() {
            return Ok(Charge::Refused { index, until });
        }
        charged.push((count + 1, until));
    }
    let mut write = connection.prepare_cached(
        "INSERT INTO counter VALUES (?1, ?2, ?3)
         ON CONFLICT DO UPDATE SET count = ?2, expires_at = ?3",
    )?;
    for (counter, (count, until)) in counters.iter().zip(&charged) {
        write.execute((counter.name(), count, until.as_millis()))?;
    }
    let ends = charged.into_iter().map(|(_, until)| until).collect();
    Ok(Charge::Accepted(ends))
}

pub(super) fn refund(connection: &Connection, charges: &[(String, Timestamp)]) -> Result<()> {
    let mut delete = connection
        .prepare_cached("DELETE FROM counter WHERE name = ? AND expires_at = ? AND count <= 1")?;
    let mut lower = connection
        .prepare_cached("UPDATE counter SET count = count - 1 WHERE name = ? AND expires_at = ?")?;
    for (name, until) in charges {
        if delete.execute((name, until.as_millis()))? == 0 {
            lower.execute((name, until.as_millis()))?;
        }
    }
    Ok(())
}

/// Deletes the expired among `limit` counters, starting at the name `from`. Returns how many there
/// were, and where to go on.
pub(super) fn sweep(
    connection: &Connection,
    from: &str,
    limit: u32,
    now: Timestamp,
) -> Result<(u64, Option<String>)> {
    let next = connection
        .prepare_cached("SELECT name FROM counter WHERE name >= ? ORDER BY name LIMIT 1 OFFSET ?")?
        .query_row((from, limit), |row| row.get::<_, String>(0))
        .optional()?;
    // A blob sorts after all text.
    let deleted = connection
        .prepare_cached(
            "DELETE FROM counter WHERE name >= ? AND name < coalesce(?, x'') AND expires_at <= ?",
        )?
        .execute((from, &next, now.as_millis()))?;
    Ok((deleted as u64, next))
}
