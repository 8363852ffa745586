//! What `Location` knows of a PostgreSQL setting, even in a build without that back end.

pub(crate) const DEFAULT_CONNECTIONS: usize = 16;

/// What follows the scheme, if `setting` is a PostgreSQL URL.
pub(crate) fn strip_scheme(setting: &str) -> Option<&str> {
    (setting.strip_prefix("postgres://")).or_else(|| setting.strip_prefix("postgresql://"))
}

/// Whether `setting` begins like libpq's `host=db user=app`, and not like .NET's `Host=db;User=app`.
pub(crate) fn is_key_value(setting: &str) -> bool {
    const KEYS: [&str; 12] = [
        "application_name",
        "channel_binding",
        "client_encoding",
        "connect_timeout",
        "dbname",
        "options",
        "passfile",
        "password",
        "port",
        "service",
        "target_session_attrs",
        "user",
    ];
    let Some((key, rest)) = setting.split_once('=') else {
        return false;
    };
    let (key, value) = (
        key.trim(),
        rest.split_whitespace().next().unwrap_or_default(),
    );
    let is_family = ["gss", "host", "keepalives", "ssl"]
        .iter()
        .any(|family| key.starts_with(family));
    (KEYS.contains(&key) || is_family) && (key == "password" || !value.contains(';'))
}
