"""bcrypt-session: a key derived from a bcrypt hash signs each request and reply."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import bcrypt

from .common import bounded, hex_digest, mac, password_bytes, require, same

SALT_LENGTH = 29
MAX_KEY_BYTES = 72
WINDOW = 64
_ALPHABET = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"


def hash_password(password: str, salt: str, *, floors: bool = True) -> str:
    """Client: bcrypt of the first 72 bytes."""
    require(re.fullmatch(r"\$2[aby]\$[0-9]{2}\$[./A-Za-z0-9]{22}", salt), "unsupported salt")
    bounded("the cost", int(salt[4:6]), 5 if floors else 4, 16)
    require("\0" not in password, "the password contains NUL")
    # Only two bits of the last character count.
    salt = salt[:-1] + _ALPHABET[_ALPHABET.index(salt[-1]) & 0b110000]
    return bcrypt.hashpw(password_bytes(password)[:MAX_KEY_BYTES], salt.encode()).decode()


def enroll(password: str, salt: str, *, floors: bool = True) -> str:
    """Client: the record for a new password, all of which must count."""
    require(len(password.encode()) <= MAX_KEY_BYTES, "the password is longer than 72 bytes")
    return hash_password(password, salt, floors=floors)


@dataclass(frozen=True)
class Request:
    method: str
    target: str
    headers: Sequence[tuple[str, str]] = field(repr=False)
    body: bytes = field(repr=False)

    def canonical_headers(self) -> dict[str, str]:
        """Sorted by lower-case name, with repeated values joined."""
        values: dict[str, list[str]] = {}
        for name, value in self.headers:
            require(re.fullmatch(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+", name), "malformed header name")
            values.setdefault(name.lower(), []).append(value)
        return {name: ", ".join(values[name]) for name in sorted(values)}


@dataclass
class Session:
    """Either side's half of a session. Only the server's keeps counters."""

    alg: str
    id: str
    verifier: str = field(repr=False)
    _seen: set[int] = field(default_factory=set, init=False)

    def request_auth(self, request: Request, counter: int) -> str:
        lines = ["request", request.method, request.target, self.id, str(counter)]
        lines += [f"{name}:{value}" for name, value in request.canonical_headers().items()]
        return self._sign(lines, request.body)

    def reply_auth(self, request_auth: str, status: int, body: bytes) -> str:
        return self._sign(["response", request_auth, str(status)], body)

    def check_reply(self, request_auth: str, status: int, body: bytes, auth: str) -> None:
        """Client: nothing else shows that the server has the record."""
        require(same(self.reply_auth(request_auth, status, body), auth), "wrong reply")

    def sign(self, request: Request, counter: int) -> dict[str, str]:
        """Client: the headers to add to `request`."""
        proof = {"X-Session": self.id, "X-Auth": self.request_auth(request, counter)}
        if counter:
            proof["X-Counter"] = str(counter)
        if request.headers:
            proof["X-Signed-Headers"] = ";".join(request.canonical_headers())
        return proof

    def verify(self, request: Request, proof: Mapping[str, str]) -> None:
        """Server: check a request and spend its counter. Drop the session if its first fails."""
        digits = proof.get("X-Counter", "0")
        require(re.fullmatch("0|[1-9][0-9]{0,19}", digits), "malformed X-Counter")
        counter = bounded("X-Counter", int(digits), 0, 2**64 - 1)
        names = set(proof.get("X-Signed-Headers", "").lower().split(";")) - {""}
        present = {name.lower() for name, _ in request.headers}
        require(names <= present, "a signed header is absent")
        require("content-type" not in present - names, "Content-Type is not signed")
        headers = [header for header in request.headers if header[0].lower() in names]
        signed = Request(request.method, request.target, headers, request.body)
        require(proof.get("X-Session") == self.id, "wrong session")
        require(same(self.request_auth(signed, counter), proof.get("X-Auth", "")), "wrong X-Auth")

        oldest = max(self._seen | {counter}) - WINDOW + 1
        require(counter >= oldest and counter not in self._seen, "the counter is spent")
        self._seen = {seen for seen in self._seen if seen >= oldest} | {counter}

    def _sign(self, lines: list[str], body: bytes) -> str:
        require(not re.search("[\r\n]", "".join(lines)), "a signed value has a line break")
        text = "\n".join([*lines, hex_digest(self.alg, body)])
        return mac(self.alg, self.verifier.encode(), text.encode()).hex()


def derive_session(alg: str, user: str, hashed_password: str, r1: str, r2: str) -> Session:
    require(all(re.fullmatch("[0-9]{1,40}", r) for r in (r1, r2)), "malformed X-R1 or X-R2")
    session_id = hex_digest(alg, (r1 + r2 + user).encode())
    return Session(alg, session_id, hex_digest(alg, (r1 + r2 + hashed_password).encode()))
