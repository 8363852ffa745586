"""Answers the vector runner's `--with`: one JSON line in, one out."""

import json
import sys

from operations import OPERATIONS, Output
from protocols.common import RefusedError
from transcripts import TRANSCRIPTS


def answer(line: bytes) -> Output:
    try:
        request = json.loads(line)
        if request["op"].startswith(("opaque.", "stored-hash.")):
            return {"unsupported": "this example has neither opaque nor stored hashes"}
        operation = (OPERATIONS | TRANSCRIPTS)[request["op"]]
        return {"output": operation({"floors": True, **request["input"]})}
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
