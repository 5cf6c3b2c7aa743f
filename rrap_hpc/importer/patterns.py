"""Read redundancy as engineers write it: N+1, 2N, 3+1, 2oo3, 3x50%."""

import re
from typing import NamedTuple

_NUMBER = r"(\d{1,4})"
_OF_N = re.compile(rf"{_NUMBER}?[x×*]?n(?:\+{_NUMBER})?")
_BRACKETED = re.compile(rf"{_NUMBER}[x×*]?\(n\+{_NUMBER}\)")
_WITH_SPARES = re.compile(rf"{_NUMBER}\+{_NUMBER}")
_SHARES = re.compile(rf"{_NUMBER}[x×*](100|50|33(?:[.,]3+)?|25|20)%")
_VOTING = re.compile(rf"{_NUMBER}(?:oo|-?out-?of-?|-?of-?){_NUMBER}")


class Pattern(NamedTuple):
    """A redundancy such as 2N+1, which asks for at least `times` × N + `more` parts.

    N is the number of parts that must work. Some patterns, such as 2oo3, state it as `required`.
    """

    times: int
    more: int
    required: int | None = None

    def fewest(self, required: int) -> int:
        return self.times * required + self.more


def pattern_in(text: str) -> Pattern | None:
    """Parse a redundancy such as `N+1` or `2oo3`, or return None if the text is not one."""
    text = "".join(text.casefold().split())
    if match := _OF_N.fullmatch(text):
        return Pattern(int(match[1] or 1), int(match[2] or 0))
    if match := _BRACKETED.fullmatch(text):
        return Pattern(int(match[1]), int(match[1]) * int(match[2]))
    if match := _WITH_SPARES.fullmatch(text):
        return Pattern(1, int(match[2]), int(match[1]))
    if match := _VOTING.fullmatch(text):
        return Pattern(1, int(match[2]) - int(match[1]), int(match[1]))
    if match := _SHARES.fullmatch(text):
        required = round(100 / int(match[2][:3].rstrip(".,")))
        return Pattern(1, int(match[1]) - required, required)
    return None
