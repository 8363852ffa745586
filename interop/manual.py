"""Runs the manual's own commands, and checks its scripts."""

import json
import re
import shlex
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from processes import Check, CheckError, expect, output_of
from servers import HERE, serving


def blocks(page: str, language: str = "sh") -> list[str]:
    text = (HERE.parent / "docs" / page).read_text(encoding="utf-8")
    return [rest.split("```")[0] for rest in text.split(f"```{language}")[1:]]


def manual(page: str, mark: str, language: str = "sh") -> str:
    """The page's block of code that has `mark` in it."""
    return next(block for block in blocks(page, language) if mark in block)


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
        expect(me, {"username": "robot", "protocol": "scram", "role": "user", "groups": []})
        try:
            said = run(f"{settings}\nPASSWORD=wrong\n{script}")
        except CheckError as error:
            said = str(error)
        if "unauthorized" not in said.lower():
            raise CheckError(f"a wrong password was not refused as one: {said}")


def a_week_passes(binary: Path, folder: Path) -> None:
    """Runs the page on people from top to bottom. Gina uses each link that she gets."""
    folder.mkdir()
    config = manual("people.md", "required_for", "toml") + manual("operating.md", "basic", "toml")
    (folder / "countersign.toml").write_text(f'{config}[gate]\nlogin_url = "https://example.org/"')
    settings, *steps = blocks("people.md")
    with serving(binary, folder) as address:
        settings = settings.replace("https://example.org/sso", f"http://{address}")
        settings += "export no_proxy=127.0.0.1\n"

        def run(script: str) -> str:
            return shell(folder, str(binary.parent), settings + script)

        said = ""
        for step in steps:
            said += (output := run(step)) + "\n"
            for token in re.findall("#invite=([0-9a-f]+)", output):
                gina = '"$SSO" --user gina --password-stdin'
                run(f"echo 'battery staple' | countersign register {gina} --invite {token}")
                run(f"echo 'battery staple' | countersign login {gina}")
    expected = [
        "1 account must set up a second factor",
        '"groups":["finance","admin"],"email":"g.rossi@example.org"',
        "Z\tthe role staff; the groups finance;",
        '\t["finance"]\t["finance","admin","sales"]\n',
        "gina\treports\t",
        "Z\t127.0.0.1\n",
        '"disabled":true',
        "Removed gina",
        "Freed the name gina",
    ]
    expect([line for line in expected if line in said], expected)


def checks(binary: Path, scramp: Path, folder: Path) -> Iterator[Check]:
    python = f"python -c {shlex.quote(manual('scripts.md', 'scramp', 'python'))}"
    for name, script in (("shell", manual("scripts.md", "curl")), ("Python", python)):
        yield f"the manual's {name} login", partial(logs_in, binary, scramp, folder / name, script)
    yield "the manual's week of an operator", partial(a_week_passes, binary, folder / "week")
