"""phpwd: a Lamport chain of HMACs. Messages and options keep the original's field names."""

import hmac
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NotRequired, Self, TypedDict

from .common import (
    MAX_ITERATIONS,
    RefusedError,
    bounded,
    decode,
    digest_size,
    encode,
    hmac_chain,
    password_bytes,
    require,
)

MAX_INDEX = 2**32 - 1


class Offer(TypedDict):
    minIndex: int
    maxIndex: int
    updateIndex: int
    minDecrement: int
    salt: str


class Challenge(TypedDict):
    index: int
    salt: str
    minIndex: int
    maxIndex: int
    minDecrement: int
    saltUpdate: NotRequired[str]
    indexUpdate: NotRequired[int]


class Proof(TypedDict):
    token: str
    tokenUpdate: NotRequired[str]


@dataclass(frozen=True)
class Token:
    alg: str
    encoding: str
    index: int
    salt: str
    hash: str = field(repr=False)

    @classmethod
    def generate(cls, alg: str, encoding: str, password: str, salt: str, index: int) -> Self:
        """No floor or ceiling applies: answer a server through `Client`."""
        require(salt, "the salt is empty")
        value = hmac_chain(alg, decode(salt, encoding), password_bytes(password), index)
        return cls(alg, encoding, index, salt, encode(value, encoding))

    def to_string(self) -> str:
        header = _write_json({"index": self.index, "alg": self.alg})
        return f"{encode(header.encode(), self.encoding)}.{self.salt}.{self.hash}"

    def to_json(self) -> str:
        return _write_json(
            {"hash": self.hash, "salt": self.salt, "index": self.index, "alg": self.alg}
        )


@dataclass(frozen=True)
class Client:
    alg: str = "sha256"
    encoding: str = "base64"
    json_tokens: bool = False
    floors: bool = True

    def register(self, offer: Offer, password: str) -> str:
        return self._token(password, offer["salt"], self._index(offer["maxIndex"]))

    def login(self, challenge: Challenge, password: str) -> Proof:
        """Start a new chain too if the server offers a salt for it."""
        if "saltUpdate" in challenge:
            return self.change_password(challenge, password, password, challenge["saltUpdate"])
        return {"token": self._token(password, challenge["salt"], self._next_index(challenge))}

    def change_password(
        self, challenge: Challenge, password: str, new_password: str, fresh_salt: str
    ) -> Proof:
        """Log in and start a new chain, under `fresh_salt` unless the server offers a salt."""
        index = self._next_index(challenge)
        new_index = self._index(challenge.get("indexUpdate", challenge["maxIndex"]))
        new_salt = challenge.get("saltUpdate", fresh_salt)
        require(new_salt != challenge["salt"], "the new salt is the current one")
        return {
            "token": self._token(password, challenge["salt"], index),
            "tokenUpdate": self._token(new_password, new_salt, new_index),
        }

    def _next_index(self, challenge: Challenge) -> int:
        require(("saltUpdate" in challenge) == ("indexUpdate" in challenge), "half a renewal")
        index = bounded("index", challenge["index"], 1, MAX_INDEX)
        return self._index(index - bounded("minDecrement", challenge["minDecrement"], 1, index))

    def _index(self, index: int) -> int:
        return bounded("the index", index, 20_001 if self.floors else 1, MAX_ITERATIONS)

    def _token(self, password: str, salt: str, index: int) -> str:
        token = Token.generate(self.alg, self.encoding, password, salt, index)
        return token.to_json() if self.json_tokens else token.to_string()


class Server:
    def __init__(self, options: Mapping[str, Any]) -> None:
        def option(name: str, default: int, floor: int, ceiling: int = MAX_INDEX) -> int:
            return bounded(name, options.get(name, default), floor, ceiling)

        self.alg: str = options.get("alg", "sha256")
        self.encoding: str = options.get("encode", "base64")
        self.salt_size = option("saltSize", 32, 1, 1024)
        self.min_decrement = step = option("minDecrement", 1, 1)
        self.max_decrement = option("maxDecrement", max(1000, step), step)
        self.min_index = option("minIndex", 20_000, 0)
        # Any lower, and a chain could run out before a new salt is offered.
        self.update_index = option("updateIndex", 50_000, self.min_index + 2 * step)
        self.max_index = option("maxIndex", 200_000, self.update_index)

    def parse(self, text: str) -> Token:
        """Read a token in either format, and check it against the options."""
        if text.startswith("{"):
            fields = _read_json(text)
            salt, value = fields.get("salt"), fields.get("hash")
        else:
            require(text.count(".") == 2, "a string token needs three parts")
            header, salt, value = text.split(".")
            fields = _read_json(decode(header, self.encoding))
        if not isinstance(salt, str) or not isinstance(value, str):
            raise RefusedError("salt and hash must be texts")
        require(fields.get("alg") == self.alg, "the token has another alg")
        require(len(decode(salt, self.encoding)) == self.salt_size, "wrong salt size")
        require(len(decode(value, self.encoding)) == digest_size(self.alg), "wrong hash size")
        index = bounded("the index", fields.get("index"), self.min_index + 1, self.max_index)
        return Token(self.alg, self.encoding, index, salt, value)

    def initial_data(self, fresh_salt: str) -> Offer:
        return {
            "minIndex": self.min_index,
            "maxIndex": self.max_index,
            "updateIndex": self.update_index,
            "minDecrement": self.min_decrement,
            "salt": fresh_salt,
        }

    def register(self, offer: Offer, token: str) -> Token:
        record = self._parse_initial(token)
        require(record.salt == offer["salt"], "the salt is not the offered one")
        return record

    def auth_data(self, record: Token, fresh_salt: str) -> Challenge:
        challenge: Challenge = {
            "index": record.index,
            "salt": record.salt,
            "minIndex": self.min_index,
            "maxIndex": self.max_index,
            "minDecrement": self.min_decrement,
        }
        if record.index <= self.update_index:
            challenge["saltUpdate"] = fresh_salt
            challenge["indexUpdate"] = self.max_index
        return challenge

    def validate(self, token: Token, target: Token) -> None:
        require(token.salt == target.salt, "the token has another salt")
        steps = target.index - token.index
        bounded("the decrement", steps, self.min_decrement, self.max_decrement)
        salt, start, end = (decode(t, self.encoding) for t in (token.salt, token.hash, target.hash))
        require(hmac.compare_digest(hmac_chain(self.alg, salt, start, steps), end), "wrong token")

    def verify(self, record: Token, proof: Proof) -> Token:
        """The next record. The login has passed only once that is stored."""
        token = self.parse(proof["token"])
        self.validate(token, record)
        if "tokenUpdate" not in proof:
            return self.usable(token)
        update = self._parse_initial(proof["tokenUpdate"])
        require(update.salt != record.salt, "the same salt would revive every spent token")
        return update

    def usable(self, record: Token) -> Token:
        require(record.index - self.min_decrement > self.min_index, "no usable index is left")
        return record

    def _parse_initial(self, text: str) -> Token:
        token = self.parse(text)
        require(token.index == self.max_index, "a chain must start at maxIndex")
        return token


def _write_json(fields: Mapping[str, object]) -> str:
    return json.dumps(fields, separators=(",", ":"))


def _read_json(text: str | bytes) -> dict[str, object]:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        raise RefusedError("the token is not JSON") from None
    if not isinstance(fields, dict):
        raise RefusedError("the token is not a JSON object")
    return fields
