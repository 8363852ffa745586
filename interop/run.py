"""Checks Countersign against real peers. `cargo xtask interop` installs them and runs this.

usage: run.py COUNTERSIGN EXAMPLES PEERS
"""

import base64
import hashlib
import json
import sys
import tempfile
import textwrap
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import imap
import imports
import manual
import postgres
import scram
import servers
import sources
from processes import (
    TIMEOUT,
    Check,
    CheckError,
    Command,
    attempt,
    expect,
    output_of,
    unwind_on_signals,
)
from servers import BYSTANDER, HERE, HTTP_ONLY, REALM, SALTED, TRUSTED, UNSALTED, User

KINDS = (("salted", SALTED), ("unsalted", UNSALTED))
SERIALIZERS = ("json", "msgpack", "cbor")
WORKERS = 100
# The workers derive their keys in turn, on one thread. At the default cost, a slow CPU would need
# longer for that than the server lets a start wait.
CHEAP_KEYS = "[wamp-cra]\niterations = 1000\n"
WRONG = "not the pässwörd"


@dataclass(frozen=True)
class Client:
    """A program that reads a job as JSON, plays it, and prints what happened as JSON."""

    name: str
    command: Command
    serializers: tuple[str, ...] = SERIALIZERS
    derives_keys: bool = True

    def play(self, **job: object) -> object:
        return json.loads(output_of(self.command, json.dumps({"realm": REALM, **job})))


def derived_key(address: str, user: User, password: str) -> str:
    """What the user of a client without PBKDF2 gives it as the secret of a salted account."""
    request = urllib.request.Request(
        f"http://{address}/wamp-cra/login/start",
        json.dumps({"username": user.name}).encode(),
        {"Content-Type": "application/json"},
    )
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(request, timeout=TIMEOUT) as reply:
        start = json.load(reply)
    salting = start["salt"].encode(), start["iterations"], start["keylen"]
    return base64.b64encode(hashlib.pbkdf2_hmac("sha256", password.encode(), *salting)).decode()


def client_checks(client: Client, address: str) -> Iterator[Check]:
    """A peer's client against `serve`."""

    def play(serializer: str, user: User, password: str) -> object:
        if user is SALTED and not client.derives_keys:
            password = derived_key(address, user, password)
        url = f"ws://{address}/ws"
        return client.play(url=url, serializer=serializer, user=user.name, password=password)

    def joins(serializer: str, user: User) -> None:
        expected = {
            "subprotocol": f"wamp.2.{serializer}",
            "salted": user is SALTED,
            "welcome": {"authid": user.name, "authrole": user.role},
            "whoami": {"username": user.name, "protocol": "wamp-cra", "role": user.role},
            "other_call": "wamp.error.no_such_procedure",
            "goodbye": "wamp.close.goodbye_and_out",
        }
        expect(play(serializer, user, user.password), expected)

    def is_refused(serializer: str, user: User) -> None:
        expected = {
            "subprotocol": f"wamp.2.{serializer}",
            "salted": user is SALTED,
            "abort": "wamp.error.authentication_denied",
        }
        expect(play(serializer, user, WRONG), expected)

    for serializer in client.serializers:
        for kind, user in KINDS:
            title = f"{client.name}, {serializer}, {kind}"
            yield f"{title}: joins, calls and leaves", partial(joins, serializer, user)
            yield f"{title}: a wrong password is refused", partial(is_refused, serializer, user)


def crowd_checks(client: Client, address: str) -> Iterator[Check]:
    """Workers that share a name connect together to a server with the default limits."""

    def all_join(user: User) -> None:
        job = {"serializer": "json", "user": user.name, "password": user.password}
        workers = client.play(url=f"ws://{address}/ws", workers=WORKERS, **job)
        if not isinstance(workers, list):
            raise CheckError(f"expected a list: {workers}")
        ends = Counter(events.get("goodbye", events.get("abort")) for events in workers)
        expect(ends, Counter({"wamp.close.goodbye_and_out": WORKERS}))

    for kind, user in KINDS:
        yield f"{client.name}, {kind}: {WORKERS} workers join at once", partial(all_join, user)


def login_command(binary: Path, url: str, user: User, *options: str) -> Command:
    return [binary, "login", url, "--user", user.name, "--password-stdin", *options]


def login_checks(binary: Path, router: str) -> Iterator[Check]:
    """`countersign login` against Crossbar."""

    def joins(user: User) -> None:
        command = login_command(binary, router, user, "--realm", REALM)
        welcome = json.loads(output_of(command, user.password))
        expect((welcome["authid"], welcome["authrole"]), (user.name, user.role))

    def is_refused(user: User, password: str, realm: str, reason: str) -> None:
        result = attempt(login_command(binary, router, user, "--realm", realm), password)
        expect((result.returncode, result.stdout), (1, ""))
        if f"refused with wamp.error.{reason}" not in result.stderr:
            raise CheckError(f"the message does not name {reason}: {result.stderr}")

    for kind, user in KINDS:
        title = f"countersign login to Crossbar, {kind}"
        yield f"{title}: joins", partial(joins, user)
        refused = partial(is_refused, user, WRONG, REALM, "not_authorized")
        yield f"{title}: reports a wrong password", refused
    refused = partial(is_refused, UNSALTED, UNSALTED.password, "elsewhere", "no_such_realm")
    yield "countersign login to Crossbar: reports an unknown realm", refused


