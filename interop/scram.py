"""`scram-core` against scramp and GNU SASL, in both roles."""

import base64
import contextlib
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from processes import TIMEOUT, Check, CheckError, Command, expect, output_of, running

# SASLprep changes it.
PASSWORD = "tin\u00a0ket\u00adtle \u2163"
WRONG = "tin kettle V"
MECHANISMS = {"sha1": "SCRAM-SHA-1", "sha256": "SCRAM-SHA-256", "sha512": "SCRAM-SHA-512"}


@dataclass
class Side:
    """A program that takes and gives one message on each line."""

    child: subprocess.Popen[str]
    in_base64: bool = False

    def say(self, text: str) -> None:
        line = base64.b64encode(text.encode()).decode() if self.in_base64 else text
        with contextlib.suppress(BrokenPipeError):
            print(line, file=self.child.stdin, flush=True)

    def line(self) -> str:
        return self.child.stdout.readline().rstrip("\n") if self.child.stdout else ""

    def hear(self) -> str:
        return base64.b64decode(self.line()).decode() if self.in_base64 else self.line()

    def has_passed(self) -> bool:
        # gsasl wants one more line before it ends.
        self.child.communicate("\n")
        return self.child.returncode == 0


@contextlib.contextmanager
def side(command: Command, first_line: str | None = None) -> Iterator[Side]:
    with running(command, env={"LC_ALL": "C.UTF-8"}) as child:
        watchdog = threading.Timer(TIMEOUT, child.kill)
        watchdog.start()
        try:
            if first_line is not None:
                Side(child).say(first_line)
            yield Side(child)
        finally:
            watchdog.cancel()


# Takes the role, the algorithm, the password and any binding data in hex.
Peer = Callable[..., AbstractContextManager[Side]]


def record(program: Path, algorithm: str, password: str) -> str:
    return output_of([program, "record", algorithm], password).strip()


def ours(
    program: Path, role: str, algorithm: str, password: str, *binding: str
) -> AbstractContextManager[Side]:
    secret = record(program, algorithm, password) if role == "server" else password
    return side([program, role, algorithm, *binding], secret)


def scramp(
    script: Command, role: str, algorithm: str, password: str, *binding: str
) -> AbstractContextManager[Side]:
    return side([*script, role, MECHANISMS[algorithm], *binding], password)


@contextlib.contextmanager
def gsasl(role: str, algorithm: str, password: str) -> Iterator[Side]:
    options = ["--mechanism", MECHANISMS[algorithm], "--password", password, "--no-cb", "--quiet"]
    with side(["stdbuf", "-oL", "gsasl", f"--{role}", "-a", "mira, m=1", *options]) as peer:
        if peer.line() != MECHANISMS[algorithm]:
            raise CheckError("gsasl did not start: is it installed?")
        # A server first says that it has nothing to say.
        if role == "server":
            peer.line()
        yield Side(peer.child, in_base64=True)


def agree(client: Peer, server: Peer, algorithm: str, *binding: str) -> None:
    """The right password passes on both sides, and a wrong one gets no server's proof."""
    for password in (PASSWORD, WRONG):
        with (
            client("client", algorithm, password, *binding) as asking,
            server("server", algorithm, PASSWORD, *binding) as checking,
        ):
            for _ in range(2):
                checking.say(asking.hear())
                asking.say(answer := checking.hear())
            outcome = answer.startswith("v="), checking.has_passed(), asking.has_passed()
        expect(outcome, (password == PASSWORD,) * 3)


def checks(program: Path, script: Command) -> Iterator[Check]:
    us = partial(ours, program)
    peers: list[tuple[str, Peer, tuple[str, ...]]] = [
        *(("scramp", partial(scramp, script), (algorithm,)) for algorithm in MECHANISMS),
        ("scramp with binding", partial(scramp, script), ("sha256", "5a" * 32)),
        *(("gsasl", gsasl, (algorithm,)) for algorithm in ("sha1", "sha256")),
    ]
    for name, peer, settings in peers:
        yield f"{name}, {settings[0]}: as the client", partial(agree, peer, us, *settings)
        yield f"{name}, {settings[0]}: as the server", partial(agree, us, peer, *settings)
