"""Notes and warnings for the user, on standard error."""

import functools
import re
import sys

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a terminal cannot act on them."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def say(message: str) -> None:
    print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


@functools.cache
def announce_compiling() -> None:
    say("Compiling the kernels that this needs; they are cached for next time.")
