//! Drawn tables. What the real psql and sqlite3 print is tested in countersign's `production/shells.rs`.

use crate::harness::*;

/// The chap table in Markdown, with each cell changed.
fn markdown(rule: &str, cell: fn(usize, &str) -> String) -> String {
    CHAP.map_lines(|number, line| {
        let cells: Vec<_> = line.split(',').map(|text| cell(number, text)).collect();
        let rule = if number == 1 {
            format!("\n|{}", rule.repeat(4))
        } else {
            String::new()
        };
        format!("|{}|{rule}", cells.join("|"))
    })
}

#[test]
fn markdown_tables_are_read() {
    let padded = markdown(" :--- |", |_, cell| format!(" {cell} "));
    CHAP.reads_alike([
        markdown("-|", |_, cell| cell.into()),
        markdown("---:|", |number, cell| {
            if number == 1 {
                format!("**{cell}**")
            } else {
                format!("`{cell}`")
            }
        }),
        padded.replace('@', "\\@"),
        format!("# Users\n\n{padded}\nThat is all, for now.\n"),
        padded
            .lines()
            .map(|line| format!("{}\n", line.trim_matches('|')))
            .collect(),
    ]);
    for (written, name) in [
        ("a\\|b", "a|b"),
        ("auth0|7", "auth0|7"),
        ("HOME\\al", "HOME\\al"),
        ("'al'", "'al'"),
    ] {
        assert!(
            CHAP.import(padded.replace("alice", written))
                .names()
                .contains(&name.into()),
            "{name}"
        );
    }
}

#[test]
fn what_mysql_prints_is_read() {
    let headings: Vec<_> = CHAP.text.lines().next().unwrap().split(',').collect();
    let vertical = CHAP.map_lines(|number, line| {
        if number == 1 {
            return "mysql> SELECT * FROM users\\G".into();
        }
        let pairs = headings.iter().zip(line.split(','));
        let values: String = pairs.map(|(heading, value)| format!("\n{heading:>9}: {value}")).collect();
        format!("*************************** {}. row ***************************{values}\n     role: NULL", number - 1)
    });
    let table = markdown("----+", |_, cell| format!(" {cell} "));
    let footer = "3 rows in set (0.00 sec)\n\nmysql> ";
    CHAP.reads_alike([vertical + footer, format!("+--+\n{table}+--+\n{footer}")]);
    CHAP.import(CHAP.with("alice", "HOME\\\\al").replace(',', "\t"))
        .warns("mysql without `--raw`");
}

#[test]
fn a_row_that_cannot_be_told_apart_is_refused() {
    let table = markdown("---|", |_, cell| format!(" {cell} "));
    CHAP.refuses(
        table.replace("alice", "a | b"),
        &["line 3: the cells do not line up"],
    );
    CHAP.refuses(
        &table[..table.len() - 60],
        &["line 5: the cells do not line up"],
    );
    CHAP.refuses(
        format!("{table}| more | | | |"),
        &["line 6: the line has no name, or only a name"],
    );
}

#[test]
fn a_header_that_was_edited_out_of_line_is_named() {
    let table = "username  nonce  nextnonce  passkey\n-----  -----  ---------  -------\n";
    CHAP.refuses(table, &["line 1: the header does not line up"]);
}

#[test]
fn joined_tables_are_read() {
    let header = CHAP.text.lines().next().unwrap();
    let again = CHAP.map_lines(|number, line| {
        if number == 3 {
            format!("(1 row)\n{header}\n{line}")
        } else {
            line.into()
        }
    });
    CHAP.reads_alike([again]);
}
