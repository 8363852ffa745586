//! `cargo xtask web`: builds the login page into `target/web` and the npm package into `target/npm`.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};

use crate::process::{self, cargo, cargo_run, root, target_dir};

pub(crate) const TARGET: &str = "wasm32-unknown-unknown";

/// Names a folder with another `cargo` and `rustc`, which builds the standard library from source.
const TOOLCHAIN: &str = "COUNTERSIGN_WASM_TOOLCHAIN";

/// Small code, except where the time goes.
const PROFILE: &[&str] = &[
    "profile.release.opt-level='z'",
    "profile.release.package.auth-hash.opt-level=3",
    "profile.release.package.bcrypt.opt-level=3",
    "profile.release.package.blowfish.opt-level=3",
    "profile.release.package.scrypt.opt-level=3",
    "profile.release.package.sha1.opt-level=3",
    "profile.release.package.sha2.opt-level=3",
    "profile.release.lto='fat'",
    "profile.release.codegen-units=1",
    "profile.release.panic='abort'",
];

/// LTO can inline the allocator's `free`, which reads the word before a block. If LLVM still knows where the
/// block came from, it takes that word for a part of the new block, and the module traps. So LLVM is told to
/// treat the allocator as ordinary code.
const PLAIN_ALLOCATOR: &[&str] = &[
    "--cfg=npm_module",
    "-Cllvm-args=-force-remove-attribute=allockind",
    "-Cllvm-args=-force-remove-attribute=allocsize",
];

pub(crate) fn run() -> Result<()> {
    let js = root().join("crates/auth-wasm/js");
    // Apart from the native build, which may come from another compiler.
    let work = target_dir().join("wasm");
    let wasm = build_wasm(&work)?;

    let out = empty_dir(work.join("js"))?;
    let (library, page) = (out.join("src"), out.join("page"));
    compile_typescript(&js, &out)?;
    let mut bindgen = cargo_run("xtask", "bindgen");
    process::run(
        bindgen
            .args(["--features=web", "--"])
            .args([&wasm, &library]),
    )?;

    let web = empty_dir(target_dir().join("web"))?;
    // `options` has only types, so nothing loads it.
    let runs_in_browsers =
        |name: &str| !name.ends_with(".ts") && !name.starts_with("node") && name != "options.js";
    for dir in [&library, &page, &js.join("page")] {
        copy_files(dir, &web, runs_in_browsers)?;
    }
    // The server refuses a copy that lacks one of these.
    let names = fs::read_dir(&web)?.map(|entry| Ok(format!("{}\n", entry?.file_name().display())));
    let mut names = names.collect::<Result<Vec<_>>>()?;
    names.sort();
    fs::write(web.join("files.txt"), names.concat())?;

    let npm = empty_dir(target_dir().join("npm"))?;
    copy_files(&library, &npm, |_| true)?;
    copy_files(&root(), &npm, |name| name.starts_with("LICENSE-"))?;
    copy_files(&js.join("package"), &npm, |_| true)?;
    let manifest = fs::read_to_string(npm.join("package.json"))?;
    let manifest = manifest.replace("0.0.0-workspace", env!("CARGO_PKG_VERSION"));
    fs::write(npm.join("package.json"), manifest)?;

    println!("page:    {}\npackage: {}", web.display(), npm.display());
    Ok(())
}

fn build_wasm(work: &Path) -> Result<PathBuf> {
    let settings = PROFILE.iter().flat_map(|setting| ["--config", setting]);
    // The crate type is given here, so that native builds link no library that nobody loads.
    let mut command = rustc_for_wasm(work)?;
    command.args(["--package=auth-wasm", "--crate-type=cdylib"]);
    process::run(command.args(settings).arg("--").args(PLAIN_ALLOCATOR))?;
    Ok(work.join(TARGET).join("release/auth_wasm.wasm"))
}

/// `cargo rustc --release` for wasm, with `work` as its target folder.
pub(crate) fn rustc_for_wasm(work: &Path) -> Result<Command> {
    let mut command = cargo();
    if let Some(toolchain) = env::var_os(TOOLCHAIN).map(PathBuf::from) {
        command = Command::new(toolchain.join("cargo"));
        command
            .current_dir(root())
            .env("RUSTC", toolchain.join("rustc"))
            .env("RUSTC_BOOTSTRAP", "1")
            .arg("-Zbuild-std=std,panic_abort");
    } else {
        require_target()?;
    }
    command
        .args(["rustc", "--release", "--target", TARGET, "--target-dir"])
        .arg(work);
    Ok(command)
}

fn require_target() -> Result<()> {
    let printed = Command::new(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()))
        .args(["--print", "target-libdir", "--target", TARGET])
        .output()
        .context("cannot run rustc")?;
    ensure!(
        Path::new(String::from_utf8_lossy(&printed.stdout).trim()).is_dir(),
        "the wasm target is not installed. Run:\n\n    rustup target add {TARGET}\n\n\
         Where rustup cannot add it, set {TOOLCHAIN}: see \"Building\" in docs/browser.md."
    );
    Ok(())
}

fn compile_typescript(js: &Path, out: &Path) -> Result<()> {
    const NEEDS_NODE: &str = "cannot compile the TypeScript, which needs Node 20 or later and npm";
    let tsc = js.join("node_modules/typescript/bin/tsc");
    if !tsc.exists() {
        let mut npm = Command::new(if cfg!(windows) { "npm.cmd" } else { "npm" });
        let install = npm.args(["ci", "--omit=dev", "--ignore-scripts"]);
        process::run(install.current_dir(js)).context(NEEDS_NODE)?;
    }
    let mut node = Command::new("node");
    process::run(node.arg(tsc).arg("--outDir").arg(out).current_dir(js)).context(NEEDS_NODE)
}

pub(crate) fn empty_dir(dir: PathBuf) -> Result<PathBuf> {
    if dir.exists() {
        fs::remove_dir_all(&dir).with_context(|| format!("cannot empty {}", dir.display()))?;
    }
    fs::create_dir_all(&dir).with_context(|| format!("cannot create {}", dir.display()))?;
    Ok(dir)
}

fn copy_files(from: &Path, to: &Path, wanted: fn(&str) -> bool) -> Result<()> {
    for entry in fs::read_dir(from).with_context(|| format!("cannot read {}", from.display()))? {
        let name = entry?.file_name();
        if wanted(&name.to_string_lossy()) {
            let (from, to) = (from.join(&name), to.join(&name));
            ensure!(!to.exists(), "two files are named {}", to.display());
            fs::copy(&from, to).with_context(|| format!("cannot copy {}", from.display()))?;
        }
    }
    Ok(())
}
