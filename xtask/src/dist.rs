//! `cargo xtask dist`: a release binary, static on Linux, with the login page inside, and an archive of it with the page's
//! files, the test vectors and their runner, in `target/dist`.

use std::{
    collections::{BTreeMap, BTreeSet},
    env::consts,
    fs,
    path::Path,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::{
    process::{self, cargo, root, target_dir},
    web::{self, empty_dir},
};

const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "countersign.bash"),
    ("fish", "countersign.fish"),
    ("zsh", "_countersign"),
];

const GLIBC: &str = "The GNU C Library is linked in statically: LGPL-2.1-or-later, from https://www.gnu.org/software/libc/. \
To link with another version of it, run `cargo xtask dist` in Countersign's source.\n";

/// How the two programs are built.
pub(crate) struct Build {
    /// The arguments of each `cargo build`.
    commands: &'static [&'static str],
    folder: &'static str,
    is_static: bool,
}

/// One after the other, so that the runner changes no feature of the server's dependencies.
pub(crate) const RELEASE: Build = Build {
    commands: &[
        "--release --package=countersign",
        "--release --package=countersign-vectors --bin=countersign-vectors",
    ],
    folder: "release",
    is_static: cfg!(all(target_os = "linux", target_env = "gnu")),
};

/// With the examples, cargo picks the same features as for `cargo test --workspace`, and reuses what that has built.
pub(crate) const DEBUG: Build = Build {
    commands: &["--workspace --examples --bin=countersign --bin=countersign-vectors"],
    folder: "debug",
    is_static: false,
};

pub(crate) fn run(build: &Build) -> Result<()> {
    // Before the long build.
    for (tool, package) in [
        ("node", "Node 20 or later, from nodejs.org"),
        ("tar", "tar"),
    ] {
        let found = Command::new(tool).arg("--version").output();
        found.with_context(|| format!("cannot run {tool}: install {package}"))?;
    }
    web::run()?;
    // Naming the host as the target keeps the flags out of build scripts and macros.
    let host = output(Command::new("rustc").args(["--print", "host-tuple"]))?;
    let target = build.is_static.then_some(host.trim());
    for args in build.commands {
        let mut command = cargo();
        command.args(["build", "--locked"]).args(args.split(' '));
        if let Some(target) = target {
            command
                .args(["--target", target])
                .env("CARGO_ENCODED_RUSTFLAGS", static_flags());
        }
        process::run(command.env("COUNTERSIGN_PAGE", target_dir().join("web")))?;
    }
    let programs = target_dir()
        .join(target.unwrap_or_default())
        .join(build.folder);

    let name = format!(
        "countersign-{}-{}-{}",
        env!("CARGO_PKG_VERSION"),
        consts::ARCH,
        consts::OS
    );
    let dist = empty_dir(target_dir().join("dist"))?;
    let folder = empty_dir(dist.join(&name))?;
    let add_program = |name| {
        let file = format!("{name}{}", consts::EXE_SUFFIX);
        fs::copy(programs.join(&file), folder.join(&file)).map(|_| folder.join(file))
    };
    let binary = add_program("countersign")?;
    add_program("countersign-vectors")?;
    for item in [
        "README.md",
        "CHANGELOG.md",
        "LICENSE-APACHE",
        "LICENSE-MIT",
        "deploy",
        "docs",
        "implementations",
        "test-vectors",
    ] {
        copy(&root().join(item), &folder.join(item))?;
    }
    copy(&target_dir().join("web"), &folder.join("web"))?;
    fs::write(
        folder.join("LICENSES-THIRD-PARTY.txt"),
        if build.is_static { GLIBC } else { "" }.to_owned() + &third_party_licences()?,
    )?;
    let completions = empty_dir(folder.join("completions"))?;
    for (shell, file) in COMPLETIONS {
        fs::write(
            completions.join(file),
            output(Command::new(&binary).args(["completions", shell]))?,
        )?;
    }
    let archive = format!("{name}.tar.gz");
    process::run(
        Command::new("tar")
            .current_dir(&dist)
            .args(["-czf", &archive, &name]),
    )?;
    println!(
        "binary:  {}\narchive: {}",
        binary.display(),
        dist.join(archive).display()
    );
    Ok(())
}

fn static_flags() -> String {
    let flags = [
        "-Ctarget-feature=+crt-static",
        // By default it looks the call up at run time, which fails here, and then needs /dev/urandom.
        r#"--cfg=getrandom_backend="linux_getrandom""#,
        &format!("-Clink-arg={}", root().join("xtask/lookups.c").display()),
        "-Clink-arg=-l:libc.a",
    ];
    flags.join("\x1f")
}

/// Leaves out what tools leave behind.
fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_file() {
        return Ok(fs::copy(from, to).map(drop)?);
    }
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        if !name.to_string_lossy().starts_with('.')
            && name != "__pycache__"
            && name != "node_modules"
        {
            copy(&from.join(&name), &to.join(&name))?;
        }
    }
    Ok(())
}

fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "{command:?} failed");
    Ok(String::from_utf8(output.stdout)?)
}

/// The licence files of every crate in the two programs and the page, each text once.
fn third_party_licences() -> Result<String> {
    let tree = [
        "tree",
        "--locked",
        "--package=countersign",
        "--package=auth-wasm",
        "--package=countersign-vectors",
        "--edges=normal",
        "--prefix=none",
    ];
    let tree = output(cargo().args(tree))?;
    let used: BTreeSet<_> = tree
        .lines()
        .map(|line| line.split(" (").next().unwrap_or(line))
        .collect();
    let metadata: Value =
        output(cargo().args(["metadata", "--locked", "--format-version=1"]))?.parse()?;
    let (mut list, mut texts) = (String::new(), BTreeMap::<String, Vec<String>>::new());
    for package in metadata["packages"]
        .as_array()
        .context("cargo lists no packages")?
    {
        let text = |key: &str| package[key].as_str().unwrap_or_default();
        let name = format!("{} v{}", text("name"), text("version"));
        if package["source"].is_null() || !used.contains(&*name) {
            continue;
        }
        list += &format!("{name}: {}\n", text("license"));
        for entry in fs::read_dir(Path::new(text("manifest_path")).with_file_name(""))? {
            let entry = entry?;
            let file = entry.file_name().to_string_lossy().to_uppercase();
            if ["LICEN", "COPY", "NOTICE"]
                .iter()
                .any(|start| file.starts_with(start))
                && entry.path().is_file()
            {
                let licence = String::from_utf8_lossy(&fs::read(entry.path())?).into_owned();
                texts.entry(licence).or_default().push(name.clone());
            }
        }
    }
    let texts = texts
        .iter()
        .map(|(text, names)| format!("\n==== {}\n\n{text}", names.join(", ")));
    Ok(list + &texts.collect::<String>())
}