def signer_checks(binary: Path, address: str, client: Client, router: str) -> Iterator[Check]:
    """A user with only an HTTP session joins Crossbar through `/wamp-cra/sign`."""

    def play(authid: str, outcome: dict[str, object]) -> None:
        command = login_command(binary, f"http://{address}", HTTP_ONLY, "--protocol", "chap")
        session = json.loads(output_of(command, HTTP_ONLY.password))["session"]
        signer = {"url": f"http://{address}/wamp-cra/sign", "session": session}
        events = client.play(url=router, serializer="json", user=authid, signer=signer)
        expect(events, {"subprotocol": "wamp.2.json", "salted": False, **outcome})

    joined = {
        "signer": 200,
        "welcome": {"authid": HTTP_ONLY.name, "authrole": HTTP_ONLY.role},
        "goodbye": "wamp.close.normal",
    }
    yield "signer: a chap user joins Crossbar", partial(play, HTTP_ONLY.name, joined)
    refused = {"signer": 401, "abort": "wamp.error.not_authorized"}
    yield "signer: another user's challenge is not signed", partial(play, BYSTANDER, refused)


def ticket_checks(
    binary: Path, address: str, client: Client, router: str, folder: Path
) -> Iterator[Check]:
    """A user joins Crossbar with a session as the ticket, through the recipe in `deploy`."""

    def session(user: User) -> str:
        command = login_command(binary, f"http://{address}", user)
        return str(json.loads(output_of(command, user.password))["session"])

    def play(name: str, ticket: str, outcome: dict[str, object]) -> None:
        events = client.play(url=router, serializer="json", user=name, ticket=ticket)
        expect(events, {"subprotocol": "wamp.2.json", "salted": False, **outcome})

    store = folder / "countersign.db"
    token = output_of([binary, "token", "create", UNSALTED.name, "job", "--store", store]).strip()
    welcome = {"authid": UNSALTED.name, "authrole": UNSALTED.role}
    joined: dict[str, object] = {"welcome": welcome, "goodbye": "wamp.close.normal"}
    refused: dict[str, object] = {"abort": "wamp.error.not_authorized"}
    for title, name, ticket, outcome in (
        ("a session joins Crossbar", UNSALTED.name, session(UNSALTED), joined),
        ("a token joins Crossbar", UNSALTED.name, token, joined),
        ("the role `trusted` is refused", TRUSTED.name, session(TRUSTED), refused),
        ("another user's name is refused", SALTED.name, session(UNSALTED), refused),
        ("an unknown session is refused", UNSALTED.name, "0" * 64, refused),
        ("a line break is refused", UNSALTED.name, "a\r\nb: c", refused),
    ):
        yield f"ticket: {title}", partial(play, name, ticket, outcome)


def passes(title: str, check: Callable[[], None]) -> bool:
    try:
        check()
    except (CheckError, OSError, ValueError, KeyError) as error:
        print(f"FAILED  {title}\n{textwrap.indent(str(error), ' ' * 8)}", flush=True)
        return False
    print(f"ok      {title}", flush=True)
    return True


def main(binary: Path, examples: Path, peers: Path) -> int:
    def python(environment: str, script: str) -> Command:
        return [peers / environment / "bin/python", HERE / "clients" / script]

    def node(script: str) -> Command:
        # Autobahn needs the global WebSocket, which Node has without the flag from version 22 on.
        return ["node", "--experimental-websocket", peers / "javascript" / script]

    autobahn = Client("Autobahn|Python", python("crossbar", "with_autobahn.py"))
    clients = (
        autobahn,
        Client("Autobahn|JS", node("with-autobahn.js")),
        Client("wampy (npm)", node("with-wampy.js")),
        Client("wampy (PyPI)", python("wampy", "with_wampy.py"), ("json",), derives_keys=False),
    )
    with (
        tempfile.TemporaryDirectory(prefix="run-", dir=peers) as directory,
        # A throttled login gets the same ABORT as a wrong password, and would pass for one.
        servers.countersign(binary, Path(directory) / "main", "--no-throttle") as address,
        servers.countersign(binary, Path(directory) / "other", settings=CHEAP_KEYS) as throttling,
        servers.crossbar(peers / "crossbar/bin/crossbar", Path(directory)) as router,
        servers.crossbar_recipe(
            peers / "crossbar/bin/crossbar", Path(directory), address
        ) as recipe,
        postgres.cluster() as cluster,
    ):
        checks = [check for client in clients for check in client_checks(client, address)]
        checks += crowd_checks(autobahn, throttling)
        checks += login_checks(binary, router)
        checks += signer_checks(binary, address, autobahn, router)
        checks += ticket_checks(binary, address, autobahn, recipe, Path(directory) / "main")
        checks += imports.checks(binary, peers / "django", Path(directory), cluster)
        checks += sources.checks(binary, Path(directory), cluster)
        scram_peer = examples / "scram-peer"
        checks += scram.checks(scram_peer, python("scramp", "with_scramp.py"))
        checks += postgres.checks(scram_peer, cluster)
        checks += imap.checks(examples / "imap_login", Path(directory))
        checks += manual.checks(binary, peers / "scramp", Path(directory))
        results = [passes(*check) for check in checks]
    print(f"{results.count(True)} passed, {results.count(False)} failed")
    return 0 if all(results) else 1


if __name__ == "__main__":
    unwind_on_signals()
    try:
        sys.exit(main(*map(Path, sys.argv[1:])))
    except (CheckError, OSError) as failure:
        sys.exit(f"error: {failure}")
