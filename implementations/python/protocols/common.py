"""What the protocols share: refusals, cost limits, encodings and the hash layer."""

import base64
import hashlib
import hmac
import json
import re
from collections.abc import Mapping

ALGORITHMS = ("sha1", "sha224", "sha256", "sha384", "sha512", "ripemd160")
MAX_ITERATIONS = 10_000_000
MAX_PASSWORD_BYTES = 4096


class RefusedError(Exception):
    """The protocol's rules forbid the input. Log the reason; do not send it to the peer."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise RefusedError(reason)


def bounded(name: str, value: object, floor: int, ceiling: int) -> int:
    """Check a number that the other side chose, before any hashing."""
    if type(value) is not int or not floor <= value <= ceiling:
        raise RefusedError(f"{name} is not a whole number from {floor} to {ceiling}")
    return value


def iteration_count(value: object, *, floors: bool) -> int:
    return bounded("an iteration count", value, 50 if floors else 1, MAX_ITERATIONS)


def password_bytes(password: str) -> bytes:
    """A password is neither trimmed nor normalised."""
    data = password.encode()
    require(len(data) <= MAX_PASSWORD_BYTES, "the password is too long")
    return data


def same(a: str, b: str) -> bool:
    """Compare in constant time."""
    return hmac.compare_digest(a.encode(), b.encode())


def is_hex(text: str, length: int) -> bool:
    return len(text) == length and re.fullmatch("[0-9a-f]*", text) is not None


def encode(data: bytes, encoding: str) -> str:
    require(encoding in ("base64", "hex"), "unknown encoding")
    return data.hex() if encoding == "hex" else base64.b64encode(data).decode()


def decode(text: str, encoding: str) -> bytes:
    """Read what `encode` writes, and nothing else."""
    try:
        data = bytes.fromhex(text) if encoding == "hex" else base64.b64decode(text)
    except ValueError:
        raise RefusedError(f"the text is not {encoding}") from None
    require(encode(data, encoding) == text, f"the text is not canonical {encoding}")
    return data


def algorithm(name: str) -> str:
    require(name in ALGORITHMS, "unknown algorithm")
    return name


def digest_size(alg: str) -> int:
    return hashlib.new(algorithm(alg)).digest_size


def hex_digest(alg: str, data: bytes) -> str:
    return hashlib.new(algorithm(alg), data).hexdigest()


def mac(alg: str, key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, algorithm(alg))


def hmac_chain(alg: str, key: bytes, value: bytes, count: int) -> bytes:
    require(count >= 1, "a chain needs at least one step")
    for _ in range(count):
        value = mac(alg, key, value)
    return value


def pbkdf2(alg: str, password: bytes, salt: bytes, count: int, length: int) -> bytes:
    require(count >= 1 and length >= 1, "PBKDF2 needs an iteration and a byte of output")
    return hashlib.pbkdf2_hmac(algorithm(alg), password, salt, count, length)


def change_hash(
    protocol: str, attempt: str, offer: Mapping[str, object], enrollment: Mapping[str, object]
) -> str:
    """What scram and opaque sign of a password change at a Countersign server."""
    pairs = [("attempt", attempt), ("protocol", protocol)]
    for prefix, members in (("offer", offer), ("enrollment", enrollment)):
        for name in members.keys() - {"attempt", "code", "current", "username"}:
            nested = members[name]
            for inner, value in nested.items() if isinstance(nested, dict) else [(None, nested)]:
                require(type(value) in (str, int, bool), "a value is of the wrong type")
                path = f"{prefix}.{name}" if inner is None else f"{prefix}.{name}.{inner}"
                pairs.append((path, value if isinstance(value, str) else json.dumps(value)))
    require(len(dict(pairs)) == len(pairs), "a name comes twice")
    texts = (text.encode() for pair in sorted(pairs) for text in pair)
    digest = hashlib.sha256(b"".join(b"%d:%b," % (len(text), text) for text in texts)).digest()
    return encode(digest, "base64")
