//! Files at and past the limits of an import, under a cap on memory and CPU time.

use crate::{rig::Site, support::Run};

const MB: usize = 1_000_000;
const MAX_VALUES: usize = 1_000_000;
const HEADER: &str = "username,password\n";

fn import(format: &str, file: String, memory: usize) -> Run {
    let site = Site::sqlite();
    site.sandbox.write("file", file);
    let cap = [
        "prlimit",
        "--core=0",
        "--cpu=60",
        &format!("--data={memory}"),
    ];
    let output = site.command(&cap, &["import", format, "file"]).output();
    output.unwrap().into()
}

#[test]
#[ignore = "needs prlimit"]
fn a_document_takes_little_memory_on_either_side_of_the_limit_on_values() {
    let json = |item: &str, count| format!("{{\"a\":[{}0]}}", item.repeat(count));
    let anchors: String = (0..=MAX_VALUES)
        .map(|number| format!("- &{number} x\n"))
        .collect();
    for (file, cause) in [
        (json("0,", 10_000_000), "more than 1000000 values"),
        (json("{\"a\":0},", MAX_VALUES), "more than 1000000 values"),
        (json("[0],", MAX_VALUES / 2 - 10), "no user to import"),
        (
            format!("a:\n{}", "- x\n".repeat(5_000_000)),
            "more than 1000000 values",
        ),
        (
            format!("a: [{}]", "x,".repeat(10_000_000)),
            "more than 1000000 values",
        ),
        (anchors, "more than"),
    ] {
        import("crossbar", file, 300 * MB).fails(1, cause);
    }
}

#[test]
#[ignore = "needs prlimit"]
fn a_row_of_256_mib_is_refused() {
    const LEN: usize = 256 << 20;
    for filler in ["a", ","] {
        let file = format!("{HEADER}{}\n", filler.repeat(LEN));
        import("hashes", file, 48 * MB).fails(1, "line 2: the row is longer than 1 MiB");
    }
    // This shows only once the file is read, whose pieces and whole are briefly both allocated.
    let quoted = format!(
        "{HEADER}a,\"{}\"\n",
        format!("{}\r\n", "a".repeat(1022)).repeat(LEN / 1024)
    );
    import("hashes", quoted, 2 * LEN + 48 * MB).fails(1, "line 2: the row is longer than 1 MiB");
}
