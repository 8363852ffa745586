"""The single-step operations of test-vectors/README.md."""

import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from protocols import bcrypt_session, chap, common, phpwd, scram, secure_js_login, wamp_cra

# The checker has verified the fields and their types.
Input = Any
Output = Mapping[str, object]


def hash_chain(case: Input) -> Output:
    key, value = bytes.fromhex(case["key_hex"]), bytes.fromhex(case["input_hex"])
    return {"hex": common.hmac_chain(case["alg"], key, value, case["count"]).hex()}


def hash_pbkdf2(case: Input) -> Output:
    password, salt = bytes.fromhex(case["password_hex"]), bytes.fromhex(case["salt_hex"])
    return {"hex": common.pbkdf2(case["alg"], password, salt, case["count"], case["length"]).hex()}


def chap_prove(case: Input) -> Output:
    return chap.prove(case, case["password"], case.get("new_password"), case.get("alg", "sha1"))


def chap_verify(case: Input) -> Output:
    record = chap.verify(case, case, secrets.token_hex(20), case.get("alg", "sha1"))
    return {"nonce": record["nonce"], "passkey": record["passkey"]}


def phpwd_generate(case: Input) -> Output:
    token = phpwd.Token.generate(
        case["alg"], case["encode"], case["password"], case["salt"], case["index"]
    )
    return {"token": token.to_string(), "json": token.to_json()}


def phpwd_parse(case: Input) -> Output:
    server = phpwd.Server(case["options"])
    token = server.usable(server.parse(case["token"]))
    formats = {"token": token.to_string(), "json": token.to_json()}
    return {"index": token.index, "salt": token.salt, **formats}


def phpwd_validate(case: Input) -> Output:
    server = phpwd.Server(case["options"])
    server.validate(server.parse(case["token"]), server.parse(case["target"]))
    return {}


def phpwd_initial_data(case: Input) -> Output:
    return phpwd.Server(case["options"]).initial_data(case["salt"])


def phpwd_auth_data(case: Input) -> Output:
    server = phpwd.Server(case["options"])
    record = server.usable(server.parse(case["target"]))
    return {"challenge": server.auth_data(record, case["fresh_salt"])}


def phpwd_prove(case: Input) -> Output:
    client = phpwd.Client(case["alg"], case["encode"], floors=case["floors"])
    return {"proof": client.login(case["challenge"], case["password"])}


def phpwd_verify(case: Input) -> Output:
    server = phpwd.Server(case["options"])
    proof: phpwd.Proof = {"token": case["token"]}
    if "token_update" in case:
        proof["tokenUpdate"] = case["token_update"]
    return {"record": server.verify(server.parse(case["target"]), proof).to_string()}


def secure_js_enroll(case: Input) -> Output:
    alg, salt = case.get("alg", "sha1"), case["salt"]
    offer = secure_js_login.Offer(
        iterations1=case["iterations1"], length=case["length"], salt_length=len(salt)
    )
    enrollment = secure_js_login.Client(alg, case["floors"]).register(offer, case["password"], salt)
    return secure_js_login.Server(alg).register(offer, enrollment, case["checksum_salt"])


def secure_js_prove(case: Input) -> Output:
    challenge = secure_js_login.Challenge(
        init_pbkdf2_salt=case["salt"],
        server_challenge=case["challenge"],
        iterations1=case["iterations1"],
        iterations2=case["iterations2"],
        length=case["length"],
        cnonce_length=len(case["cnonce"]),
    )
    client = secure_js_login.Client(case.get("alg", "sha1"), case["floors"])
    return {"proof": client.login(challenge, case["password"], case["cnonce"])}


def secure_js_verify(case: Input) -> Output:
    alg = case.get("alg", "sha1")
    server = secure_js_login.Server(alg, case["iterations2"], case["cnonce_length"])
    server.verify(case["encrypted_part"], case["challenge"], case["proof"])
    return {}


def bcrypt_derive(case: Input) -> Output:
    hashed = bcrypt_session.hash_password(case["password"], case["salt"], floors=case["floors"])
    session = bcrypt_session.derive_session(case["alg"], case["id"], hashed, case["r1"], case["r2"])
    return {
        "salt": hashed[: bcrypt_session.SALT_LENGTH],
        "hashed_password": hashed,
        "session": session.id,
        "verifier": session.verifier,
    }


def http_request(case: Input, body: str) -> bcrypt_session.Request:
    return bcrypt_session.Request(case["method"], case["target"], case["headers"], body.encode())


def bcrypt_sign_request(case: Input) -> Output:
    session = bcrypt_session.Session(case["alg"], case["session"], case["verifier"])
    return {"auth": session.request_auth(http_request(case, case["body"]), case["counter"])}


