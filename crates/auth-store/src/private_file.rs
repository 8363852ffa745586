//! Files that only their owner may read.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

#[cfg(unix)]
const MODE: u32 = 0o600;

/// Fails if anything has that name.
pub(crate) fn create(path: &Path) -> io::Result<fs::File> {
    let mut options = fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, MODE);
    options.write(true).create_new(true).open(path)
}

/// For an empty file that something else made. One that belongs to another user keeps its mode.
#[cfg(feature = "sqlite")]
#[cfg_attr(not(unix), expect(unused_variables))]
pub(crate) fn restrict(path: &Path) {
    #[cfg(unix)]
    let _ = fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(MODE));
}

pub(crate) fn directory_of(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    path.pop();
    Ok(path)
}

/// Makes the names in `directory` survive a power cut. Only Unix has a way.
pub(crate) fn flush_directory(directory: &Path) -> io::Result<()> {
    if cfg!(unix) {
        fs::File::open(directory)?.sync_all()?;
    }
    Ok(())
}
