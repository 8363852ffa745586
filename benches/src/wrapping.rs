//! The `wrapping` section: importing hashes that must be wrapped in opaque.

use anyhow::Result;

use crate::{
    load::accounts,
    rig::Rig,
    scale::{LARGE, LINEAR, SMALL, per_account},
    table::{Row, Table, Target},
};

/// Measures the targets for such an import.
pub fn report() -> Result<Table> {
    let rig = Rig::new()?;
    let import = |store, size| rig.import(store, "htpasswd", accounts::apr1_file(size));
    let imports = [import("large", LARGE)?, import("small", SMALL)?];
    let [large, small] = &imports;
    let memory =
        [(large, LARGE), (small, SMALL)].map(|(cost, size)| cost.peak_memory * 1e6 / size as f64);
    let linear = |what, values, unit| {
        let what = format!("{LARGE} wrapped accounts: {what} per account");
        Row::new(what, format!("{SMALL} accounts"), values, unit, LINEAR)
    };
    let time = [small.time.as_secs_f64(), 60.0];
    let what = format!("{SMALL} wrapped accounts: import time");
    Ok(Table {
        rows: vec![
            Row::new(what, "the limit", time, "s", Target::AtMost(1.0)),
            linear("import time", per_account(&imports), "µs"),
            linear("peak memory", memory, "B"),
        ],
        notes: vec![rig.disk()?],
        ..Table::default()
    })
}
