mod args;
mod earlier;
mod summary;

use std::{
    env,
    fs::File,
    io::{self, BufWriter, Write},
    path::Path,
};

use anyhow::{Context, Result, bail};
use auth_import::{Error, Format, Importer, Remark, Report};
use countersign_service::Config;

pub(crate) use self::args::Args;
use self::summary::Summary;

pub(crate) async fn run(args: Args) -> Result<()> {
    args.check_flags()?;
    let (store, config) = (&args.store, args.store.config()?);
    // A bad key file is reported before the work, and by a dry run too.
    store.key()?;
    let report = match read(&args.importer()?, &args.file, &config) {
        Err(Error::Refused {
            problems,
            warnings,
            answers,
            left_out_names,
            ..
        }) => {
            tell("warning", &warnings);
            // Everyone is left out, and some of them may have to be disabled.
            if !left_out_names.is_empty()
                && let Some(service) = store.find(config).await?
            {
                let disabled = earlier::settle(&service, &left_out_names, &[], &args).await?;
                if !disabled.is_empty() {
                    let summary = Summary {
                        disabled,
                        left_out: left_out_names.len(),
                        ..Summary::default()
                    };
                    return summary.print(args.dry_run);
                }
            }
            tell("error", &problems);
            if answers.is_empty() {
                bail!("nothing was imported");
            }
            let line = command_line(&args, &answers)?;
            bail!(
                "nothing was imported. Put in each VALUE, make sure that the ignored columns keep nobody out, and run:\n  {line}"
            );
        }
        other => other.with_context(|| args.file.display().to_string())?,
    };
    tell("warning", report.warnings());

    let service = if args.dry_run {
        store.find(config).await?
    } else {
        Some(store.open(config).await?)
    };
    let (left_out, removed) = (
        report.left_out_names().to_vec(),
        report.removed_names().to_vec(),
    );
    let mut summary = Summary {
        left_out: report.left_out(),
        ..Summary::default()
    };
    let accounts = report.into_accounts();
    summary.added = accounts.len();
    if let Some(service) = service {
        summary.disabled = earlier::settle(&service, &left_out, &accounts, &args).await?;
        summary.lacking_factor = earlier::lacking_factor(&service, &accounts).await?;
        summary.imported = match args.format {
            Format::Countersign => {
                service
                    .import_with_removed(accounts, removed, args.dry_run)
                    .await?
            }
            _ => service.import(accounts, args.dry_run).await?,
        };
        summary.added = summary.imported.added();
    }
    summary.print(args.dry_run)
}

/// This command with more flags, for a shell.
fn command_line(args: &Args, flags: &[String]) -> Result<String> {
    // A connection string may hold a password. What stands for it is no file's name, so a copy of it creates no store.
    let store = args.store.store.as_deref();
    let secret = store.filter(|store| store.contains([':', '=']));
    let shown = |word: &str| {
        secret.map_or(word.into(), |secret| {
            word.replace(secret, "STORE:AS_BEFORE")
        })
    };
    let typed = env::args_os().map(|word| shown(&word.to_string_lossy()));
    let words = Vec::from_iter(typed.chain(flags.iter().cloned()));
    Ok(shlex::try_join(words.iter().map(String::as_str))?)
}

fn read(importer: &Importer, path: &Path, config: &Config) -> Result<Report, Error> {
    if path == "-" {
        return importer.read(io::stdin(), config);
    }
    let file = File::open(path)?;
    if file.metadata()?.len() > Importer::MAX_FILE_LEN {
        return Err(Error::TooLarge);
    }
    importer.read(file, config)
}

fn tell(kind: &str, remarks: &[Remark]) {
    let mut stderr = BufWriter::new(io::stderr());
    for remark in remarks {
        let _ = writeln!(stderr, "{kind}: {remark}");
    }
}
