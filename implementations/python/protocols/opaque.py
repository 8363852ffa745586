"""OPAQUE (RFC 9807) with ristretto255, SHA-512, 3DH and Argon2id, on libsodium and argon2-cffi.

Messages are the RFC's bytes. Countersign's routes carry them as `to_text` writes them, and want a
password in its NFC form. Leave out `blind`, `seed`, `nonce` and `random`, which only vectors fix.
"""

import base64
import hashlib
import hmac
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise

import pysodium
from argon2.low_level import Type, hash_secret_raw

from .common import bounded, password_bytes, require

SUITE = b"OPRFV1-\x00-ristretto255-SHA512"
Ksf = Mapping[str, object]


def to_text(message: bytes) -> str:
    return base64.urlsafe_b64encode(message).decode().rstrip("=")


def from_text(text: str) -> bytes:
    return base64.urlsafe_b64decode(text + "==")


def _mac(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, "sha512")


def _hash(data: bytes) -> bytes:
    return hashlib.sha512(data).digest()


def _expand(key: bytes, info: bytes, length: int = 64) -> bytes:
    """HKDF-Expand."""
    output = block = b""
    while len(output) < length:
        block = _mac(key, block + info + bytes([len(output) // 64 + 1]))
        output += block
    return output[:length]


def _sized(data: bytes) -> bytes:
    return len(data).to_bytes(2) + data


def _split(message: bytes, *lengths: int) -> list[bytes]:
    require(len(message) == sum(lengths), "the message has the wrong length")
    return [message[start:end] for start, end in pairwise([0, *accumulate(lengths)])]


def _check(mac: bytes, expected: bytes, what: str) -> None:
    require(hmac.compare_digest(mac, expected), f"{what} does not match")


def _point(data: bytes) -> bytes:
    # libsodium takes the identity element for a point, and before 1.0.19 it ignores the top bit.
    is_point = pysodium.crypto_core_ristretto255_is_valid_point(data)
    require(is_point and any(data) and data[31] < 0x80, "a point is not valid")
    return data


def _times(scalar: bytes, point: bytes) -> bytes:
    return bytes(pysodium.crypto_scalarmult_ristretto255(scalar, point))


def _public(scalar: bytes) -> bytes:
    return bytes(pysodium.crypto_scalarmult_ristretto255_base(scalar))


def _uniform(message: bytes, purpose: bytes) -> bytes:
    """RFC 9380's expand_message_xmd, for 64 bytes."""
    tag = purpose + SUITE + bytes([len(purpose + SUITE)])
    return _hash(_hash(bytes(128) + message + b"\x00\x40\x00" + tag) + b"\x01" + tag)


def _derive(seed: bytes, info: bytes = b"OPAQUE-DeriveDiffieHellmanKeyPair") -> bytes:
    """A private key. The RFC would try again after a zero, which is as unlikely as guessing one."""
    uniform = _uniform(seed + _sized(info) + b"\x00", b"DeriveKeyPair")
    return bytes(pysodium.crypto_core_ristretto255_scalar_reduce(uniform))


def _mask(masking_key: bytes, nonce: bytes, data: bytes) -> bytes:
    pad = _expand(masking_key, nonce + b"CredentialResponsePad", len(data))
    return bytes(a ^ b for a, b in zip(pad, data, strict=True))


def _stretch(value: bytes, ksf: Ksf, *, floors: bool) -> bytes:
    if ksf == {"algorithm": "identity"}:
        require(not floors, "a new password must be stretched")
        return value
    require(ksf.get("algorithm") == "argon2id", "the ksf is unknown")
    lanes = bounded("parallelism", ksf.get("parallelism"), 1, 64)
    memory = bounded("memory_kib", ksf.get("memory_kib"), 19_456 if floors else 8 * lanes, 2**21)
    passes = bounded("iterations", ksf.get("iterations"), 2 if floors else 1, 64)
    require(memory * passes <= 2**22, "the memory times the iterations is too much")
    return hash_secret_raw(value, bytes(16), passes, memory, lanes, 64, Type.ID)


@dataclass(frozen=True)
class Context:
    """What both sides must agree on. An identity that is left out is that side's public key."""

    label: bytes = b""
    client: bytes | None = None
    server: bytes | None = None

    def identities(self, client_key: bytes, server_key: bytes) -> tuple[bytes, bytes]:
        return _sized(self.client or client_key), _sized(self.server or server_key)

    def keys(
        self, shared: bytes, client_key: bytes, ke1: bytes, server_key: bytes, ke2_body: bytes
    ) -> tuple[bytes, bytes, bytes]:
        """The server's MAC, the client's MAC and the session key."""

        def derive(key: bytes, label: bytes, context: bytes = b"") -> bytes:
            label = b"OPAQUE-" + label
            return _expand(
                key, bytes([0, 64, len(label)]) + label + bytes([len(context)]) + context
            )

        client, server = self.identities(client_key, server_key)
        preamble = b"OPAQUEv1-" + _sized(self.label) + client + ke1 + server + ke2_body
        root, transcript = _mac(b"", shared), _hash(preamble)
        handshake = derive(root, b"HandshakeSecret", transcript)
        server_mac = _mac(derive(handshake, b"ServerMAC"), transcript)
        client_mac = _mac(derive(handshake, b"ClientMAC"), _hash(preamble + server_mac))
        return server_mac, client_mac, derive(root, b"SessionKey", transcript)


NO_CONTEXT = Context()


class Client:
    """Serves one registration, which begins with `request`, or one login, with `ke1`."""

    def __init__(
        self,
        password: str,
        context: Context = NO_CONTEXT,
        blind: bytes = b"",
        seed: bytes = b"",
        nonce: bytes = b"",
    ) -> None:
        self._password, self._context = password_bytes(password), context
        self._blind = blind or _derive(secrets.token_bytes(32))
        self._ephemeral = _derive(seed or secrets.token_bytes(32))
        self._nonce = nonce or secrets.token_bytes(32)
        uniform = _uniform(self._password, b"HashToGroup-")
        self.request = _times(self._blind, pysodium.crypto_core_ristretto255_from_hash(uniform))
        self.ke1 = self.request + self._nonce + _public(self._ephemeral)

    def register(self, response: bytes, ksf: Ksf, *, floors: bool = True) -> tuple[bytes, bytes]:
        """The record to send, and the export key. The response must have come over TLS."""
        require(self._password, "the password is empty")
        evaluated, server_key = map(_point, _split(response, 32, 32))
        root = self._root(evaluated, ksf, floors=floors)
        private, tag, export_key = self._envelope(root, self._nonce, server_key)
        return _public(private) + _expand(root, b"MaskingKey") + self._nonce + tag, export_key

    def login(self, ke2: bytes, ksf: Ksf) -> tuple[bytes, bytes, bytes]:
        """KE3, the session key and the export key. A wrong password or false server is refused."""
        evaluated, masking_nonce, masked, _, share, mac = _split(ke2, 32, 32, 128, 32, 32, 64)
        evaluated, share = _point(evaluated), _point(share)
        root = self._root(evaluated, ksf, floors=False)
        opened = _mask(_expand(root, b"MaskingKey"), masking_nonce, masked)
        server_key, nonce, tag = _split(opened, 32, 32, 64)
        private, own_tag, export_key = self._envelope(root, nonce, server_key)
        _check(tag, own_tag, "the password or the server")
        shared = _times(self._ephemeral, share) + _times(self._ephemeral, _point(server_key))
        shared += _times(private, share)
        keys = self._context.keys(shared, _public(private), self.ke1, server_key, ke2[:256])
        _check(mac, keys[0], "the server's MAC")
        return keys[1], keys[2], export_key

    def _root(self, evaluated: bytes, ksf: Ksf, *, floors: bool) -> bytes:
        """The RFC's randomized_password."""
        unblinded = _times(pysodium.crypto_core_ristretto255_scalar_invert(self._blind), evaluated)
        output = _hash(_sized(self._password) + _sized(unblinded) + b"Finalize")
        return _mac(b"", output + _stretch(output, ksf, floors=floors))

    def _envelope(self, root: bytes, nonce: bytes, server_key: bytes) -> tuple[bytes, bytes, bytes]:
        """The private key, the auth_tag and the export key."""
        private = _derive(_expand(root, nonce + b"PrivateKey", 32))
        client, server = self._context.identities(_public(private), server_key)
        tag = _mac(_expand(root, nonce + b"AuthKey"), nonce + server_key + server + client)
        return private, tag, _expand(root, nonce + b"ExportKey")


@dataclass(frozen=True, repr=False)
class Attempt:
    """A login that waits for KE3. Count it as failed until that passes, and give it one try."""

    ke2: bytes
    _expected: bytes
    _session_key: bytes

    def finish(self, ke3: bytes) -> bytes:
        """The session key."""
        _check(ke3, self._expected, "the client's MAC")
        return self._session_key


@dataclass(frozen=True, repr=False)
class Server:
    oprf_seed: bytes
    private_key: bytes
    context: Context = NO_CONTEXT

    def offer(self, identifier: str, request: bytes) -> bytes:
        """The registration response."""
        seed = _expand(self.oprf_seed, identifier.encode() + b"OprfKey", 32)
        (blinded,) = map(_point, _split(request, 32))
        return _times(_derive(seed, b"OPAQUE-DeriveKeyPair"), blinded) + _public(self.private_key)

    def start(self, identifier: str, record: bytes, ke1: bytes, random: bytes = b"") -> Attempt:
        masking_nonce, seed, nonce = _split(random or secrets.token_bytes(96), 32, 32, 32)
        client_key, masking_key, envelope = _split(record, 32, 64, 96)
        request, _, their_share = _split(ke1, 32, 32, 32)
        evaluated, server_key = _split(self.offer(identifier, request), 32, 32)
        ephemeral = _derive(seed)
        shared = _times(ephemeral, _point(their_share)) + _times(self.private_key, their_share)
        shared += _times(ephemeral, _point(client_key))
        body = evaluated + masking_nonce + _mask(masking_key, masking_nonce, server_key + envelope)
        body += nonce + _public(ephemeral)
        server_mac, *kept = self.context.keys(shared, client_key, ke1, server_key, body)
        return Attempt(body + server_mac, *kept)


def sign_change(session_key: bytes, change_hash: str) -> str:
    """The `signature` of a password change at a Countersign server."""
    key = hmac.digest(session_key, b"countersign password change", "sha256")
    return to_text(hmac.digest(key, change_hash.encode(), "sha256"))
