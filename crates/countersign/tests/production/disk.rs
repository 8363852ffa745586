//! A SQLite store on a small file system that fills up or turns read-only.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::PathBuf,
    process::Command,
};

use crate::rig::{Load, Site, enroll_everyone, log_everyone_in, output};

const SIZE: u64 = 64 << 20;

/// A tmpfs in place of a site's data directory.
struct Disk(PathBuf);

impl Disk {
    fn mount(site: &Site) -> Self {
        let (path, size) = (site.sandbox.path("data"), format!("size={SIZE}"));
        output(
            Command::new("mount")
                .args(["-t", "tmpfs", "-o", &size, "tmpfs"])
                .arg(&path),
        );
        Self(path)
    }

    /// Leaves `spare` bytes free.
    fn fill(&self, spare: u64) {
        let mut ballast = File::create(self.0.join("ballast")).unwrap();
        let error = io::copy(&mut io::repeat(0).take(SIZE + 1), &mut ballast).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
        let length = ballast.metadata().unwrap().len();
        ballast.set_len(length - spare).unwrap();
    }

    fn free(&self) {
        fs::remove_file(self.0.join("ballast")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn a_full_disk_gives_503_until_there_is_room() {
    let site = Site::sqlite();
    let disk = Disk::mount(&site);
    let server = site.serve(&["--no-throttle"]);
    let mut sessions = enroll_everyone(&server);
    let mut load = Load::new();
    load.during(server.address, 503, |running| {
        running.wait_for_service();
        running.wait_for_service();
        disk.fill(0);
        running.wait_for_refusals();
        // A bearer session needs no write.
        server.me(&mut sessions[0]).is(200);
        disk.free();
        running.wait_for_service();
    });
    assert!(server.log().contains("the disk is full"));

    drop(server);
    let server = site.serve(&["--no-throttle"]);
    load.audit(&server);
    assert_eq!(
        load.roll_call(&server) + sessions.len(),
        site.count_accounts()
    );
    site.check_integrity();
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn an_import_that_fills_the_disk_writes_nothing() {
    let site = Site::sqlite();
    let disk = Disk::mount(&site);
    let users = enroll_everyone(&site.serve(&[]).http()).len();
    let (import, before) = (site.prepare_import(5000), site.run(&["export"]).succeeds());
    disk.fill(256 << 10);
    site.run(&import).fails(1, "the disk is full");
    assert_eq!(site.run(&["export"]).succeeds(), before);

    disk.free();
    site.run(&import).succeeds();
    assert_eq!(site.count_accounts(), users + 5000);
    site.check_integrity();
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn a_rekey_that_fills_the_disk_leaves_a_whole_store() {
    let site = Site::sqlite();
    let disk = Disk::mount(&site);
    enroll_everyone(&site.serve(&[]).http());
    site.run(&site.prepare_import(2000)).succeeds();
    site.keygen("new.key");
    let (rekey, before) = (
        ["rekey", "--new-key-file", "new.key"],
        site.run(&["export"]).succeeds(),
    );
    let export_sealed = || site.run(&["export", "--key-file", "new.key"]).succeeds();
    let size = fs::metadata(&site.store).unwrap().len();

    disk.fill(size / 2);
    site.run(&rekey).fails(1, "the disk is full");
    assert_eq!(site.run(&["export"]).succeeds(), before);
    disk.free();

    // Enough to seal, but not to rebuild the file.
    disk.fill(size * 3 / 2);
    site.run(&rekey)
        .fails(1, "the disk is full")
        .fails(1, "not erased");
    assert_eq!(export_sealed(), before);
    disk.free();

    site.run(&rekey).succeeds();
    assert_eq!(export_sealed(), before);
    site.check_integrity();
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn nothing_half_made_is_left_on_a_full_disk() {
    let site = Site::sqlite();
    let disk = Disk::mount(&site);
    let add = ["user", "add", "x", "--protocol", "chap", "--password-stdin"];
    disk.fill(0);
    let keygen = site.sandbox.run(&["keygen", "data/key"]);
    keygen.fails(1, "No space left");
    assert!(!site.sandbox.path("data/key").exists());
    disk.free();

    // Each round gets further in creating the store.
    for pages in 0..24 {
        disk.fill(pages * 4096);
        let first = site.run(&add);
        disk.free();
        if first.code != Some(0) {
            first.fails(1, "full");
            site.run(&add).succeeds();
        }
        assert_eq!(site.count_accounts(), 1);
        for file in site.files().keys() {
            fs::remove_file(disk.0.join(file)).unwrap();
        }
    }
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn a_read_only_file_system_is_refused() {
    let site = Site::sqlite();
    let disk = Disk::mount(&site);
    let remount = |options| output(Command::new("mount").args(["-o", options]).arg(&disk.0));
    enroll_everyone(&site.serve(&[]).http());
    // First with the log that the kill has left, then without.
    for _ in 0..2 {
        remount("remount,ro");
        site.is_refused(&[], "read-only");
        remount("remount,rw");
        site.count_accounts();
    }
    log_everyone_in(&site.serve(&[]).http());
}
