"""The IMAP server in `scram-core`'s examples, set up by its own commands, against GNU SASL."""

import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from manual import shell
from processes import Check, CheckError, attempt, expect
from servers import HERE, logging

SOURCE = HERE.parent / "crates/scram-core/examples/imap_login.rs"
MECHANISMS = ("SCRAM-SHA-256-PLUS", "SCRAM-SHA-256", "PLAIN")


def serves(program: Path, folder: Path, mechanism: str) -> None:
    header = SOURCE.read_text("utf-8").replace("//! ", "").split("```sh\n")[1].split("```")[0]
    *setup, serve, client = header.splitlines()
    folder.mkdir()
    shell(folder, "/usr/bin", "\n".join(setup))
    files = [folder / name for name in serve.split()[-5:-1]]
    with logging([program, "127.0.0.1:0", *files], folder / "log", r"on \S+:(\d+)\n") as ready:
        client = client.replace("1143", ready[1]).replace(MECHANISMS[0], mechanism)
        if mechanism != MECHANISMS[0]:
            client += " --no-cb"
        for old, new, passes in (
            ("", "", True),
            ("tin kettle", "tin cattle", False),
            ("alice", "nobody", False),
            ("alice", "alice -z alice", True),
            ("alice", "alice -z root", False),
        ):
            script = f"cd {shlex.quote(str(folder))}; {client.replace(old, new)}"
            result = attempt(["sh", "-c", script])
            said = result.stdout + result.stderr
            if (result.returncode == 0, ". NO" not in said) != (passes, passes):
                raise CheckError(f"with {new!r}, gsasl said:\n{said}")
        logins = {line for line in (folder / "log").read_text().splitlines() if "logged in" in line}
        expect(logins, {'"alice" has logged in'})


def checks(program: Path, folder: Path) -> Iterator[Check]:
    for name in MECHANISMS:
        yield f"gsasl at the IMAP example: {name}", partial(serves, program, folder / name, name)
