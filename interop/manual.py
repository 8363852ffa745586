"""Runs the manual's own commands, and checks its scripts."""

import json
import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from processes import Check, CheckError, expect, output_of
from servers import HERE, serving


def manual(page: str, mark: str, language: str = "sh") -> str:
    """The page's block of code that has `mark` in it."""
    blocks = (HERE.parent / "docs" / page).read_text(encoding="utf-8").split(f"```{language}")[1:]
    return next(text for block in blocks if mark in (text := block.split("```")[0]))


def shell(folder: Path, programs: str, script: str) -> str:
    start = f"cd {shlex.quote(str(folder))}; PATH={shlex.quote(programs)}:$PATH"
    return output_of(["sh", "-ec", f"{start}\n{script}"])


def logs_in(binary: Path, scramp: Path, folder: Path, script: str) -> None:
    folder.mkdir()
    run = partial(shell, folder, f"{scramp}/bin:{binary.parent}")
    with serving(binary, folder) as address:
        settings, add = manual("scripts.md", "user add").strip().splitlines()
        settings = settings.replace("127.0.0.1:8080", address) + " no_proxy=127.0.0.1"
        run(f"{settings}\n{add}")
        me = json.loads(run(f"{settings}\n{script}"))
        expect(me, {"username": "robot", "protocol": "scram", "role": "user"})
        try:
            said = run(f"{settings}\nPASSWORD=wrong\n{script}")
        except CheckError as error:
            said = str(error)
        if "unauthorized" not in said.lower():
            raise CheckError(f"a wrong password was not refused as one: {said}")


def checks(binary: Path, scramp: Path, folder: Path) -> Iterator[Check]:
    python = f"python -c {shlex.quote(manual('scripts.md', 'scramp', 'python'))}"
    for name, script in (("shell", manual("scripts.md", "curl")), ("Python", python)):
        yield f"the manual's {name} login", partial(logs_in, binary, scramp, folder / name, script)
