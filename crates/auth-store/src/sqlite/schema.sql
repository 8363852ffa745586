CREATE TABLE entry (
    id INTEGER PRIMARY KEY,
    space TEXT NOT NULL,
    name TEXT NOT NULL,
    version INTEGER NOT NULL,
    expires_at INTEGER,
    value BLOB NOT NULL
) STRICT;
CREATE UNIQUE INDEX entry_key ON entry (space, name);
CREATE INDEX entry_expiry ON entry (expires_at) WHERE expires_at IS NOT NULL;

-- No index on the expiry: every charge would dirty another page, to spare a sweep a short scan.
CREATE TABLE counter (
    name TEXT PRIMARY KEY,
    count INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE state (next_version INTEGER NOT NULL) STRICT;
INSERT INTO state VALUES (1);
