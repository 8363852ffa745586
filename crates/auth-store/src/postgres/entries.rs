//! The statements on entries.

use tokio::time::Instant;
use tokio_postgres::Row;

use super::{
    connection::{Connection, LONG_PATIENCE, Value, call, column, damaged},
    failure::{Failure, Result},
};
use crate::{
    Batch, Batches, Durability, Entry, Key, Outcome, Rewrite, SecretBytes, Timestamp, Version,
    Write, fence, rules,
};

/// The most rows in one statement.
pub(super) const STEP: usize = 1000;

pub(super) const SWEEP: &str = "
    WITH deleted AS (
        DELETE FROM countersign_entry WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM countersign_entry WHERE expires_at <= $1
            LIMIT $2 FOR UPDATE SKIP LOCKED
        )) RETURNING 1
    ) SELECT count(*) FROM deleted";

/// What `countersign_apply` does, for creates of distinct keys, as one set.
const CREATE_ALL: &str = "
    WITH wanted AS (
        SELECT * FROM unnest($1::bigint[], $2::text[], $3::bytea[], $4::bytea[], $5::bytea[],
            $6::bigint[]) AS t(place, kind, space, name, value, detail)
    ), created AS (
        INSERT INTO countersign_entry AS e (space, name, value, expires_at)
        SELECT space, name, value, detail FROM wanted
        ON CONFLICT (space, name) DO UPDATE
        SET value = excluded.value, version = excluded.version, expires_at = excluded.expires_at
        WHERE e.expires_at <= $7
        RETURNING space, name
    ) SELECT min(place) FROM wanted WHERE (space, name) NOT IN (SELECT * FROM created)";

/// From the columns `value, version, expires_at`.
pub(super) fn entry(row: &Row) -> Result<Entry> {
    Ok(Entry::new(
        column::<Vec<u8>>(row, 0)?.into(),
        Version::new(column(row, 1)?),
        column::<Option<i64>>(row, 2)?.map(Timestamp::from_millis),
    ))
}

fn text(row: &Row, index: usize) -> Result<String> {
    String::from_utf8(column(row, index)?).map_err(|_| damaged())
}

pub(super) async fn list(
    connection: &mut Connection,
    space: &str,
    after: Option<&str>,
    limit: usize,
    now: i64,
) -> Result<Vec<(String, Entry)>> {
    let sql = "SELECT value, version, expires_at, name FROM countersign_entry
        WHERE space = $1 AND name >= $2 AND (expires_at IS NULL OR expires_at > $3)
        ORDER BY name LIMIT $4";
    // The least name that comes after another is that name and a zero byte.
    let from = after.map_or_else(Vec::new, |name| [name.as_bytes(), b"\0"].concat());
    let limit = i64::try_from(limit).unwrap_or(i64::MAX);
    let rows = connection
        .query(sql, &[&space.as_bytes(), &&from[..], &now, &limit])
        .await?;
    let named = |row| Ok((text(row, 3)?, entry(row)?));
    rows.iter().map(named).collect()
}

/// A batch's writes in the order in which their rows are locked.
pub(super) struct Plan<'a> {
    writes: &'a [Write],
    is_fenced: bool,
    places: Vec<usize>,
}

#[derive(Default)]
struct Columns<'a> {
    places: Vec<i64>,
    kinds: Vec<&'static str>,
    spaces: Vec<&'a [u8]>,
    names: Vec<&'a [u8]>,
    values: Vec<Option<&'a [u8]>>,
    details: Vec<Option<i64>>,
}

impl<'a> Plan<'a> {
    pub(super) fn new(batch: &'a Batch) -> Self {
        let writes = batch.writes();
        // Really creating the marker would make all batches wait for each other. Its first write
        // stands for the whole fence.
        let is_fenced = fence::find(writes).is_some();
        let mut places: Vec<_> = (0..writes.len()).collect();
        if is_fenced {
            places.drain(1..fence::LEN);
        }
        // The fence locks no row, and stays first: a row that is written and rolled back remains
        // in the table's file, where an outdated server must not leave plain values.
        places[usize::from(is_fenced)..].sort_by_key(|&place| writes[place].key());
        Self {
            writes,
            is_fenced,
            places,
        }
    }

