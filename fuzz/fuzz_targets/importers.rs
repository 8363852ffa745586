//! The importers. The first byte chooses the format, and the rest is the file.

#![no_main]

#[allow(unused_imports, reason = "the command line uses the rest")]
#[path = "../../crates/countersign/src/import/mod.rs"]
mod import;

use std::collections::HashSet;

use auth_service::{Account, Config};
use import::{Exported, Format, Options, Report, Secrets};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&selector, data)) = data.split_first() else {
        return;
    };
    let format = Format::ALL[usize::from(selector) % Format::ALL.len()];
    let accounts = check(data, format, Some(Secrets::Derived));
    // A file chooses its own iteration counts, so derive only once they are known.
    if format == Format::Crossbar && !accounts.is_empty() && accounts.iter().all(is_cheap) {
        assert!(!check(data, Format::Crossbar, Some(Secrets::Password)).is_empty());
        check(data, Format::Crossbar, None);
    }
});

fn is_cheap(account: &Account) -> bool {
    let record: wamp_cra::Record = account.credential().record().parse().unwrap();
    record
        .salting()
        .is_none_or(|salting| salting.iterations() <= 1000)
}

fn read(data: &[u8], format: Format, secrets: Option<Secrets>) -> Report {
    let environment = |name: &str| (name == "SET").then(|| "value".into());
    import::read(
        data.to_vec().into(),
        Options {
            format,
            secrets,
            environment,
        },
        &Config::default(),
    )
}

fn check(data: &[u8], format: Format, secrets: Option<Secrets>) -> Vec<Account> {
    let Report {
        accounts,
        notes,
        problems,
    } = read(data, format, secrets);
    assert_ne!(accounts.is_empty(), problems.is_empty());
    for remark in notes.iter().chain(&problems) {
        assert!(!remark.to_string().contains(char::is_control), "{remark:?}");
    }
    if !accounts.is_empty() {
        let names: HashSet<_> = accounts.iter().map(Account::name).collect();
        assert_eq!(names.len(), accounts.len());
        let line = |account| serde_json::to_string(&Exported::from(account)).unwrap() + "\n";
        let export: String = accounts.iter().map(line).collect();
        assert_eq!(
            read(export.as_bytes(), Format::Countersign, None).accounts,
            accounts
        );
    }
    accounts
}
