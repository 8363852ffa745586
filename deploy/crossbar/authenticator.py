"""Lets WAMP clients join Crossbar with a Countersign session or token as their ticket."""

import re
from collections.abc import Awaitable, Callable
from typing import Any

import treq
from autobahn.wamp.exception import ApplicationError


def is_named(authid: str | None, username: str) -> bool:
    return authid is None or authid.lower() == username.lower()


def create(config: dict[str, Any], _controller: object) -> Callable[..., Awaitable[dict[str, str]]]:
    async def authenticate(_realm: str, authid: str, details: dict[str, Any]) -> dict[str, str]:
        ticket = details["ticket"]
        if not re.fullmatch(r"\w+", ticket, re.ASCII):
            raise ApplicationError(ApplicationError.NOT_AUTHORIZED, "the ticket is no session")
        headers = {"Authorization": f"Bearer {ticket}"}
        reply = await treq.get(config["me_url"], headers=headers, timeout=10, allow_redirects=False)
        if reply.code not in (200, 401, 403):
            raise ApplicationError(ApplicationError.AUTHENTICATION_FAILED, "try again later")
        user = await reply.json()
        # Without the list, an account with the role `trusted` would get Crossbar's built-in one.
        if user.get("role") not in config["roles"] or not is_named(authid, user["username"]):
            raise ApplicationError(ApplicationError.NOT_AUTHORIZED, "the session is not allowed")
        return {"authid": user["username"], "role": user["role"]}

    return authenticate
