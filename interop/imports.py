"""Imports what real Django and PostgreSQL write, and compares who can log in there and here."""

import shlex
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from manual import manual, shell
from postgres import Cluster
from processes import Check, attempt, expect, output_of, running
from scram import PASSWORD
from servers import HERE, serving

ROLES = {
    "plain": "LOGIN",
    "lasting": "LOGIN VALID UNTIL 'infinity'",
    "until_later": "LOGIN VALID UNTIL '2999-01-01' CONNECTION LIMIT 5",
    "expired": "LOGIN VALID UNTIL '2020-01-01'",
    "never_valid": "LOGIN VALID UNTIL '-infinity'",
    "no_login": "NOLOGIN",
    "no_connections": "LOGIN CONNECTION LIMIT 0",
}
# PostgreSQL normalises the first and not the second. The RFC does the opposite.
SPELLINGS = {"hebrew": "שלום™שלום", "tone_mark": "cafe\u0341 noir"}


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
    with serving(binary, site) as address:
        said = run("python manage.py shell --verbosity 0 --command 'import codes'")
        codes = dict(line.split("\t") for line in said.splitlines())
        expect(list(codes), ["totp", "allauth"])
        for name, code in codes.items():
            login = ["login", f"http://{address}", "--user", name, "--password-stdin"]
            output_of([binary, *login, "--code", code], "pw one")


def postgres_agrees(binary: Path, server: Cluster, folder: Path) -> None:
    def password(role: str) -> str:
        return SPELLINGS.get(role, PASSWORD)

    def passes_there(role: str) -> bool:
        command = ["psql", "-Xw", server.url.replace("postgres@", f"{role}@"), "-c", "SELECT"]
        with running(command, env={"PGPASSWORD": password(role)}) as psql:
            return psql.wait() == 0

    folder.mkdir()
    roles = ROLES | dict.fromkeys(SPELLINGS, "LOGIN")
    for role, options in roles.items():
        server.sql(f"CREATE ROLE {role} {options} PASSWORD '{password(role)}'")
    there = list(filter(passes_there, roles))
    expect(there, ["plain", "lasting", "until_later", *SPELLINGS])
    script = f"DATABASE={shlex.quote(server.url)}\n{manual('sources.md', 'pg_authid')}"
    shell(folder, str(binary.parent), script)
    expect([role for role in roles if passes_here(binary, folder, role, password(role))], there)
    with serving(binary, folder) as address:
        for role in SPELLINGS:
            login = ["login", f"http://{address}", "--user", role, "--password-stdin"]
            output_of([binary, *login], password(role))


def checks(binary: Path, django: Path, folder: Path, server: Cluster) -> Iterator[Check]:
    title = "the manual's import lets in just those whom a password alone lets in there"
    django_check = partial(django_agrees, binary, django, folder / "site")
    yield f"Django: {title}, and others with their code", django_check
    yield f"PostgreSQL: {title}", partial(postgres_agrees, binary, server, folder / "roles")
