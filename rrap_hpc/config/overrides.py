"""Turn a command's arguments, in Hydra's override grammar or as Python values, into dotted keys."""

import functools
import itertools
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.config.intervals import Interval
from rrap_hpc.config.names import InMemory
from rrap_hpc.errors import InputError
from rrap_hpc.measures import MEASURES
from rrap_hpc.messages import say, warn
from rrap_hpc.reading.quantities import is_quantity
from rrap_hpc.tables.frames import as_records, is_frame

# Values by dotted key, such as {"problem.limits.cost": 150}.
Keys = dict[str, Any]

LABEL = "algorithm.label"

# Values taken as typed, since file names need not fit Hydra's grammar.
VERBATIM = (
    "out",
    "design",
    "data",
    "from",
    "sheet",
    "decimal_mark",
    "response",
    "block",
    "shard",
    "ray.address",
    "description",
    "hydra.run.dir",
    "hydra.sweep.dir",
)
_NAMES_OR_PATHS = (
    "problem",
    "algorithm",
    "problem.parts",
    "problem.published",
    "experiment",
    "include",
)
# Keys whose one value is a list or a mapping.
_WHOLE = re.compile(
    r"seeds|design|data|response|include|grids|factors\..+|ignore|problem\.(parts|published|ignore|structure.*)"
)
_HEADERS = re.compile(r"ignore|factors|problem\.(ignore|decimal_mark|columns(\..+)?)")
_CELL = re.compile(r"[+~]*problem\.cells\.")
_PLAIN_WORD = re.compile(r"(?!(?:null|true|false|inf|nan)$)[a-z]\w*|[1-9]\d{0,17}", re.I | re.ASCII)
_NESTED_GROUP = re.compile(r"[+~]*[\w-]+(/[\w-]+)+(@[\w.]*)?")
# The keys that can be null. For any other, a None from Python is a key that was not given.
_NULLABLE = re.compile(
    r"(problem|algorithm)\..+|budget|time_budget|samples|time_limit|baselines"
    r"|design|centre_points|response|by|confirm_seeds|goal|block"
)
_NEVER_NULL = re.compile(
    r"problem\.(kind|parts|structure|limits|(limits|growth|subsystems)\.[^.]+)"
)
_SWEEP_FUNCTION = re.compile(r"\s*(range|choice|glob|sort|interval)\(")


class SweptValues(list[Any]):
    """The values that a sweep goes through, as opposed to one value that is a list."""


class Suitable(SweptValues):
    """A sweep over algorithms, each of which is skipped on the problems that it does not suit."""


class Removal(NamedTuple):
    """The value of a key that is to be removed, written as ~key or ~key=text."""

    text: str | None = None


class AddedKey(str):
    """A key that was written with one +, which tells Hydra to add a group to the defaults list."""


class FileKey(str):
    """A parameter's key that an algorithm's YAML file set, where a defaults list chose the file."""


class LabelText(str):
    """The text of `algorithm.label`, which is a label whatever signs it has.

    An algorithm with a parameter of that name takes `as_parameter` instead.
    """

    written: str

    def as_parameter(self) -> Any:
        return _parsed_by_hydra(LABEL, self.written)


class Glob:
    """A `glob(...)` from a command. `select` picks the matches from a list of a group's names."""

    def __init__(self, select: Callable[[list[str]], list[str]], text: str) -> None:
        self.select, self.text = select, text


@functools.cache
def _parser() -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create()


def _plain(value: Any) -> Any:
    """Return a value from Hydra's parser with its quoted strings as plain text."""
    if isinstance(value, list):
        return [*map(_plain, value)]
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    return getattr(value, "text", value)


