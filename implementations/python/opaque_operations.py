"""opaque's operations. They are apart, so that the others work without libsodium."""

from collections.abc import Callable

from operations import Input, Output, http_change
from protocols import opaque


def _values(case: Input) -> dict[str, bytes]:
    texts = ("password", "credential_identifier", "ksf", "floors")
    return {name: bytes.fromhex(value) for name, value in case.items() if name not in texts}


def _context(given: dict[str, bytes]) -> opaque.Context:
    identities = given.get("client_identity"), given.get("server_identity")
    return opaque.Context(given.get("context", b""), *identities)


def _in_hex(names: str, *values: bytes) -> Output:
    return {name: value.hex() for name, value in zip(names.split(), values, strict=False)}


def enroll(case: Input) -> Output:
    given = _values(case)
    random = given["blind_registration"], b"", given["envelope_nonce"]
    client = opaque.Client(case["password"], _context(given), *random)
    values = [client.request]
    if (response := given.get("registration_response")) is not None:
        values += client.register(response, case["ksf"], floors=case["floors"])
    return _in_hex("registration_request registration_upload export_key", *values)


def prove(case: Input) -> Output:
    given = _values(case)
    random = given["blind_login"], given["client_keyshare_seed"], given["client_nonce"]
    client = opaque.Client(case["password"], _context(given), *random)
    done = client.login(given["ke2"], case["ksf"]) if "ke2" in given else ()
    return _in_hex("ke1 ke3 session_key export_key", client.ke1, *done)


def offer(case: Input) -> Output:
    given = _values(case)
    server = opaque.Server(given["oprf_seed"], given["server_private_key"])
    response = server.offer(case["credential_identifier"], given["registration_request"])
    return {"registration_response": response.hex()}


def verify(case: Input) -> Output:
    given = _values(case)
    server = opaque.Server(given["oprf_seed"], given["server_private_key"], _context(given))
    random = given["masking_nonce"] + given["server_keyshare_seed"] + given["server_nonce"]
    record = case["credential_identifier"], given["registration_upload"]
    attempt = server.start(*record, given["ke1"], random)
    done = [attempt.finish(given["ke3"])] if "ke3" in given else []
    return _in_hex("ke2 session_key", attempt.ke2, *done)


def change(case: Input) -> Output:
    signed = http_change(case)["b"]
    return {
        "b": signed,
        "signature": opaque.sign_change(bytes.fromhex(case["session_key"]), signed),
    }


OPERATIONS: dict[str, Callable[[Input], Output]] = {
    "opaque.enroll": enroll,
    "opaque.prove": prove,
    "opaque.offer": offer,
    "opaque.verify": verify,
    "opaque.change": change,
}