    fn columns(&self, places: &[usize]) -> Columns<'a> {
        let mut columns = Columns::default();
        for &place in places {
            let write = &self.writes[place];
            let (kind, value, detail) = match write {
                _ if self.is_fenced && place == 0 => ("absent", None, None),
                Write::Create {
                    value, expires_at, ..
                } => ("create", Some(value), expires_at.map(Timestamp::as_millis)),
                Write::Swap { version, value, .. } => ("swap", Some(value), Some(version.get())),
                Write::Remove { version, .. } => ("remove", None, version.map(Version::get)),
            };
            columns.places.push(place as i64);
            columns.kinds.push(kind);
            columns.spaces.push(write.key().space().as_bytes());
            columns.names.push(write.key().name().as_bytes());
            columns.values.push(value.map(SecretBytes::expose));
            columns.details.push(detail);
        }
        columns
    }

    /// Applies the writes within an open transaction, and rolls it back on a conflict.
    pub(super) async fn apply(&self, connection: &mut Connection, now: i64) -> Result<Outcome> {
        let mut conflicts = Vec::new();
        for places in self.places.chunks(STEP) {
            let columns = self.columns(places);
            let key = |place: usize| self.writes[place].key();
            let sql = if columns.kinds.iter().all(|kind| *kind == "create")
                && places.windows(2).all(|pair| key(pair[0]) != key(pair[1]))
            {
                CREATE_ALL
            } else {
                "SELECT countersign_apply($1, $2, $3, $4, $5, $6, $7)"
            };
            let values = columns.followed_by(&[&now]);
            let conflict: Option<i64> = connection.next_step().value(sql, &values).await?;
            conflicts.extend(conflict);
            if conflict == Some(0) {
                break;
            }
        }
        if !conflicts.is_empty() {
            connection.next_step().script("ROLLBACK").await?;
        }
        Ok(outcome(conflicts.into_iter().min()))
    }
}

impl Columns<'_> {
    fn followed_by<'a>(&'a self, more: &[&'a dyn Value]) -> Vec<&'a dyn Value> {
        let columns: [&dyn Value; _] = [
            &self.places,
            &self.kinds,
            &self.spaces,
            &self.names,
            &self.values,
            &self.details,
        ];
        [&columns, more].concat()
    }
}

fn outcome(conflict: Option<i64>) -> Outcome {
    conflict.map_or(Outcome::Applied, |place| Outcome::Conflict(place as usize))
}

pub(super) async fn finish(connection: &mut Connection, durability: Durability) -> Result<()> {
    let sql = match durability {
        Durability::Flushed => "SET LOCAL synchronous_commit = on; COMMIT",
        Durability::Buffered => "COMMIT",
    };
    connection.next_step().script(sql).await
}

pub(super) async fn commit(
    connection: &mut Connection,
    batch: &Batch,
    now: i64,
) -> Result<Outcome> {
    let plan = Plan::new(batch);
    if plan.places.len() <= STEP {
        let sql = call!("SELECT countersign_commit($1, $2, $3, $4, $5, $6, $7", "$8");
        let flush = batch.durability() == Durability::Flushed;
        let columns = plan.columns(&plan.places);
        let values = columns.followed_by(&[&now, &flush]);
        let row = connection.call(sql, &values).await?.ok_or_else(damaged)?;
        return Ok(outcome(column(&row, 0)?));
    }
    connection.begin().await?;
    let outcome = plan.apply(connection, now).await?;
    if outcome == Outcome::Applied {
        finish(connection, batch.durability()).await?;
    }
    Ok(outcome)
}

