"""Plants each bug of mutants.toml in a copy of this example. Fails if the vectors let one through.

usage: mutate.py RUNNER VECTORS [PROTOCOL...]
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Mutant:
    protocol: str
    role: str
    name: str
    old: str
    new: str

    def plant(self, folder: Path) -> None:
        files = folder / f"{self.protocol.replace('-', '_')}.py", folder / "common.py"
        for file in filter(Path.exists, files):
            if self.old in (source := file.read_text("utf-8")):
                file.write_text(source.replace(self.old, self.new), "utf-8")
                return
        sys.exit(f"error: the source has no text for {self}")


def mutants() -> list[Mutant]:
    tables = tomllib.loads((HERE / "mutants.toml").read_text("utf-8"))
    return [
        Mutant(protocol, role, name, old, new)
        for halves, bugs in tables.items()
        for protocol, role in (half.split("/") for half in halves.split())
        for name, (old, new) in bugs.items()
    ]


def is_caught(runner: list[str], mutant: Mutant) -> bool:
    with tempfile.TemporaryDirectory() as parent:
        copy = shutil.copytree(HERE, Path(parent, "copy"), ignore=shutil.ignore_patterns(".*"))
        mutant.plant(copy / "protocols")
        flags = ["--protocol", mutant.protocol, "--role", mutant.role, "--fail-fast"]
        # A bug may let a case through whose cost is over the ceiling.
        flags.append("--timeout=300")
        command = [*runner, *flags, "--with", shlex.join([sys.executable, str(copy / "main.py")])]
        run = subprocess.run(command, capture_output=True, encoding="utf-8")  # noqa: S603
    # Only a wrong answer counts. A crash may come from a slip in the mutant itself.
    if run.returncode != 0 and "expected: " not in run.stdout:
        sys.exit(f"error: {mutant} does not run:\n{run.stdout}{run.stderr}")
    return run.returncode != 0


def main(runner: str, vectors: str, *protocols: str) -> None:
    bugs = [bug for bug in mutants() if bug.protocol in protocols or not protocols]
    halves = sorted({(bug.protocol, bug.role) for bug in bugs})
    unchanged = [Mutant(protocol, role, "no bug", "", "") for protocol, role in halves]
    check = partial(is_caught, [runner, vectors])
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        if not bugs or any(pool.map(check, unchanged)):
            sys.exit("error: there is no such bug, or the example fails without one")
        missed = [
            bug for bug, caught in zip(bugs, pool.map(check, bugs), strict=True) if not caught
        ]
    for bug in missed:
        print(f"MISSED {bug.protocol} {bug.role}: {bug.name}")
    print(f"{len(bugs) - len(missed)} bugs caught, {len(missed)} missed")
    sys.exit(bool(missed))


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
