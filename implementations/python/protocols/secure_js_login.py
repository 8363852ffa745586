"""secure-js-login: a PBKDF2 key whose two halves the server stores XORed together."""

import re
from dataclasses import dataclass
from typing import TypedDict

from .common import (
    RefusedError,
    bounded,
    is_hex,
    iteration_count,
    password_bytes,
    pbkdf2,
    require,
    same,
)

MAX_LENGTH = 128
_RECORD = re.compile(r"pbkdf2_(\w+)\$([1-9][0-9]{0,7})\$([^$]+)\$([0-9a-f]+)\$((?:[0-9a-f]{2})+)")


class Offer(TypedDict):
    iterations1: int
    length: int
    salt_length: int


class Enrollment(TypedDict):
    init_pbkdf2_salt: str
    pbkdf2_hash: str


class Record(TypedDict):
    init_pbkdf2_salt: str
    encrypted_part: str


class Challenge(TypedDict):
    init_pbkdf2_salt: str
    server_challenge: str
    iterations1: int
    iterations2: int
    length: int
    cnonce_length: int


@dataclass(frozen=True)
class Client:
    alg: str = "sha1"
    floors: bool = True

    def register(self, offer: Offer, password: str, salt: str) -> Enrollment:
        key = self._key(password, salt, offer["iterations1"], offer["length"])
        return {"init_pbkdf2_salt": salt, "pbkdf2_hash": key}

    def login(self, challenge: Challenge, password: str, cnonce: str) -> str:
        iterations2 = iteration_count(challenge["iterations2"], floors=self.floors)
        require(challenge["server_challenge"], "the challenge is empty")
        require(cnonce and is_hex(cnonce, challenge["cnonce_length"]), "malformed cnonce")
        length = challenge["length"]
        key = self._key(password, challenge["init_pbkdf2_salt"], challenge["iterations1"], length)
        first, second = key[:length].encode(), key[length:]
        salt = cnonce + challenge["server_challenge"]
        return f"{_derive(self.alg, first, salt, iterations2, length)}${second}${cnonce}"

    def _key(self, password: str, salt: str, iterations: int, length: int) -> str:
        iteration_count(iterations, floors=self.floors)
        bounded("length", length, 32 if self.floors else 1, MAX_LENGTH)
        require(salt, "the salt is empty")
        return _derive(self.alg, password_bytes(password), salt, iterations, length)


@dataclass(frozen=True)
class Server:
    alg: str = "sha1"
    iterations2: int = 24_000
    cnonce_length: int = 24

    def register(self, offer: Offer, enrollment: Enrollment, checksum_salt: str) -> Record:
        salt, key = enrollment["init_pbkdf2_salt"], enrollment["pbkdf2_hash"]
        iterations, length = offer["iterations1"], offer["length"]
        require(len(salt) == offer["salt_length"], "the salt has the wrong length")
        require(re.fullmatch("[A-Za-z0-9]+", salt), "the salt is not letters and digits")
        require(is_hex(key, 2 * length), "malformed pbkdf2_hash")
        first, second = key[:length].encode(), key[length:].encode()
        checksum = _derive(self.alg, first, checksum_salt, iterations, length)
        masked = _xor(first, second).hex()
        return {
            "init_pbkdf2_salt": salt,
            "encrypted_part": f"pbkdf2_{self.alg}${iterations}${checksum_salt}${checksum}${masked}",
        }

    def challenge(self, record: Record, server_challenge: str) -> Challenge:
        iterations1, _, _, masked = self._parse(record["encrypted_part"])
        return {
            "init_pbkdf2_salt": record["init_pbkdf2_salt"],
            "server_challenge": server_challenge,
            "iterations1": iterations1,
            "iterations2": self.iterations2,
            "length": len(masked),
            "cnonce_length": self.cnonce_length,
        }

    def verify(self, encrypted_part: str, server_challenge: str, proof: str) -> None:
        """Call it once at most for each challenge."""
        iterations1, checksum_salt, checksum, masked = self._parse(encrypted_part)
        length = len(masked)
        require(proof.count("$") == 2, "the proof needs three parts")
        answer, second, cnonce = proof.split("$")
        require(is_hex(answer, 2 * length) and is_hex(second, length), "malformed proof")
        require(is_hex(cnonce, self.cnonce_length), "malformed cnonce")
        first = _xor(masked, second.encode())
        # Without the checksum, a stolen record would log in. Both checks always run.
        genuine = same(_derive(self.alg, first, checksum_salt, iterations1, length), checksum)
        expected = _derive(self.alg, first, cnonce + server_challenge, self.iterations2, length)
        require(genuine & same(expected, answer), "wrong proof")

    def _parse(self, encrypted_part: str) -> tuple[int, str, str, bytes]:
        match = _RECORD.fullmatch(encrypted_part)
        if match is None:
            raise RefusedError("malformed record")
        alg, iterations, checksum_salt, checksum, masked = match.groups()
        require(alg == self.alg, "the record names another digest")
        require(len(checksum) == len(masked) <= 2 * MAX_LENGTH, "wrong lengths in the record")
        iterations1 = iteration_count(int(iterations), floors=False)
        return iterations1, checksum_salt, checksum, bytes.fromhex(masked)


def _derive(alg: str, secret: bytes, salt: str, iterations: int, length: int) -> str:
    return pbkdf2(alg, secret, salt.encode(), iterations, length).hex()


def _xor(a: bytes, b: bytes) -> bytes:
    return bytes(x ^ y for x, y in zip(a, b, strict=True))
