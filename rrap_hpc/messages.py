"""Notes and warnings for the user, through the logger `rrap_hpc`."""

import functools
import logging
import math
import re
import sys
from collections.abc import Sequence

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_MOST_WHOLE = 1e15
_NEAR_ONE, _DIGITS_OF_THE_LOSS = 0.999, 2
_PREFIXES = {logging.WARNING: "warning: "}


def printable(text: str) -> str:
    """Return text with its control characters spelled out, so that a terminal cannot act on
    them."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def with_unit(number: str, unit: str) -> str:
    """Return a number with its unit, such as "2 hours". `unit` is in the singular, or empty."""
    return f"{number} {unit}{'' if number == '1' else 's'}" if unit else number


def number_text(number: float, digits: int = 7) -> str:
    """Format a number to about `digits` significant digits. More are shown where an exponent would
    hide whole digits, or a chance would be rounded to 1."""
    if 10**digits - 0.5 <= abs(number) < _MOST_WHOLE:
        return f"{number:.0f}"
    if _NEAR_ONE < number < 1:
        digits = max(digits, _DIGITS_OF_THE_LOSS - math.floor(math.log10(1 - number)))
    return f"{number:.{min(digits, 16)}g}"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def in_words(items: Sequence[str]) -> str:
    """Join items as in "a, b and c"."""
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)


def joined(*notes: str) -> str:
    """Join the notes that are not empty, with semicolons."""
    return "; ".join(filter(None, notes))


def _is_on_the_console(handler: logging.Handler) -> bool:
    return getattr(handler, "stream", None) in (sys.stderr, sys.stdout, sys.__stderr__)


class _Console(logging.Handler):
    """Writes to standard error, unless the program's own handlers already do."""

    def emit(self, record: logging.LogRecord) -> None:
        handlers = LOGGER.handlers + (logging.root.handlers if LOGGER.propagate else [])
        if not any(map(_is_on_the_console, handlers)):
            say_plainly(_PREFIXES.get(record.levelno, "") + record.getMessage())


LOGGER = logging.getLogger("rrap_hpc")
LOGGER.addHandler(_Console())
LOGGER.setLevel(LOGGER.level or logging.INFO)
INPUT_LOGGER = LOGGER.getChild("input")


def _lines(message: str) -> str:
    return "\n".join(map(printable, message.split("\n")))


def say_plainly(message: str) -> None:
    """Print a message to standard error, whatever the logger's settings."""
    print(_lines(message), file=sys.stderr, flush=True)


def say(message: str) -> None:
    LOGGER.info("%s", _lines(message))


def warn(message: str) -> None:
    LOGGER.warning("%s", _lines(message))


def warn_of_input(message: str) -> None:
    """Log a warning that the command's answer also holds. It has a logger of its own, so that the
    command line need not show it twice."""
    INPUT_LOGGER.warning("%s", _lines(message))


@functools.cache
def announce_compiling() -> None:
    say("Compiling the kernels that this needs; they are cached for next time.")
