"""SCRAM (RFC 5802 and 7677). Messages are the RFC's texts, and keys and salts are base64."""

import hashlib
import re
import stringprep
import unicodedata
from dataclasses import dataclass

from .common import (
    MAX_ITERATIONS,
    RefusedError,
    bounded,
    decode,
    digest_size,
    encode,
    mac,
    password_bytes,
    pbkdf2,
    require,
    same,
)

NONCE = r"[!-+\--~]+"
NAME = r"(?:[^=,]|=2C|=3D)"
# Any letter but m, which marks an extension that must be understood.
EXTENSIONS = r"(?:,[A-Za-ln-z]=[^,]+)*"
CLIENT_FIRST = rf"((n|y|p=[A-Za-z0-9.-]+),(?:a={NAME}+)?,)(n={NAME}*,r=({NONCE}){EXTENSIONS})"
SERVER_FIRST = rf"r=({NONCE}),s=([^,]+),i=([1-9][0-9]{{0,9}}){EXTENSIONS}"
CLIENT_FINAL = rf"(c=([^,]+),r=({NONCE}){EXTENSIONS}),p=([^,]+)"

PROHIBITED = (
    stringprep.in_table_a1,
    stringprep.in_table_c12,
    stringprep.in_table_c21_c22,
    stringprep.in_table_c3,
    stringprep.in_table_c4,
    stringprep.in_table_c5,
    stringprep.in_table_c6,
    stringprep.in_table_c7,
    stringprep.in_table_c8,
    stringprep.in_table_c9,
)


@dataclass(frozen=True)
class Record:
    salt: str
    iterations: int
    stored_key: str
    server_key: str


@dataclass(frozen=True)
class Binding:
    name: str
    data: bytes


def prepare(password: str) -> str:
    """SASLprep, or the password as given where SASLprep refuses it."""
    spaced = (" " if stringprep.in_table_c12(c) else c for c in password)
    mapped = "".join(c for c in spaced if not stringprep.in_table_b1(c))
    text = unicodedata.ucd_3_2_0.normalize("NFKC", mapped)
    if not text or any(table(c) for c in text for table in PROHIBITED):
        return password
    right_to_left = [stringprep.in_table_d1(c) for c in text]
    is_mixed = any(map(stringprep.in_table_d2, text)) or not (
        right_to_left[0] and right_to_left[-1]
    )
    return password if any(right_to_left) and is_mixed else text


def _parse(pattern: str, message: str) -> tuple[str, ...]:
    require(len(message.encode()) <= 2048 and "\0" not in message, "too long, or has NUL")
    if found := re.fullmatch(pattern, message):
        return found.groups()
    raise RefusedError("the message is malformed")


def names(hello: str) -> tuple[str, str | None]:
    """Server: whose record to use, and as whom that user asks to act."""
    _parse(CLIENT_FIRST, hello)
    _, acting, name, _ = hello.split(",", 3)
    return _unescape(name[2:]), _unescape(acting[2:]) or None


def _escape(name: str) -> str:
    return name.replace("=", "=3D").replace(",", "=2C")


def _unescape(text: str) -> str:
    return text.replace("=2C", ",").replace("=3D", "=")


def _channel(header: str, binding: Binding | None) -> str:
    return encode(header.encode() + (binding.data if binding else b""), "base64")


def _xor(a: bytes, b: bytes) -> bytes:
    return bytes(x ^ y for x, y in zip(a, b, strict=True))


def _hash(alg: str, key: bytes) -> str:
    return encode(hashlib.new(alg, key).digest(), "base64")


def _sign(alg: str, key: str, *messages: str) -> bytes:
    return mac(alg, decode(key, "base64"), ",".join(messages).encode())


@dataclass(frozen=True)
class Client:
    alg: str = "sha256"
    floors: bool = True
    binding: Binding | None = None

    def register(self, password: str, salt: str, iterations: int) -> Record:
        require(password, "the password is empty")
        return self._derive(password, salt, iterations)[1]

    def hello(self, username: str, nonce: str, authzid: str = "", could_bind: bool = False) -> str:
        """`could_bind` says that the server has offered no binding."""
        flag = f"p={self.binding.name}" if self.binding else "y" if could_bind else "n"
        acting = f"a={_escape(authzid)}" if authzid else ""
        return f"{flag},{acting},n={_escape(username)},r={nonce}"

    def login(self, hello: str, challenge: str, password: str) -> tuple[str, str]:
        """Give the proof, and what `finish` needs."""
        header, _, bare, own_nonce = _parse(CLIENT_FIRST, hello)
        nonce, salt, iterations = _parse(SERVER_FIRST, challenge)
        require(nonce.startswith(own_nonce) and nonce != own_nonce, "the nonce is not extended")
        client_key, record = self._derive(password, salt, int(iterations))
        rest = f"c={_channel(header, self.binding)},r={nonce}"
        proof = _xor(client_key, _sign(self.alg, record.stored_key, bare, challenge, rest))
        expected = _sign(self.alg, record.server_key, bare, challenge, rest)
        return f"{rest},p={encode(proof, 'base64')}", encode(expected, "base64")

    def finish(self, expected: str, confirmation: str) -> None:
        """The login has passed only once this has."""
        (signature,) = _parse(rf"v=([^,]+){EXTENSIONS}", confirmation)
        require(same(signature, expected), "the server does not have the record")

    def _derive(self, password: str, salt: str, iterations: int) -> tuple[bytes, Record]:
        bounded("the iteration count", iterations, 4096 if self.floors else 1, MAX_ITERATIONS)
        salt_bytes = decode(salt, "base64")
        bounded("the salt's length", len(salt_bytes), 1, 1024)
        password_bytes(password)
        prepared = prepare(password).encode()
        salted = pbkdf2(self.alg, prepared, salt_bytes, iterations, digest_size(self.alg))
        client_key = mac(self.alg, salted, b"Client Key")
        server_key = encode(mac(self.alg, salted, b"Server Key"), "base64")
        return client_key, Record(salt, iterations, _hash(self.alg, client_key), server_key)


@dataclass(frozen=True)
class Server:
    alg: str = "sha256"
    binding: Binding | None = None

    def challenge(self, record: Record, hello: str, nonce: str) -> str:
        _, flag, _, client_nonce = _parse(CLIENT_FIRST, hello)
        allowed = ("n", "y") if self.binding is None else ("n", f"p={self.binding.name}")
        require(flag in allowed, "the channel binding does not fit")
        return f"r={client_nonce}{nonce},s={record.salt},i={record.iterations}"

    def verify(self, record: Record, hello: str, challenge: str, proof: str) -> str:
        """Give the server's own proof. Call it once at most for each challenge."""
        header, flag, bare, _ = _parse(CLIENT_FIRST, hello)
        rest, channel, nonce, masked = _parse(CLIENT_FINAL, proof)
        binding = self.binding if flag.startswith("p=") else None
        require(channel == _channel(header, binding), "another channel")
        require(challenge.startswith(f"r={nonce},"), "another nonce")
        masked_key = decode(masked, "base64")
        require(len(masked_key) == digest_size(self.alg), "the proof is not a digest")
        client_key = _xor(masked_key, _sign(self.alg, record.stored_key, bare, challenge, rest))
        require(same(_hash(self.alg, client_key), record.stored_key), "wrong proof")
        return "v=" + encode(_sign(self.alg, record.server_key, bare, challenge, rest), "base64")
