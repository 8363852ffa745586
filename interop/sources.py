"""Runs the commands of docs/sources.md, on real databases where they dump one."""

import contextlib
import shlex
import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from imports import passes_here
from manual import manual, shell
from postgres import Cluster
from processes import TIMEOUT, Check, attempt, expect, output_of, running
from servers import HERE

FIXTURES = HERE.parent / "crates/auth-import/tests/fixtures"
FILES = {
    "users.htpasswd": "sources/default.htpasswd",
    "Caddyfile": "sources/basicauth.Caddyfile",
    "compose.yml": "restricted/compose-env-users.yml",
    "users_database.yml": "restricted/yaml-user-database.yml",
    "realm.json": "sources/realm-users.json",
    "userlist.txt": "sources/userlist.txt",
}
PASSWORD = "pw one"
BCRYPT = "$2a$05$UD4cEDs89kX5t.M0cnaiv.yUBdk7sDiMkXmrxx5o8WC3jwCro4A8G"
PHPASS = "$P$BkMLpvvH1pdvBPTnsRv1jt8F4jvwQh1"

DEVISE = f"""
CREATE TABLE users (id serial, email text, encrypted_password text, reset_password_token text,
  sign_in_count int DEFAULT 0, confirmed_at timestamp, locked_at timestamp);
INSERT INTO users (email, encrypted_password, confirmed_at, locked_at) VALUES
  ('ann', '{BCRYPT}', '2020-01-01', NULL), ('off', '{BCRYPT}', '2020-01-01', '2021-01-01');
"""
WORDPRESS = f"""
CREATE DATABASE wordpress;
USE wordpress;
CREATE TABLE wp_users (ID serial, user_login text, user_pass text, user_email text,
  user_activation_key varchar(255) DEFAULT '', user_status int, display_name text);
INSERT INTO wp_users (user_login, user_pass, user_status) VALUES
  ('ann', '{PHPASS}', 0), ('off', '{PHPASS}', 1);
"""


def only_ann_moves(binary: Path, folder: Path, mark: str, settings: str = "") -> None:
    shell(folder, str(binary.parent), f"{settings}\n{manual('sources.md', mark)}")
    expect([passes_here(binary, folder, name, PASSWORD) for name in ("ann", "off")], [True, False])
    (folder / "countersign.db").unlink()


@contextlib.contextmanager
def mariadb(folder: Path) -> Iterator[Path]:
    """A server with no network and no accounts. Gives its socket."""
    data, socket = folder / "mariadb", folder / "socket"
    data.mkdir()
    options = ["--no-defaults", "--skip-grant-tables", "--skip-networking", "--user=root"]
    command = ["/usr/sbin/mariadbd", *options, f"--datadir={data}", f"--socket={socket}"]
    with running(command) as server:
        deadline = time.monotonic() + TIMEOUT
        while attempt(["mysql", f"--socket={socket}"]).returncode != 0:
            expect((server.poll(), time.monotonic() < deadline), (None, True))
            time.sleep(0.1)
        yield socket


def each_moves(binary: Path, folder: Path, server: Cluster) -> None:
    folder.mkdir()
    moves = partial(only_ann_moves, binary, folder)
    for name, fixture in FILES.items():
        shutil.copy(FIXTURES / fixture, folder / name)
        moves(name)

    scrypt = (FIXTURES / "sources/other-schemes.csv").read_text().split()[1].split(",")[1]
    flask = "CREATE TABLE user (id, username, password_hash, active);"
    flask += f"INSERT INTO user VALUES (1, 'ann', '{scrypt}', 1), (2, 'off', '{scrypt}', 0);"
    output_of(["sqlite3", folder / "app.db"], flask)
    moves("app.db")

    server.sql(DEVISE)
    moves("FROM users", f"DATABASE={shlex.quote(server.url)}")

    with mariadb(folder) as socket:
        output_of(["mysql", f"--socket={socket}"], WORDPRESS)
        moves("wp_users", f'mysql() {{ command mysql --socket={shlex.quote(str(socket))} "$@"; }}')


def checks(binary: Path, folder: Path, server: Cluster) -> Iterator[Check]:
    title = "the manual's import from each source lets in its user, and none who is switched off"
    yield title, partial(each_moves, binary, folder / "sources", server)
