"""Plays one job with Autobahn|Python, or the same job with a number of `workers` at once."""

import asyncio
import json
import sys
import urllib.error
import urllib.request
from urllib.parse import urlsplit

from autobahn.asyncio.wamp import ApplicationSession
from autobahn.asyncio.websocket import WampWebSocketClientFactory
from autobahn.wamp import auth, serializer
from autobahn.wamp.exception import ApplicationError
from autobahn.wamp.types import Challenge, CloseDetails, ComponentConfig, SessionDetails

SERIALIZERS = {
    "json": serializer.JsonSerializer,
    "msgpack": serializer.MsgPackSerializer,
    "cbor": serializer.CBORSerializer,
}

job = json.load(sys.stdin)
Events = dict[str, object]


def ask_signer(challenge: str, events: Events) -> str:
    """Gives the signer's signature, or an empty one if it declines."""
    request = urllib.request.Request(
        job["signer"]["url"],
        json.dumps({"challenge": challenge}).encode(),
        {"Content-Type": "application/json", "Authorization": f"Bearer {job['signer']['session']}"},
    )
    try:
        reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        events["signer"] = reply.status
        return str(json.load(reply).get("signature", ""))


class Session(ApplicationSession):  # type: ignore[misc]
    def __init__(self, events: Events) -> None:
        super().__init__(ComponentConfig(job["realm"]))
        self.events = events

    def onConnect(self) -> None:
        self.events["subprotocol"] = self.transport.websocket_protocol_in_use
        self.join(job["realm"], ["ticket" if "ticket" in job else "wampcra"], job["user"])

    def onChallenge(self, challenge: Challenge) -> object:
        self.events["salted"] = "salt" in challenge.extra
        if "ticket" in job:
            return job["ticket"]
        if "signer" in job:
            return ask_signer(challenge.extra["challenge"], self.events)
        signer = auth.create_authenticator("wampcra", authid=job["user"], secret=job["password"])
        return signer.on_challenge(self, challenge)

    async def onJoin(self, details: SessionDetails) -> None:
        self.events["welcome"] = {"authid": details.authid, "authrole": details.authrole}
        try:
            if "password" in job:
                self.events["whoami"] = await self.call("countersign.whoami")
                await self.call("com.example.other", 1, two=[2])
        except ApplicationError as error:
            self.events["other_call"] = error.error
        finally:
            self.leave()

    def onLeave(self, details: CloseDetails) -> None:
        self.events["goodbye" if "welcome" in self.events else "abort"] = details.reason
        self.disconnect()


async def play() -> Events:
    events: Events = {}
    factory = WampWebSocketClientFactory(
        lambda: Session(events),
        url=job["url"],
        serializers=[SERIALIZERS[job["serializer"]]()],
    )
    url = urlsplit(job["url"])
    _, socket = await asyncio.get_running_loop().create_connection(factory, url.hostname, url.port)
    await socket.is_closed
    if not socket.wasClean:
        events["unclean_close"] = socket.wasNotCleanReason
    return events


async def main() -> object:
    if "workers" in job:
        return await asyncio.gather(*(play() for _ in range(job["workers"])))
    return await play()


print(json.dumps(asyncio.run(main())))