def bcrypt_sign_response(case: Input) -> Output:
    session = bcrypt_session.Session(case["alg"], "", case["verifier"])
    return {"auth": session.reply_auth(case["request_auth"], case["status"], case["body"].encode())}


def bcrypt_check_response(case: Input) -> Output:
    session = bcrypt_session.Session(case["alg"], "", case["verifier"])
    session.check_reply(case["request_auth"], case["status"], case["body"].encode(), case["auth"])
    return {}


def bcrypt_accepts(
    session: bcrypt_session.Session, request: Input, body: str, proof: Input, earlier: list[bool]
) -> bool:
    """The first request is the login. If it fails, there is no session."""
    if earlier[:1] != [False]:
        with suppress(common.RefusedError):
            session.verify(http_request(request, body), proof)
            return True
    return False


def bcrypt_verify(case: Input) -> Output:
    record = case["hashed_password"]
    session = bcrypt_session.derive_session(case["alg"], case["id"], record, case["r1"], case["r2"])
    accepted: list[bool] = []
    for sent in case["requests"]:
        accepted.append(bcrypt_accepts(session, sent, sent["body"], sent["proof"], accepted))
    return {"session": session.id, "accepted": accepted}


def wamp_derive_key(case: Input) -> Output:
    key = wamp_cra.derive_key(
        case["secret"], case["salt"], case["iterations"], case["keylen"], floors=case["floors"]
    )
    return {"key": key}


def wamp_sign(case: Input) -> Output:
    return {"signature": wamp_cra.login(case["extra"], case["secret"], floors=case["floors"])}


def wamp_verify(case: Input) -> Output:
    wamp_cra.check_signature(case["key"], case["challenge"], case["signature"])
    return {}


def _binding(case: Input) -> scram.Binding | None:
    name = case.get("binding_type", "tls-server-end-point")
    data = case.get("binding_hex")
    return None if data is None else scram.Binding(name, bytes.fromhex(data))


def scram_record(case: Input) -> Output:
    client = scram.Client(case["alg"], case["floors"])
    record = client.register(case["password"], case["salt"], case["iterations"])
    return {"stored_key": record.stored_key, "server_key": record.server_key}


def scram_prove(case: Input) -> Output:
    client = scram.Client(case["alg"], case["floors"], _binding(case))
    authzid, could_bind = case.get("authzid", ""), case.get("could_bind", False)
    hello = client.hello(case["username"], case["client_nonce"], authzid, could_bind)
    proof, expected = client.login(hello, case["server_first"], case["password"])
    if "server_final" in case:
        client.finish(expected, case["server_final"])
    return {"client_first": hello, "client_final": proof}


def scram_parse(case: Input) -> Output:
    username, authzid = scram.names(case["client_first"])
    return {"username": username, "authzid": authzid}


def scram_verify(case: Input) -> Output:
    server, hello = scram.Server(case["alg"], _binding(case)), case["client_first"]
    record = scram.Record(case["salt"], case["iterations"], case["stored_key"], case["server_key"])
    challenge = server.challenge(record, hello, case["server_nonce"])
    confirmation = server.verify(record, hello, challenge, case["client_final"])
    return {"server_first": challenge, "server_final": confirmation}


def http_change(case: Input) -> dict[str, str]:
    members = case["offer"], case["enrollment"]
    return {"b": common.change_hash(case["protocol"], case["attempt"], *members)}


OPERATIONS: dict[str, Callable[[Input], Output]] = {
    "hash.chain": hash_chain,
    "hash.pbkdf2": hash_pbkdf2,
    "chap.prove": chap_prove,
    "chap.verify": chap_verify,
    "phpwd.generate": phpwd_generate,
    "phpwd.parse": phpwd_parse,
    "phpwd.validate": phpwd_validate,
    "phpwd.initial-data": phpwd_initial_data,
    "phpwd.auth-data": phpwd_auth_data,
    "phpwd.prove": phpwd_prove,
    "phpwd.verify": phpwd_verify,
    "secure-js-login.enroll": secure_js_enroll,
    "secure-js-login.prove": secure_js_prove,
    "secure-js-login.verify": secure_js_verify,
    "bcrypt-session.derive": bcrypt_derive,
    "bcrypt-session.sign-request": bcrypt_sign_request,
    "bcrypt-session.sign-response": bcrypt_sign_response,
    "bcrypt-session.check-response": bcrypt_check_response,
    "bcrypt-session.verify": bcrypt_verify,
    "wamp-cra.derive-key": wamp_derive_key,
    "wamp-cra.sign": wamp_sign,
    "wamp-cra.verify": wamp_verify,
    "scram.record": scram_record,
    "scram.prove": scram_prove,
    "scram.parse": scram_parse,
    "scram.verify": scram_verify,
    "http.change": http_change,
}
