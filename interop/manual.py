"""Runs the manual's own commands, and checks its scripts."""

import json
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from processes import Check, CheckError, Command, attempt, expect, output_of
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


def logs_in(binary: Path, scramp: Path, folder: Path, protocol: str, script: str) -> None:
    shutil.copytree(HERE.parent / "implementations/python/protocols", folder / "protocols")
    run = partial(shell, folder, f"{scramp}/bin:{binary.parent}")
    with serving(binary, folder) as address:
        settings, add = manual("scripts.md", "user add").strip().splitlines()
        settings = settings.replace("127.0.0.1:8080", address) + " no_proxy=127.0.0.1"
        run(f"{settings}\n{add}" + " --protocol scram" * (protocol == "scram"))
        me = json.loads(run(f"{settings}\n{script}"))
        expect(me, {"username": "robot", "protocol": protocol, "role": "user", "groups": []})
        try:
            said = run(f"{settings}\nPASSWORD=wrong\n{script}")
        except CheckError as error:
            said = str(error)
        if "unauthorized" not in said.lower():
            raise CheckError(f"a wrong password was not refused as one: {said}")


def fixed_costs(binary: Path, scramp: Path, folder: Path, *, is_set: bool) -> None:
    """Each of `opaque-snake` and our client registers, and the other tries to log in."""
    folder.mkdir()
    (config := folder / "costs.toml").write_text(manual("opaque.md", "19456", "toml") * is_set)
    with serving(binary, folder, "--open-registration", "--config", config) as address:
        url, password = f"http://{address}", "correct horse"
        theirs: Command = [scramp / "bin/python", HERE / "clients/with_opaque_snake.py"]

        def run(is_ours: bool, verb: str, name: str) -> subprocess.CompletedProcess[str]:
            ours: Command = [binary, verb, url, "--user", name, "--password-stdin"]
            return attempt(ours if is_ours else [*theirs, verb, url, name], password)

        for name, is_ours in (("ours", True), ("theirs", False)):
            expect(run(is_ours, "register", name).returncode, 0)
            login = run(not is_ours, "login", name)
            expect(
                (login.returncode == 0, "unauthorized" in login.stderr.lower()),
                (is_set, not is_set),
            )


def costs_change(binary: Path, folder: Path) -> None:
    folder.mkdir()
    (config := folder / "costs.toml").write_text(manual("opaque.md", "131072", "toml"))
    typed = "echo 'correct horse' | countersign"
    with serving(binary, folder, "--config", config) as address:
        script = f"""{typed} user add ann --password-stdin
        {typed} login http://{address} --user ann --password-stdin"""
        shell(folder, str(binary.parent), script)
    (listed,) = json.loads(shell(folder, str(binary.parent), "countersign user list --json"))
    expect(listed["costs"], {"memory_kib": 131072, "iterations": 3, "parallelism": 4})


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
    def python(mark: str) -> str:
        return f"python -c {shlex.quote(manual('scripts.md', mark, 'python'))}"

    for name, protocol, script in (
        ("shell", "opaque", manual("scripts.md", "curl")),
        ("Python", "opaque", python("opaque")),
        ("scramp", "scram", python("scramp")),
    ):
        check = partial(logs_in, binary, scramp, folder / name, protocol, script)
        yield f"the manual's {name} login", check
    for is_set, title in ((True, "works with the manual's costs"), (False, "fails without them")):
        check = partial(fixed_costs, binary, scramp, folder / f"costs-{is_set}", is_set=is_set)
        yield f"opaque-snake {title}", check
    yield "the manual's change of costs", partial(costs_change, binary, folder / "costs")
    yield "the manual's week of an operator", partial(a_week_passes, binary, folder / "week")
