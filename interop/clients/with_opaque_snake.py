"""Registers or logs in with `opaque-snake`, whose costs are fixed. The password is the input.

usage: with_opaque_snake.py register|login URL NAME
"""

import base64
import json
import sys
import urllib.request
from contextlib import suppress

from opaque_snake import AuthenticationError, CredentialResponse, OpaqueClient, RegistrationResponse


def main(verb: str, url: str, name: str) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    client, password, fields = OpaqueClient(), sys.stdin.read(), {"username": name}

    def post(step: str, message: bytes) -> bytes:
        fields["message"] = base64.urlsafe_b64encode(message).decode().rstrip("=")
        with opener.open(f"{url}/opaque/{verb}/{step}", json.dumps(fields).encode(), 30) as reply:
            said = json.load(reply)
        fields["attempt"] = said.get("attempt", "")
        return base64.urlsafe_b64decode(said.get("message", "") + "==")

    last = b""
    if verb == "register":
        request, state = client.start_registration(password)
        offer = RegistrationResponse.from_bytes(post("start", request.to_bytes()))
        last = client.finish_registration(offer, state, password).upload.to_bytes()
    else:
        request, state = client.start_login(password)
        challenge = CredentialResponse.from_bytes(post("start", request.to_bytes()))
        with suppress(AuthenticationError):
            last = client.finish_login(challenge, state, password).finalization.to_bytes()
    post("finish", last)


if __name__ == "__main__":
    main(*sys.argv[1:])
