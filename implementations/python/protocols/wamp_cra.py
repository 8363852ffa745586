"""WAMP-CRA: an HMAC over the router's challenge."""

import json
from datetime import UTC, datetime, timedelta
from typing import NotRequired, TypedDict

from .common import bounded, encode, iteration_count, mac, password_bytes, pbkdf2, require, same

TIMEOUT = timedelta(seconds=60)


class Challenge(TypedDict):
    challenge: str
    salt: NotRequired[str | None]
    iterations: NotRequired[int | None]
    keylen: NotRequired[int | None]


class Identity(TypedDict):
    authid: str
    authrole: str
    authprovider: str


def derive_key(secret: str, salt: str, iterations: int, keylen: int, *, floors: bool = True) -> str:
    """A salted user's key is this base64 text, not the bytes behind it."""
    iteration_count(iterations, floors=floors)
    bounded("keylen", keylen, 16 if floors else 1, 128)
    require(salt, "the salt is empty")
    key = pbkdf2("sha256", password_bytes(secret), salt.encode(), iterations, keylen)
    return encode(key, "base64")


def sign(key: str, challenge: str) -> str:
    """Sign the text exactly as it was received."""
    return encode(mac("sha256", password_bytes(key), challenge.encode()), "base64")


def login(challenge: Challenge, secret: str, *, floors: bool = True) -> str:
    """Client: the signature for the details of a CHALLENGE, salted or not."""
    if salt := challenge.get("salt"):
        iterations, keylen = challenge.get("iterations"), challenge.get("keylen")
        iterations = 1000 if iterations is None else iterations
        keylen = 32 if keylen is None else keylen
        secret = derive_key(secret, salt, iterations, keylen, floors=floors)
    return sign(secret, challenge["challenge"])


def make_challenge(identity: Identity, nonce: str, session: int, now: datetime) -> str:
    """Server: the text to be signed."""
    timestamp = now.astimezone(UTC).isoformat(timespec="milliseconds")
    claims = {
        "authid": identity["authid"],
        "authrole": identity["authrole"],
        "authmethod": "wampcra",
        "authprovider": identity["authprovider"],
        "nonce": nonce,
        "timestamp": timestamp.replace("+00:00", "Z"),
        "session": session,
    }
    return json.dumps(claims, separators=(",", ":"), ensure_ascii=False)


def check_signature(key: str, challenge: str, signature: str) -> None:
    require(same(sign(key, challenge), signature), "wrong signature")


def verify(key: str, challenge: str, signature: str, now: datetime) -> None:
    """Server: call it once at most for each text from `make_challenge`."""
    issued = datetime.fromisoformat(json.loads(challenge)["timestamp"])
    require(abs(now - issued) <= TIMEOUT, "the answer is late")
    check_signature(key, challenge, signature)
