"""Answers the vector runner's `--with`: one JSON line in, one out."""

import json
import sys
from ctypes.util import find_library
from functools import cache

from operations import OPERATIONS, Output
from protocols.common import RefusedError
from transcripts import TRANSCRIPTS


@cache
def find_sodium() -> str | None:
    return find_library("sodium") or find_library("libsodium")


def answer(line: bytes) -> Output:
    try:
        request = json.loads(line)
        if request["op"].startswith("stored-hash."):
            return {"unsupported": "this example has no stored hashes"}
        operations = OPERATIONS | TRANSCRIPTS
        if request["op"].startswith("opaque."):
            if not find_sodium():
                return {"unsupported": "opaque needs libsodium, which is not installed"}
            import opaque_operations

            operations |= opaque_operations.OPERATIONS
        return {"output": operations[request["op"]]({"floors": True, **request["input"]})}
    except RefusedError as refusal:
        return {"refused": str(refusal)}
    except Exception as error:
        # A bug or an unknown op must never pass as a refusal.
        return {"error": repr(error)}


def main() -> None:
    # Bytes, since the lines are UTF-8 whatever the locale.
    for line in sys.stdin.buffer:
        print(json.dumps(answer(line)), flush=True)


if __name__ == "__main__":
    main()
