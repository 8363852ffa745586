"""Paul Johnston's alternative CHAP. It is not the CHAP of PPP."""

from typing import TypedDict

from .common import digest_size, hex_digest, is_hex, password_bytes, require, same


class Challenge(TypedDict):
    nonce: str
    nextnonce: str


class Proof(TypedDict):
    response: str
    cnonce: str


class Record(Challenge):
    passkey: str


def prove(
    challenge: Challenge, password: str, new_password: str | None = None, alg: str = "sha1"
) -> Proof:
    """Client: answer a registration or a login, after which `new_password` applies."""
    new_password = password if new_password is None else new_password
    _check_nonces(challenge)
    require(password and new_password, "the password is empty")
    return {
        "response": _hash(alg, challenge["nonce"], password),
        "cnonce": _hash(alg, _hash(alg, challenge["nextnonce"], new_password)),
    }


def register(offer: Challenge, proof: Proof, fresh_nonce: str, alg: str = "sha1") -> Record:
    """Server: the record that follows a well-formed proof."""
    response, cnonce = proof["response"], proof["cnonce"]
    size = 2 * digest_size(alg)
    _check_nonces(offer)
    require(is_hex(response, size) and is_hex(cnonce, size), "response or cnonce is no digest")
    require(not same(response, _hash(alg, offer["nonce"])), "response has no password")
    require(not same(cnonce, _hash(alg, _hash(alg, offer["nextnonce"]))), "cnonce has no password")
    require(not same(cnonce, _hash(alg, response)), "cnonce would keep the response valid")
    return {"nonce": offer["nextnonce"], "nextnonce": fresh_nonce, "passkey": cnonce}


def verify(record: Record, proof: Proof, fresh_nonce: str, alg: str = "sha1") -> Record:
    """Server: the next record. The login has passed only once that is stored."""
    following = register(record, proof, fresh_nonce, alg)
    require(same(_hash(alg, proof["response"]), record["passkey"]), "wrong response")
    return following


def _hash(alg: str, text: str, password: str = "") -> str:
    return hex_digest(alg, text.encode() + password_bytes(password))


def _check_nonces(challenge: Challenge) -> None:
    require(challenge["nonce"] and challenge["nextnonce"], "a nonce is empty")
    require(challenge["nonce"] != challenge["nextnonce"], "the nonces are equal")
