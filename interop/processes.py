"""Child processes that never outlive this one."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO

Command = Sequence[str | Path]
Check = tuple[str, Callable[[], None]]

TIMEOUT = 120
_PR_SET_PDEATHSIG = 1


class CheckError(Exception):
    """A check failed, or could not be made."""


def expect(actual: object, expected: object) -> None:
    if actual != expected:
        raise CheckError(f"expected: {expected}\n  actual: {actual}")


def unwind_on_signals() -> None:
    """Turns a request to stop into an exception, so that every `with` block cleans up."""
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: sys.exit(128 + received))


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


@contextlib.contextmanager
def running(
    command: Command, output: IO[str] | int = subprocess.PIPE, env: Mapping[str, str] | None = None
) -> Iterator[subprocess.Popen[str]]:
    """Starts `command`, and ends it with all its descendants when the block is left."""
    with subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        encoding="utf-8",
        env={**os.environ, **(env or {})},
        start_new_session=True,
        preexec_fn=_die_with_parent,
    ) as child:
        try:
            yield child
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)


def attempt(command: Command, stdin: str = "") -> subprocess.CompletedProcess[str]:
    """Runs `command` to its end, whatever its status."""
    with running(command) as child:
        try:
            stdout, stderr = child.communicate(stdin, TIMEOUT)
        except subprocess.TimeoutExpired:
            raise CheckError(f"{command[0]} did not end within {TIMEOUT} s") from None
        return subprocess.CompletedProcess(command, child.returncode, stdout, stderr)


def output_of(command: Command, stdin: str = "") -> str:
    """Runs `command`, which must succeed."""
    result = attempt(command, stdin)
    if result.returncode != 0:
        raise CheckError(f"{command[0]} exited with {result.returncode}:\n{result.stderr}")
    return result.stdout
