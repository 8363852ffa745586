//! Puts the login page into the binary, if `COUNTERSIGN_PAGE` names its folder. `cargo xtask dist` does.

use std::{env, error::Error, fs, path::PathBuf};

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-env-changed=COUNTERSIGN_PAGE");
    let mut files = Vec::new();
    if let Some(folder) = env::var_os("COUNTERSIGN_PAGE").map(PathBuf::from) {
        if !(folder.is_absolute() && folder.join("index.html").is_file()) {
            return Err(
                "COUNTERSIGN_PAGE must be the absolute path of a folder with index.html".into(),
            );
        }
        println!("cargo::rerun-if-changed={}", folder.display());
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if entry.path().is_file() {
                files.push(format!(
                    "({:?}, include_bytes!({:?}))",
                    entry.file_name(),
                    entry.path()
                ));
            }
        }
    }
    files.sort();
    let list = PathBuf::from(env::var_os("OUT_DIR").ok_or("no OUT_DIR")?).join("page.rs");
    Ok(fs::write(list, format!("&[{}]", files.join(", ")))?)
}
