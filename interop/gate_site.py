"""A Django site for the tests of the gate's recipes, which Hypercorn runs as WSGI or as ASGI.

It appends what it serves to the file `served` in the current directory, a line of JSON each.
"""

import json
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import re_path

urlpatterns: list[Any] = []


def serve(request: Any, view: str) -> Any:  # noqa: ANN401
    served = {
        "view": view,
        "url": request.get_full_path(),
        "user": request.user.username,
        "headers": {name.lower(): value for name, value in request.headers.items()},
        "bytes": len(request.body),
    }
    with Path("served").open("a") as file:
        print(json.dumps(served), file=file)
    headers = {"Cache-Control": "max-age=600"} if request.path == "/cached" else {}
    status = 401 if request.path == "/own-401" else 200
    return HttpResponse(view, status=status, headers=headers)


def configure(middleware: str) -> None:
    settings.configure(
        ALLOWED_HOSTS=[".example.org"],
        AUTHENTICATION_BACKENDS=["django.contrib.auth.backends.RemoteUserBackend"],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db"}},
        DATA_UPLOAD_MAX_MEMORY_SIZE=None,
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes"],
        MIDDLEWARE=[
            "django.contrib.sessions.middleware.SessionMiddleware",
            "django.contrib.auth.middleware.AuthenticationMiddleware",
            middleware,
        ],
        ROOT_URLCONF=__name__,
        SECRET_KEY="test",
        SESSION_ENGINE="django.contrib.sessions.backends.signed_cookies",
    )
    urlpatterns.append(re_path(r"^admin(?:/|$)", serve, {"view": "admin"}))
    urlpatterns.append(re_path("", serve, {"view": "other"}))


def migrated(application: object) -> object:
    call_command("migrate", verbosity=0)
    return application


def wsgi() -> object:
    """The test writes the manual's class to `manual.py`."""
    configure("manual.GateMiddleware")
    return migrated(get_wsgi_application())


def asgi() -> object:
    configure("django.contrib.auth.middleware.RemoteUserMiddleware")
    return migrated(get_asgi_application())