pub(super) async fn commit_all(
    connection: &mut Connection,
    batches: Batches,
    now: i64,
) -> Result<Outcome> {
    connection.begin().await?;
    for batch in batches {
        let batch = batch.and_then(|batch| rules::check_batch(&batch).map(|()| batch));
        let outcome = Plan::new(&batch.map_err(Failure::Final)?)
            .apply(connection, now)
            .await?;
        if outcome != Outcome::Applied {
            return Ok(outcome);
        }
    }
    finish(connection, Durability::Flushed).await?;
    Ok(Outcome::Applied)
}

/// Runs a statement that deletes up to [`STEP`] expired rows. It passes over locked rows, so it
/// never waits while holding others.
pub(super) async fn sweep_step(
    connection: &mut Connection,
    sql: &'static str,
    now: i64,
) -> Result<usize> {
    Ok(connection
        .value::<i64>(sql, &[&now, &(STEP as i64)])
        .await? as usize)
}

pub(super) async fn rewrite(
    connection: &mut Connection,
    batch: &Batch,
    rewrite: &Rewrite,
    now: i64,
) -> Result<Outcome> {
    connection.begin().await?;
    connection
        .script("LOCK TABLE countersign_entry IN EXCLUSIVE MODE")
        .await?;
    let outcome = Plan::new(batch).apply(connection, now).await?;
    if outcome == Outcome::Applied {
        while sweep_step(connection.next_step(), SWEEP, now).await? == STEP {}
        let mut from = Some(Key::new("", ""));
        while let Some(key) = from {
            from = rewrite_step(connection.next_step(), &key, rewrite).await?;
        }
        finish(connection, Durability::Flushed).await?;
    }
    Ok(outcome)
}

/// Returns the key to go on from.
async fn rewrite_step(
    connection: &mut Connection,
    from: &Key,
    rewrite: &Rewrite,
) -> Result<Option<Key>> {
    let sql = "SELECT space, name, value FROM countersign_entry WHERE (space, name) >= ($1, $2)
               ORDER BY space, name LIMIT $3";
    let (space, name) = (from.space().as_bytes(), from.name().as_bytes());
    let rows = connection
        .query(sql, &[&space, &name, &(STEP as i64 + 1)])
        .await?;
    let key = |row| Result::Ok(Key::new(text(row, 0)?, text(row, 1)?));
    let mut changes = Vec::new();
    for row in rows.iter().take(STEP) {
        let (key, old) = (key(row)?, column::<Vec<u8>>(row, 2)?.into());
        let new = rules::call(rewrite, &key, &old).map_err(Failure::Final)?;
        changes.extend(new.map(|new| (key, new)));
    }
    let spaces: Vec<_> = changes
        .iter()
        .map(|(key, _)| key.space().as_bytes())
        .collect();
    let names: Vec<_> = changes
        .iter()
        .map(|(key, _)| key.name().as_bytes())
        .collect();
    let values: Vec<_> = changes.iter().map(|(_, value)| value.expose()).collect();
    // Every row exists. Unlike UPDATE FROM, this cannot be planned as a pass over the whole table.
    let sql = "INSERT INTO countersign_entry (space, name, value)
               SELECT * FROM unnest($1::bytea[], $2::bytea[], $3::bytea[])
               ON CONFLICT (space, name) DO UPDATE
               SET value = excluded.value, version = excluded.version";
    connection
        .next_step()
        .query(sql, &[&spaces, &names, &values])
        .await?;
    rows.get(STEP).map(key).transpose()
}

/// Moves the live rows to a new file, and deletes the old one. `VACUUM FULL` does the same, but cannot
/// run in a transaction, and only there can we lift a role's timeout without leaving a setting behind.
pub(super) async fn scrub(connection: &mut Connection) -> Result<()> {
    connection.begin().await?;
    connection.script("SET LOCAL statement_timeout = 0").await?;
    connection.deadline = Instant::now() + LONG_PATIENCE;
    let sql = "CLUSTER countersign_entry USING countersign_entry_pkey;
               ALTER TABLE countersign_entry SET WITHOUT CLUSTER";
    connection.script(sql).await?;
    finish(connection, Durability::Flushed).await
}
