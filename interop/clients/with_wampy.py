"""Plays one job with PyPI's wampy, which speaks only JSON and signs with the secret as given."""

import json
import os
import sys

from wampy.constants import DEFAULT_ROLES
from wampy.errors import WampyError
from wampy.message_handler import MessageHandler
from wampy.messages import Abort, Challenge, Goodbye, Welcome
from wampy.peers import Client

job = json.load(sys.stdin)
events: dict[str, object] = {}


class Recorder(MessageHandler):  # type: ignore[misc]
    """wampy's own hook for seeing the messages that it handles."""

    def handle_challenge(self, message: Challenge) -> None:
        events["subprotocol"] = self.session.connection.headers["sec-websocket-protocol"]
        events["salted"] = "salt" in message.value
        super().handle_challenge(message)

    def handle_welcome(self, message: Welcome) -> None:
        events["welcome"] = {key: message.details[key] for key in ("authid", "authrole")}
        super().handle_welcome(message)

    def handle_abort(self, message: Abort) -> None:
        events["abort"] = message.uri
        super().handle_abort(message)

    def handle_goodbye(self, message: Goodbye) -> None:
        events["goodbye"] = message.reason
        super().handle_goodbye(message)


os.environ["WAMPYSECRET"] = job["password"]
hello = {**DEFAULT_ROLES, "authmethods": ["wampcra"], "authid": job["user"]}
try:
    with Client(
        job["url"], realm=job["realm"], roles=hello, message_handler_cls=Recorder
    ) as client:
        events["whoami"] = client.call("countersign.whoami")
        events["other_call"] = client.call("com.example.other", 1, two=[2]).error
except WampyError:
    if "abort" not in events:
        raise
print(json.dumps(events))
