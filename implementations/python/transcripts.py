"""A whole registration and its logins under each protocol, with both sides in one function."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from operations import Input, Output, bcrypt_accepts, http_request, scram_record
from protocols import bcrypt_session, chap, phpwd, scram, secure_js_login, wamp_cra
from protocols.common import RefusedError


def chap_transcript(case: Input) -> Output:
    alg = case.get("alg", "sha1")
    offer = chap.Challenge(nonce=case["nonce"], nextnonce=case["nextnonce"])
    enrollment = chap.prove(offer, case["password"], alg=alg)
    record = chap.register(offer, enrollment, case["fresh_nonce"], alg)
    registration = {"offer": offer, "enrollment": enrollment, "record": record}

    logins = []
    for login in case["logins"]:
        challenge = chap.Challenge(nonce=record["nonce"], nextnonce=record["nextnonce"])
        if not login.get("replay"):
            proof = chap.prove(challenge, login["password"], login.get("new_password"), alg)
        step = {"challenge": challenge, "proof": proof, "accepted": False}
        with suppress(RefusedError):
            record = chap.verify(record, proof, login["fresh_nonce"], alg)
            step["accepted"] = True
        logins.append({**step, "record": record})
    return {"registration": registration, "logins": logins}


def phpwd_transcript(case: Input) -> Output:
    server = phpwd.Server(case["options"])
    client = phpwd.Client(server.alg, server.encoding, case["json_tokens"], case["floors"])
    offer = server.initial_data(case["salt"])
    token = client.register(offer, case["password"])
    record = server.register(offer, token)
    registration = {"offer": offer, "enrollment": {"token": token}, "record": record.to_string()}

    logins = []
    for login in case["logins"]:
        challenge = server.auth_data(record, login["fresh_salt"])
        if "new_password" in login:
            proof = client.change_password(
                challenge, login["password"], login["new_password"], login["fresh_salt"]
            )
        elif not login.get("replay"):
            proof = client.login(challenge, login["password"])
        step = {"challenge": challenge, "proof": proof, "accepted": False}
        with suppress(RefusedError):
            record = server.verify(record, proof)
            step["accepted"] = True
        logins.append({**step, "record": record.to_string()})
    return {"registration": registration, "logins": logins}


def secure_js_transcript(case: Input) -> Output:
    client = secure_js_login.Client(case.get("alg", "sha1"), case["floors"])
    server = secure_js_login.Server(client.alg, case["iterations2"])
    offer = secure_js_login.Offer(
        iterations1=case["iterations1"], length=case["length"], salt_length=12
    )
    enrollment = client.register(offer, case["password"], case["salt"])
    record = server.register(offer, enrollment, case["checksum_salt"])
    registration = {"offer": offer, "enrollment": enrollment, "record": record}

    logins = []
    for login in case["logins"]:
        challenge = server.challenge(record, login["challenge"])
        if not login.get("replay"):
            proof = client.login(challenge, login["password"], login["cnonce"])
        step = {"challenge": challenge, "proof": {"proof": proof}, "accepted": False}
        with suppress(RefusedError):
            server.verify(record["encrypted_part"], challenge["server_challenge"], proof)
            step["accepted"] = True
        logins.append(step)
    return {"registration": registration, "logins": logins}


def bcrypt_transcript(case: Input) -> Output:
    salt = case["salt"]
    record = bcrypt_session.enroll(case["password"], salt, floors=case["floors"])
    return {
        "registration": {"offer": {"salt": salt}, "enrollment": {"hash": record}, "record": record},
        "logins": [_bcrypt_login(case, login, record) for login in case["logins"]],
    }


def _bcrypt_login(case: Input, login: Input, record: str) -> Output:
    r1, r2, salt = login["r1"], login["r2"], record[: bcrypt_session.SALT_LENGTH]
    server = bcrypt_session.derive_session(case["alg"], case["id"], record, r1, r2)
    hashed = bcrypt_session.hash_password(login["password"], salt, floors=case["floors"])
    client = bcrypt_session.derive_session(case["alg"], case["id"], hashed, r1, r2)

    requests: list[Output] = []
    accepted: list[bool] = []
    for request in login["requests"]:
        proof = client.sign(http_request(request, request["body"]), request["counter"])
        received = request.get("received_body", request["body"])
        accepted.append(bcrypt_accepts(server, request, received, proof, accepted))
        auth = None
        if accepted[-1]:
            auth = server.reply_auth(proof["X-Auth"], request["status"], request["reply"].encode())
        requests.append({"proof": proof, "accepted": accepted[-1], "reply_auth": auth})
    return {
        "hello": {"id": case["id"], "X-R1": r1},
        "challenge": {"X-R2": r2, "X-Salt": salt, "X-Session": server.id},
        "requests": requests,
    }


def wamp_transcript(case: Input) -> Output:
    key, salting = case["password"], case.get("salting", {})
    registration = {}
    if salting:
        key = wamp_cra.derive_key(key, **salting, floors=case["floors"])
        registration = {"offer": salting, "enrollment": {"key": key}}
    registration["record"] = {"secret": key, **salting}

    logins = []
    for login in case["logins"]:
        started, finished = _time(login["started_ms"]), _time(login["finished_ms"])
        text = wamp_cra.make_challenge(case, login["nonce"], login["session"], started)
        challenge = wamp_cra.Challenge(challenge=text)
        challenge.update(salting)
        if not login.get("replay"):
            signature = wamp_cra.login(challenge, login["password"], floors=case["floors"])
        step = {"challenge": challenge, "proof": {"signature": signature}, "accepted": False}
        with suppress(RefusedError):
            wamp_cra.verify(key, text, signature, finished)
            step["accepted"] = True
        logins.append(step)
    return {"registration": registration, "logins": logins}


def scram_transcript(case: Input) -> Output:
    client, server = scram.Client(case["alg"], case["floors"]), scram.Server(case["alg"])
    record = client.register(case["password"], case["salt"], case["iterations"])
    mechanism = "SCRAM-" + case["alg"].upper().replace("SHA", "SHA-")
    keys = f"{record.stored_key}:{record.server_key}"
    registration = {
        "offer": {"salt": record.salt, "iterations": record.iterations},
        "enrollment": scram_record(case),
        "record": {"secret": f"{mechanism}${record.iterations}:{record.salt}${keys}"},
    }

    logins = []
    for login in case["logins"]:
        hello = client.hello(case["username"], login["client_nonce"])
        challenge = server.challenge(record, hello, login["server_nonce"])
        if not login.get("replay"):
            proof, _ = client.login(hello, challenge, login["password"])
        confirmation = None
        with suppress(RefusedError):
            confirmation = {"message": server.verify(record, hello, challenge, proof)}
        texts = {"hello": hello, "challenge": challenge, "proof": proof}
        step = {name: {"message": text} for name, text in texts.items()}
        logins.append({**step, "accepted": bool(confirmation), "confirmation": confirmation})
    return {"registration": registration, "logins": logins}


def _time(milliseconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=milliseconds)


TRANSCRIPTS: dict[str, Callable[[Input], Output]] = {
    "chap.transcript": chap_transcript,
    "phpwd.transcript": phpwd_transcript,
    "secure-js-login.transcript": secure_js_transcript,
    "bcrypt-session.transcript": bcrypt_transcript,
    "wamp-cra.transcript": wamp_transcript,
    "scram.transcript": scram_transcript,
}
