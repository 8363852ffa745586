//! `cargo xtask interop`: installs real WAMP peers, scramp and Django, and runs `interop/run.py` against them.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use crate::process::{self, cargo, hand_over, root, target_dir};

pub(crate) fn run() -> Result<()> {
    ensure!(cfg!(unix), "interop needs a Unix system");
    for peer in ["crossbar", "wampy", "django", "scramp"] {
        install_python(peer)?;
    }
    install_javascript()?;
    // Two examples play our side of SCRAM. This selection reuses all that `cargo test --workspace` has built.
    let mut build = cargo();
    build.args(["build", "--quiet", "--workspace", "--examples"]);
    let binary = env::var_os("COUNTERSIGN_TEST_BINARY").unwrap_or_else(|| {
        build.arg("--bin=countersign");
        target_dir().join("debug/countersign").into()
    });
    process::run(&mut build)?;
    hand_over(
        Command::new(python())
            .arg("-B")
            .arg(root().join("interop/run.py"))
            .arg(binary)
            .arg(target_dir().join("debug/examples"))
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
