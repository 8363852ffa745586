//! `cargo xtask interop`: installs real WAMP peers, scramp and Django, and runs `interop/run.py` against them.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use crate::process::{self, Usage, cargo, root, target_dir};

pub(crate) fn run(args: &[&str]) -> Result<()> {
    if !args.is_empty() {
        return Err(Usage("interop takes no arguments").into());
    }
    ensure!(cfg!(unix), "interop needs a Unix system");
    install_python("crossbar")?;
    install_python("wampy")?;
    install_python("django")?;
    install_python("scramp")?;
    install_javascript()?;
    for what in [
        &["countersign"][..],
        &["xtask", "--bin", "scram-peer"],
        &["scram-core", "--example", "imap_login"],
    ] {
        process::run(cargo().args(["build", "--quiet", "--package"]).args(what))?;
    }
    hand_over(
        Command::new(python())
            .arg("-B")
            .arg(root().join("interop/run.py"))
            .arg(target_dir().join("debug/countersign"))
            .arg(peers()),
    )
}

/// Installs `interop/requirements-NAME.txt` in a virtual environment, and gives its directory.
pub(crate) fn install_python(name: &str) -> Result<PathBuf> {
    let requirements = root().join(format!("interop/requirements-{name}.txt"));
    let venv = peers().join(name);
    install(&venv, &requirements, || {
        process::run(Command::new(python()).args(["-m", "venv"]).arg(&venv))?;
        process::run(
            Command::new(venv.join("bin/python"))
                .args(["-m", "pip", "install", "--quiet", "--no-deps"])
                .args(["--disable-pip-version-check", "--requirement"])
                .arg(&requirements),
        )
    })?;
    Ok(venv)
}

/// Node looks for packages beside a script, so the scripts are copied to where the packages are.
fn install_javascript() -> Result<()> {
    let (source, copy) = (
        root().join("interop/javascript"),
        peers().join("javascript"),
    );
    let copy_files = || -> Result<()> {
        fs::create_dir_all(&copy)?;
        for entry in fs::read_dir(&source)? {
            let entry = entry?;
            if entry.file_type()?.is_file() {
                fs::copy(entry.path(), copy.join(entry.file_name()))?;
            }
        }
        Ok(())
    };
    install(&copy, &source.join("package-lock.json"), || {
        copy_files()?;
        process::run(
            Command::new("npm")
                .args(["ci", "--include=dev", "--ignore-scripts"])
                .args(["--no-audit", "--no-fund", "--loglevel=error"])
                .current_dir(&copy),
        )
    })?;
    copy_files()
}

/// Fills `directory` anew, unless it was last filled here from the same `pins`.
fn install(directory: &Path, pins: &Path, fill: impl FnOnce() -> Result<()>) -> Result<()> {
    let pinned =
        fs::read_to_string(pins).with_context(|| format!("cannot read {}", pins.display()))?;
    // A virtual environment does not survive a move.
    let wanted = format!("{}\n{pinned}", directory.display());
    let stamp = directory.join("installed-from");
    if fs::read_to_string(&stamp).is_ok_and(|found| found == wanted) {
        return Ok(());
    }
    eprintln!("installing {}", pins.display());
    if directory.exists() {
        fs::remove_dir_all(directory)?;
    }
    fill().with_context(|| format!("cannot install {}", pins.display()))?;
    Ok(fs::write(stamp, wanted)?)
}

fn peers() -> PathBuf {
    target_dir().join("interop")
}

fn python() -> PathBuf {
    env::var_os("PYTHON").map_or_else(|| "python3".into(), PathBuf::from)
}

/// Becomes `command`, so that a signal meant for this task reaches the one who owns the servers.
#[cfg(unix)]
pub(crate) fn hand_over(command: &mut Command) -> Result<()> {
    let error = std::os::unix::process::CommandExt::exec(command);
    Err(error).with_context(|| format!("cannot run {}", command.get_program().display()))
}

#[cfg(not(unix))]
pub(crate) fn hand_over(command: &mut Command) -> Result<()> {
    process::run(command)
}
