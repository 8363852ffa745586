"""The two servers under test, both on 127.0.0.1, and their users."""

import contextlib
import json
import re
import shutil
import socket
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from processes import TIMEOUT, CheckError, Command, output_of, running

HERE = Path(__file__).parent
REALM = "realm1"
SIGNER_SECRET = "known to the signer and the router alone"


@dataclass(frozen=True)
class User:
    name: str
    password: str
    role: str


SALTED = User("zoë 山田", "my pässwörd€ 🔑", "staff")
UNSALTED = User("Ærøskøbing", "café noir", "user")
# A chap user, whose password Crossbar does not know.
HTTP_ONLY = User("chloé", "only for chap", "staff")
# Its role is also one that Crossbar has built in.
TRUSTED = User("tom", "not that trusted", "trusted")
# Crossbar would take the signer's signature for this name too.
BYSTANDER = "someone else"


@contextlib.contextmanager
def countersign(binary: Path, directory: Path, *flags: str, settings: str = "") -> Iterator[str]:
    """Runs `serve` on a new store, and gives its address."""
    directory.mkdir()
    config = directory / "countersign.toml"
    config.write_text(f'[signer]\nsecret = "{SIGNER_SECRET}"\n{settings}', "utf-8")
    store: Command = ["--store", directory / "countersign.db", "--config", config]

    for user, protocol in ((SALTED, "wamp-cra"), (HTTP_ONLY, "chap"), (TRUSTED, "scram")):
        options = ["--protocol", protocol, "--role", user.role, "--password-stdin"]
        output_of([binary, "user", "add", user.name, *options, *store], user.password)
    unsalted = {UNSALTED.name: {"secret": UNSALTED.password, "role": UNSALTED.role}}
    users = _crossbar_config(directory / "users.json", 8080, unsalted)
    output_of([binary, "import", "crossbar", users, *store])

    with serving(binary, directory, "--config", config, *flags) as address:
        yield address


@contextlib.contextmanager
def serving(binary: Path, directory: Path, *flags: str | Path) -> Iterator[str]:
    """Runs `serve` on the store in `directory`, and gives its address."""
    store = directory / "countersign.db"
    serve: Command = [binary, "serve", "--listen", "127.0.0.1:0", "--store", store, *flags]
    with logging(serve, directory / "serve.log", r"listening on http://(\S+)\n") as ready:
        yield ready[1]


@contextlib.contextmanager
def crossbar(binary: Path, directory: Path) -> Iterator[str]:
    """Runs a Crossbar node, and gives its WebSocket URL."""
    salting = {"salt": "vHxZX1wd", "iterations": 1500, "keylen": 24}
    users: dict[str, object] = {
        SALTED.name: {"secret": SALTED.password, "role": SALTED.role, **salting},
        UNSALTED.name: {"secret": UNSALTED.password, "role": UNSALTED.role},
        HTTP_ONLY.name: {"secret": SIGNER_SECRET, "role": HTTP_ONLY.role},
        BYSTANDER: {"secret": SIGNER_SECRET, "role": HTTP_ONLY.role},
    }
    port, node = _free_port(), directory / "crossbar"
    node.mkdir()
    _crossbar_config(node / "config.json", port, users)
    with _node(binary, node, port) as url:
        yield url


@contextlib.contextmanager
def crossbar_recipe(binary: Path, directory: Path, address: str) -> Iterator[str]:
    """Runs the node of `deploy/crossbar`, which asks the server at `address`."""
    port, node = (
        _free_port(),
        shutil.copytree(HERE.parent / "deploy/crossbar", directory / "recipe"),
    )
    config = (node / "config.json").read_text("utf-8")
    config = config.replace("127.0.0.1:8080", address).replace(": 8090", f": {port}")
    (node / "config.json").write_text(config, "utf-8")
    with _node(binary, node, port) as url:
        yield url


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@contextlib.contextmanager
def _node(binary: Path, node: Path, port: int) -> Iterator[str]:
    # Crossbar's other modes can connect to a management service.
    start: Command = [binary, "standalone", "start", "--cbdir", node]
    env = {"PYTHONUNBUFFERED": "1"}
    with logging(start, node / "crossbar.log", r"NODE_BOOT_COMPLETE", env):
        yield f"ws://127.0.0.1:{port}/ws"


def _crossbar_config(path: Path, port: int, users: Mapping[str, object]) -> Path:
    config = json.loads((HERE / "crossbar.json").read_text("utf-8"))
    transport = config["workers"][0]["transports"][0]
    transport["endpoint"]["port"] = port
    transport["auth"]["wampcra"]["users"] = users
    path.write_text(json.dumps(config), "utf-8")
    return path


@contextlib.contextmanager
def logging(
    command: Command, log: Path, ready: str, env: Mapping[str, str] | None = None
) -> Iterator[re.Match[str]]:
    """Runs a server with its output in `log`, and waits for the pattern `ready` there."""
    with log.open("w") as output, running(command, output, env) as server:
        deadline = time.monotonic() + TIMEOUT
        while not (found := re.search(ready, text := log.read_text("utf-8", "replace"))):
            if server.poll() is not None or time.monotonic() > deadline:
                raise CheckError(f"{command[0]} did not start:\n{text}")
            time.sleep(0.1)
        yield found