def _sweep(key: str, values: Iterable[Any]) -> SweptValues:
    """Return values as a sweep, or refuse them if they are none or too many."""
    most = limits.RUNS if key == "seeds" else limits.SETTINGS
    if isinstance(values, range):
        limits.check(abs(values.stop - values.start) // abs(values.step), most, f"values of {key}")
    sweep = SweptValues(itertools.islice(values, most + 1))
    limits.check(len(sweep), most, f"values of {key}")
    if not sweep:
        raise InputError(f"{key} sweeps over nothing.")
    return sweep


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _check_thousands(key: str, text: str) -> None:
    """Refuse or warn of a value such as 2,500, which Hydra takes as a sweep over 2 and 500."""
    if not re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return
    first, *groups = text.split(",")
    ways = f"Write {text.replace(',', '')} for one number, or choice({text}) for a sweep."
    is_effort = key in ("budget", "samples")
    if any(group[0] == "0" for group in groups) or (
        is_effort and 10 * int(first) <= float(groups[0])
    ):
        raise InputError(f"{key}={text} could be one number or several. {ways}")
    if len(first) < 3 and (is_effort or key == "seeds" or key.startswith("problem.")):
        warn(f"{key}={text} is taken as a sweep over {len(groups) + 1} values. {ways}")


def _headers(key: str, text: str) -> Any:
    """Read one header, or a list or mapping of headers as in YAML.

    Hydra's grammar does not allow the signs that headers have.
    """
    if not text.startswith(("[", "{")) or key.startswith("problem.columns."):
        return _unquoted(text)
    import yaml

    limits.check(text.count("[") + text.count("{"), limits.TABLE_COLUMNS, f"brackets in {key}")
    try:
        return yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        raise InputError(
            f'cannot read {key}={text}. Put "quotes" around a header with a comma or a bracket.'
        ) from None


def parse_value(key: str, text: str) -> Any:
    """Return the value or the sweep that the text of `key=text` stands for."""
    if _HEADERS.fullmatch(key):
        return _headers(key, text)
    if "${" in text and "," not in re.sub(r"\$\{.*\}", "", text):
        return _unquoted(text)  # It is read again once it is resolved.
    if key == LABEL and text != "null":
        label = LabelText(_unquoted(text))
        label.written = text
        return label
    if key in VERBATIM and not (key == "response" and text.startswith("[")):
        return _unquoted(text)
    if key in _NAMES_OR_PATHS and os.path.isfile(os.path.expanduser(text)):
        return text
    if _PLAIN_WORD.fullmatch(text):
        return int(text) if text.isdigit() else text
    _check_thousands(key, text)
    return _parsed_by_hydra(key, text)


def _note_rounding(key: str, text: str, values: SweptValues, stop: float) -> None:
    """Tell the user if a range's values show rounding, or include its stop.

    Hydra adds up the steps in binary. Stored ids rest on those values, so they are not corrected.
    """
    if not isinstance(values[-1], float):
        return
    plain = [float(f"{value:.12g}") for value in values]
    facts = ["The stop is included."] if plain[-1] == stop and len(values) > 1 else []
    facts += [f"It has {a!r} for {b!r}." for a, b in zip(values, plain, strict=True) if a != b][:1]
    if facts:
        say(f"{key}={text} is rounded as in Hydra. {' '.join(facts)} To be exact, list the values.")


def _amounts(key: str, text: str) -> str | SweptValues:
    """Read an amount such as `8 k€`, or a sweep over several, or return "" for any other text.

    Hydra's grammar does not allow their signs.
    """
    pieces = [piece.strip() for piece in text.split(",")]
    if not all(map(is_quantity, pieces)):
        return ""
    if len(pieces) > 1 and any(piece.isascii() for piece in pieces):
        raise InputError(
            f"{key}={text} could be one amount or several. For a sweep, give each value its unit. "
            "For one amount, write it with a decimal point and no comma."
        )
    return SweptValues(pieces) if len(pieces) > 1 else text


def _parsed_by_hydra(key: str, text: str) -> Any:
    from hydra.errors import HydraException  # Importing Hydra is a tenth of a small command.

    try:
        override = _parser().parse_override(f"key={text}")
    except (HydraException, RecursionError) as error:
        if key in _NAMES_OR_PATHS and not _SWEEP_FUNCTION.match(text):
            return SweptValues(map(_unquoted, text.split(",")))
        if key.startswith("problem.") and (amounts := _amounts(key, text)):
            return amounts
        reason = str(error).splitlines()[0]
        raise InputError(
            f"cannot read {key}={text}: {reason}. Quote text that has special signs."
        ) from None
    if override.is_interval_sweep():
        return Interval(key, override.value())
    value = override.value()
    if hasattr(value, "filter"):
        return Glob(value.filter, text)
    if override.is_range_sweep():
        if not all(abs(number) < math.inf for number in (value.start, value.stop, value.step)):
            raise InputError(f"{key}: a range needs finite numbers.")
        if not value.step:
            raise InputError(f"{key}: a range cannot have a step of 0.")
        values = _sweep(key, value.range())
        _note_rounding(key, text, values, value.stop)
        return values
    if override.is_sweep_override():
        return _sweep(key, map(_plain, value.list))
    return _plain(value)


def _is_one_list(key: str, items: Sequence[Any]) -> bool:
    """Whether a list is one value and not a sweep: strategies to choose from, or a front's axes."""
    if not all(isinstance(item, str) for item in items):
        return False
    if key == "problem.objective":
        return sum(item in MEASURES for item in items) == 1 < len(items)
    return key.startswith("problem.") and key.endswith(".strategies")


def _python_value(key: str, value: Any) -> Any:
    """Convert a value from Python or YAML. A list becomes a sweep, unless the key takes a list."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str):
        is_sweep = "," in value or _SWEEP_FUNCTION.match(value)
        is_verbatim = key in VERBATIM or _HEADERS.fullmatch(key) or isinstance(value, LabelText)
        return parse_value(key, value) if is_sweep and not is_verbatim else value
    if key in ("design", "data"):
        return value
    if key in ("problem.parts", "problem.published") and (
        is_frame(value) or isinstance(value, list)
    ):
        return as_records(key, value)
    if is_frame(value):
        advice = " Make a problem of it: Problem(parts=table)." if key == "problem" else ""
        raise InputError(f"{key} cannot be a table.{advice}")
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, range):
        return _sweep(key, value)
    if not isinstance(value, list | tuple) or _WHOLE.fullmatch(key):
        return value
    if _is_one_list(key, value):
        return [*value]
    return _sweep(
        key, (os.fspath(item) if isinstance(item, os.PathLike) else item for item in value)
    )


def flat(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested keys as dotted keys, in which `problem.name` becomes `problem`.

    The same holds for `algorithm`. A key whose one value is a mapping is left whole.
    """
    keys = {}
    for name, value in values.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping) and not _WHOLE.fullmatch(key):
            inner = flat(value, f"{key}.")
            if key in ("problem", "algorithm") and f"{key}.name" in inner:
                inner[key] = inner.pop(f"{key}.name")
            keys.update(inner)
        else:
            keys[key] = value
    return keys


