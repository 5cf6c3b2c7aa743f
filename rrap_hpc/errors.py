"""The errors that users see, and the wording they share."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the cause; the command line exits with status 2."""


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in valid}
    matches = difflib.get_close_matches(name.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def unknown(what: str, name: object, valid: Iterable[str]) -> str:
    """Return a message that refuses a name, suggests the nearest valid one, and lists them."""
    choices = [*valid]
    match = nearest(str(name), choices)
    hint = f" Did you mean {match!r}?" if match else ""
    shown = ", ".join(choices[:24]) + (", ..." if len(choices) > 24 else "")
    return f"unknown {what} {name!r}.{hint} Valid: {shown or 'none'}."


def listed(names: Sequence[str], most: int = 8) -> str:
    """Return the first few names, quoted, and the number of the rest."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest


@contextmanager
def blaming(source: str) -> Iterator[None]:
    """Put `source`, such as a file's name, in front of an InputError that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class Interrupted(KeyboardInterrupt):
    """An interruption that carries, as `done`, what the command had finished."""

    def __init__(self, done: object) -> None:
        super().__init__()
        self.done = done
