"""`scram-core` against PostgreSQL and psql. This file only frames the messages."""

import contextlib
import hashlib
import shutil
import socket
import ssl
import struct
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

from processes import TIMEOUT, Check, CheckError, expect, output_of, running
from scram import PASSWORD, WRONG, ours, record
from servers import HERE

TLS_REQUEST = struct.pack("!ii", 8, 80877103)
OK, SASL, SASL_CONTINUE, SASL_FINAL = 0, 10, 11, 12


@dataclass(frozen=True)
class Cluster:
    url: str
    certificate: Path
    key: Path

    def sql(self, statement: str) -> str:
        return output_of(["psql", "-XAtq", "-v", "ON_ERROR_STOP=1", self.url], statement).strip()

    def binding(self) -> str:
        der = ssl.PEM_cert_to_DER_cert(self.certificate.read_text())
        return hashlib.sha256(der).hexdigest()


@contextlib.contextmanager
def cluster() -> Iterator[Cluster]:
    """A PostgreSQL server with TLS, which asks every role but `postgres` for a password."""
    script = HERE.parent / ".ci/postgres"
    with tempfile.TemporaryDirectory() as parent:
        Path(parent).chmod(0o755)
        home = Path(parent) / "postgres"
        url, data = output_of([script, "start", home]).strip(), home / "data"
        try:
            server = Cluster(url, data / "server.crt", data / "server.key")
            request = [
                "req",
                "-x509",
                "-newkey",
                "rsa:2048",
                "-sha256",
                "-nodes",
                "-subj",
                "/CN=test",
            ]
            output_of(["openssl", *request, "-out", server.certificate, "-keyout", server.key])
            shutil.chown(server.key, data.stat().st_uid)
            rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256"
            (data / "pg_hba.conf").write_text(rules)
            server.sql("ALTER SYSTEM SET ssl = on; SELECT pg_reload_conf()")
            deadline = time.monotonic() + TIMEOUT
            while server.sql("SHOW ssl") != "on" and time.monotonic() < deadline:
                time.sleep(0.05)
            yield server
        finally:
            output_of([script, "stop", home, "immediate"])


def send(stream: socket.socket, kind: bytes, body: bytes) -> None:
    stream.sendall(kind + struct.pack("!i", len(body) + 4) + body)


def take(stream: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := stream.recv(count - len(data))):
            raise CheckError("the other side has closed the connection")
        data += more
    return data


def receive(stream: socket.socket, kind_length: int = 1) -> tuple[bytes, bytes]:
    kind = take(stream, kind_length)
    return kind, take(stream, int.from_bytes(take(stream, 4)) - 4)


def log_in(program: Path, server: Cluster, role: str, password: str, *binding: str) -> bool:
    """Our client against PostgreSQL."""
    with contextlib.ExitStack() as stack:
        address = "127.0.0.1", urlsplit(server.url).port
        stream = stack.enter_context(socket.create_connection(address, TIMEOUT))
        if binding:
            stream.sendall(TLS_REQUEST)
            expect(take(stream, 1), b"S")
            context = ssl.create_default_context(cafile=server.certificate)
            stream = stack.enter_context(context.wrap_socket(stream, server_hostname="test"))
        client = stack.enter_context(ours(program, "client", "sha256", password, *binding))
        send(stream, b"", b"\0\3\0\0user\0%b\0database\0postgres\0\0" % role.encode())
        expect(receive(stream)[1][:4], SASL.to_bytes(4))
        mechanism = b"SCRAM-SHA-256-PLUS\0" if binding else b"SCRAM-SHA-256\0"
        first = client.hear().encode()
        send(stream, b"p", mechanism + len(first).to_bytes(4) + first)
        client.say(receive(stream)[1][4:].decode())
        send(stream, b"p", client.hear().encode())
        kind, final = receive(stream)
        if kind == b"E":
            return False
        client.say(final[4:].decode())
        expect((client.has_passed(), receive(stream)), (True, (b"R", OK.to_bytes(4))))
        return True


def serve_psql(program: Path, keys: Cluster, password: str, *binding: str) -> bool:
    """psql against a server that can only authenticate."""
    with contextlib.ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        listener.settimeout(TIMEOUT)
        tls = "sslmode=require channel_binding=require" if binding else "sslmode=disable"
        target = f"host=127.0.0.1 port={listener.getsockname()[1]} gssencmode=disable {tls}"
        command = ["psql", "-Xw", target, "-c", r"\echo in"]
        psql = stack.enter_context(running(command, env={"PGPASSWORD": password}))
        stream = stack.enter_context(listener.accept()[0])
        stream.settimeout(TIMEOUT)
        if binding:
            expect(take(stream, 8), TLS_REQUEST)
            stream.sendall(b"S")
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(keys.certificate, keys.key)
            stream = stack.enter_context(context.wrap_socket(stream, server_side=True))
        server = stack.enter_context(ours(program, "server", "sha256", PASSWORD, *binding))
        receive(stream, kind_length=0)
        mechanism = b"SCRAM-SHA-256-PLUS" if binding else b"SCRAM-SHA-256"
        send(stream, b"R", SASL.to_bytes(4) + mechanism + b"\0\0")
        server.say(receive(stream)[1][len(mechanism) + 5 :].decode())
        send(stream, b"R", SASL_CONTINUE.to_bytes(4) + server.hear().encode())
        server.say(receive(stream)[1].decode())
        send(stream, b"R", SASL_FINAL.to_bytes(4) + server.hear().encode())
        if has_passed := server.has_passed():
            send(stream, b"R", OK.to_bytes(4))
            send(stream, b"Z", b"I")
        expect(psql.communicate(timeout=TIMEOUT)[0], "in\n" if has_passed else "")
        return has_passed


def checks(program: Path, server: Cluster) -> Iterator[Check]:
    server.sql(f"CREATE ROLE theirs LOGIN PASSWORD '{PASSWORD}'")
    server.sql(f"CREATE ROLE ours LOGIN PASSWORD '{record(program, 'sha256', PASSWORD)}'")

    def client_passes(*binding: str) -> None:
        tries = [log_in(program, server, "theirs", text, *binding) for text in (PASSWORD, WRONG)]
        expect(tries, [True, False])

    def psql_passes(*binding: str) -> None:
        tries = [serve_psql(program, server, text, *binding) for text in (PASSWORD, WRONG)]
        expect(tries, [True, False])

    def other_binding_fails() -> None:
        expect(log_in(program, server, "theirs", PASSWORD, "00" * 32), False)
        expect(serve_psql(program, server, PASSWORD, "00" * 32), False)

    def record_works() -> None:
        command = ["psql", "-XAtw", server.url.replace("postgres@", "ours@"), "-c", "SELECT user"]
        for password, expected in ((PASSWORD, "ours\n"), (WRONG, "")):
            with running(command, env={"PGPASSWORD": password}) as psql:
                expect(psql.communicate(timeout=TIMEOUT)[0], expected)

    for how, binding in (("without", ()), ("with", (server.binding(),))):
        yield f"PostgreSQL lets our client in, {how} binding", partial(client_passes, *binding)
        yield f"psql authenticates to our server, {how} binding", partial(psql_passes, *binding)
    yield "PostgreSQL and psql: another certificate's binding fails", other_binding_fails
    yield "PostgreSQL takes our record as a role's password", record_works