def dotted(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return nested keys from YAML or Python as dotted keys, with their sweeps recognised."""
    return {key: _python_value(key, value) for key, value in flat(values).items()}


def _is_path(text: str) -> bool:
    return "/" in text and os.path.exists(os.path.expanduser(text))


def _unsigned(key: str) -> str:
    """Return a key without its + signs, as an `AddedKey` if it had exactly one."""
    plain = key.strip().lstrip("+")
    return AddedKey(plain) if key.strip() == f"+{plain}" else plain


def _not_a_word(item: Any) -> str:
    """Return the refusal of a positional argument that is not text."""
    key = "problem" if isinstance(item, InMemory) else "algorithm" if callable(item) else "KEY"
    return (
        f"an argument without a keyword is text, such as 'seeds=5', not a {type(item).__name__}. "
        f"Give it as {key}=..."
    )


def keyword_keys(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return a call's keywords as keys. A None is kept only where the key can be null."""
    return dotted(
        {
            key: value
            for key, value in keywords.items()
            if value is not None or (_NULLABLE.fullmatch(key) and not _NEVER_NULL.fullmatch(key))
        }
    )


def parse_arguments(
    arguments: Iterable[Any], keywords: Mapping[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """Split a command's arguments into its positional words, and its keys with their values."""
    words = []
    keys: dict[str, Any] = {}
    for argument in arguments:
        for item in argument if isinstance(argument, list | tuple) else [argument]:
            if not isinstance(item, str | os.PathLike):
                raise InputError(_not_a_word(item))
            text = os.fspath(item)
            key, has_value, value = text.partition("=")
            is_group = _NESTED_GROUP.fullmatch(key) and not os.path.splitext(value)[1][1:].isalpha()
            is_path = isinstance(item, os.PathLike) or _is_path(text)
            is_path |= "/" in key and not (is_group or _CELL.match(key))
            if key.startswith("~") and not is_path:
                keys[key[1:]] = Removal(_unquoted(value) or None)
            elif is_path or not has_value:
                words.append(text)
            else:
                key = _unsigned(key)
                keys[key] = parse_value(key, value) if value else None
    for key, value in keywords.items():
        if value is None and _NEVER_NULL.fullmatch(key):
            warn(f"not used: {key}=None, since {key} cannot be null.")
    return words, keys | keyword_keys(keywords)


def under(prefix: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys below `prefix`, with the prefix taken off."""
    return {
        key[len(prefix) + 1 :]: value for key, value in keys.items() if key.startswith(f"{prefix}.")
    }


def values_of(value: Any) -> list[Any]:
    """Return the values of a sweep, or a single value as a list of one."""
    return value if isinstance(value, SweptValues) else [value]


def count_combinations(keys: Mapping[str, Any]) -> int:
    return math.prod(len(values_of(value)) for value in keys.values())


def combinations(keys: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the keys once for each combination of the values of their sweeps."""
    for values in itertools.product(*map(values_of, keys.values())):
        yield dict(zip(keys, values, strict=True))
