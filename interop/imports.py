"""Imports what real Django and PostgreSQL write, and compares who can log in there and here."""

import shlex
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from postgres import Cluster
from processes import Check, attempt, expect, output_of, running
from scram import PASSWORD
from servers import HERE

ROLES = {
    "plain": "LOGIN",
    "lasting": "LOGIN VALID UNTIL 'infinity'",
    "until_later": "LOGIN VALID UNTIL '2999-01-01' CONNECTION LIMIT 5",
    "expired": "LOGIN VALID UNTIL '2020-01-01'",
    "never_valid": "LOGIN VALID UNTIL '-infinity'",
    "no_login": "NOLOGIN",
    "no_connections": "LOGIN CONNECTION LIMIT 0",
}


def manual(page: str, mark: str) -> str:
    """The page's block of commands that has `mark` in it."""
    blocks = (HERE.parent / "docs" / page).read_text(encoding="utf-8").split("```sh")[1:]
    return next(text for block in blocks if mark in (text := block.split("```")[0]))


def shell(folder: Path, programs: str, script: str) -> str:
    start = f"cd {shlex.quote(str(folder))}; PATH={shlex.quote(programs)}:$PATH"
    return output_of(["sh", "-ec", f"{start}\n{script}"])


def passes_here(binary: Path, folder: Path, name: str, password: str) -> bool:
    store = ["--store", str(folder / "countersign.db")]
    command: list[str | Path] = [binary, "user", "check", name, "--password-stdin", *store]
    return attempt(command, password).returncode == 0


def django_agrees(binary: Path, environment: Path, site: Path) -> None:
    shutil.copytree(HERE / "django_site", site)
    dump = HERE.parent / "crates/auth-import/tests/fixtures/users/django-dumpdata.json"
    shutil.copy(dump, site / "fixture.json")
    run = partial(shell, site, f"{environment}/bin:{binary.parent}")
    run("python manage.py migrate --run-syncdb")
    said = run("python manage.py shell --verbosity 0 --command 'import people'")
    tries = [line.split("\t") for line in said.splitlines()]
    there = [(name, password) for name, password, passed in tries if passed == "True"]
    expect([name for name, _ in there], ["zoë", "alice", "plain", "trying"])
    run(manual("moving/django.md", "dumpdata"))
    here = [(name, word) for name, word, _ in tries if passes_here(binary, site, name, word)]
    expect(here, there)


def postgres_agrees(binary: Path, server: Cluster, folder: Path) -> None:
    def passes_there(role: str) -> bool:
        command = ["psql", "-Xw", server.url.replace("postgres@", f"{role}@"), "-c", "SELECT"]
        with running(command, env={"PGPASSWORD": PASSWORD}) as psql:
            return psql.wait() == 0

    folder.mkdir()
    for role, options in ROLES.items():
        server.sql(f"CREATE ROLE {role} {options} PASSWORD '{PASSWORD}'")
    there = list(filter(passes_there, ROLES))
    expect(there, ["plain", "lasting", "until_later"])
    script = f"DATABASE={shlex.quote(server.url)}\n{manual('import.md', 'pg_authid')}"
    shell(folder, str(binary.parent), script)
    expect([role for role in ROLES if passes_here(binary, folder, role, PASSWORD)], there)


def checks(binary: Path, django: Path, folder: Path, server: Cluster) -> Iterator[Check]:
    title = "the manual's import lets in just those whom a password alone lets in there"
    yield f"Django: {title}", partial(django_agrees, binary, django, folder / "site")
    yield f"PostgreSQL: {title}", partial(postgres_agrees, binary, server, folder / "roles")
