use std::fs;

use crate::support::{Folder, vectors};

const CHAP: &str = "test-vectors/generated/chap.json";

#[test]
fn generate_rebuilds_the_committed_set_byte_for_byte() {
    let folder = Folder::new();
    folder.generate(&[]).exits(0);
    let [built, committed] = [folder.path("test-vectors"), vectors()].map(|root| {
        let files = fs::read_dir(root.join("generated"))
            .unwrap()
            .map(Result::unwrap);
        let mut files: Vec<_> = files
            .map(|file| (file.file_name(), fs::read(file.path()).unwrap()))
            .collect();
        files.sort();
        files
    });
    assert!(built == committed, "run `cargo xtask vectors generate`");
    folder.generate(&["--check"]).exits(0);
    folder.generate(&["dir"]).exits(1).says("usage:");
}

#[test]
fn check_names_stale_missing_and_stray_files_and_writes_nothing() {
    let folder = Folder::new();
    folder.generate(&[]).exits(0);
    let stale = fs::read_to_string(folder.path(CHAP)).unwrap() + " ";
    folder.write(CHAP, &stale);
    fs::remove_file(folder.path("test-vectors/generated/hash.json")).unwrap();
    folder
        .generate(&["--check"])
        .exits(1)
        .says("chap.json is stale")
        .says("hash.json is stale or missing");
    assert_eq!(fs::read_to_string(folder.path(CHAP)).unwrap(), stale);

    folder.generate(&[]).exits(0);
    folder.write("test-vectors/generated/old/notes.txt", "");
    folder
        .generate(&["--check"])
        .exits(1)
        .says("notes.txt is a stray file");
}
