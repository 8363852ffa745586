//! libpq's password file, with lines of `host:port:database:user:password`.

use std::{env, fs, path::PathBuf};

use auth_hash::SecretString;

/// The text of the file that is `named`, or else of the usual one, if it is there and private.
pub(super) fn read(named: Option<&str>) -> Option<SecretString> {
    let usual = || match env::var_os("APPDATA") {
        Some(folder) if cfg!(windows) => Some(PathBuf::from(folder).join("postgresql/pgpass.conf")),
        _ => Some(env::home_dir()?.join(".pgpass")),
    };
    let path = named.map(PathBuf::from).or_else(usual)?;
    let ignore = |cause: &str| tracing::warn!("the password file {path:?} is ignored: {cause}");
    #[cfg(unix)]
    if fs::metadata(&path)
        .is_ok_and(|file| std::os::unix::fs::MetadataExt::mode(&file) & 0o077 != 0)
    {
        ignore("others can read it, so give it the mode 0600");
        return None;
    }
    match fs::read_to_string(&path) {
        Ok(text) => Some(text.into()),
        Err(error) => {
            if named.is_some() || path.exists() {
                ignore(&error.to_string());
            }
            None
        }
    }
}

/// The password of the first line that matches the host, port, database and user in `wanted`.
pub(super) fn find(file: &SecretString, wanted: [&str; 4]) -> Option<SecretString> {
    let mut lines = file.expose().lines().filter(|line| !line.starts_with('#'));
    lines.find_map(|mut line| {
        for wanted in wanted {
            let is_wildcard = line.starts_with("*:");
            let (field, rest) = split_field(line);
            line = rest.filter(|_| is_wildcard || field.expose() == wanted)?;
        }
        Some(split_field(line).0)
    })
}

/// The first field without its backslashes, and what follows its colon.
fn split_field(line: &str) -> (SecretString, Option<&str>) {
    let (mut field, mut chars) = (String::with_capacity(line.len()), line.chars());
    loop {
        match chars.next() {
            None => return (field.into(), None),
            Some(':') => return (field.into(), Some(chars.as_str())),
            Some('\\') => field.push(chars.next().unwrap_or('\\')),
            Some(c) => field.push(c),
        }
    }
}
