"""The columns of a parts table, under the names that engineers give them."""

import re
from collections import Counter
from collections.abc import Collection

from rrap_hpc import laws
from rrap_hpc.errors import InputError
from rrap_hpc.reading.tables import Table, column_key, unit_of
from rrap_hpc.reading.units import rate_unit, time_unit
from rrap_hpc.strategies import STRATEGIES

FAILURE_BOUNDS = ("failure_rate_min", "failure_rate_max")
REPAIR_BOUNDS = ("repair_rate_min", "repair_rate_max")
REPAIR_PRICES = ("a", "b", "p", "q", *REPAIR_BOUNDS)
RATE = ("alpha", "beta", *FAILURE_BOUNDS, *REPAIR_PRICES)
RULES = ("required", "min", "max", "strategy", "common_cause")

STRATEGY_COLUMNS = {column.name: column for one in STRATEGIES.values() for column in one.columns}
_OF_A_PART = {column.name: column for column in laws.COLUMNS} | STRATEGY_COLUMNS

LAW_COLUMNS = tuple(column for form in laws.FORMS for column in form.columns)
LIFETIME = tuple(dict.fromkeys([*LAW_COLUMNS, *_OF_A_PART]))
CHECKED_FOR_SLIPS = tuple(name for name, one in _OF_A_PART.items() if one.is_checked_for_slips)


def _holding(quantity: str) -> tuple[str, ...]:
    return tuple(name for name, column in _OF_A_PART.items() if column.quantity == quantity)


RATES = (*_holding("rate"), *FAILURE_BOUNDS, *REPAIR_BOUNDS)
TIMES = _holding("time")
LOG_TIMES = _holding("log time")

_OTHER_NAMES = {
    "subsystem": "component, item, block, function, stage, equipment, name, part",
    "type": "part number, part no, pn, part, model, option, choice, variant, alternative",
    **{name: ", ".join(one.other_names) for name, one in _OF_A_PART.items() if one.other_names},
    "common_cause": "beta factor, β factor, ccf, common cause factor",
    "required": "k required, required parts, parts required, needed",
    "strategy": "strategies",
    "cost": "unit cost, price, unit price",
    "weight": "mass, unit weight",
}
ALIASES = {name: others.split(", ") for name, others in _OTHER_NAMES.items()}
KNOWN = (*LIFETIME, *RATE, *RULES, *ALIASES, *(name for own in ALIASES.values() for name in own))

_UNCLEAR = "it could mean {}. Call it by the one that is meant"
_COUNT = _UNCLEAR.format(
    "'required' (the parts that must work), or 'min' and 'max' (the parts fitted)"
)
_AS_STRATEGY = f"give one of {', '.join(STRATEGIES)} as 'strategy'"
ADVICE = {
    "k": _UNCLEAR.format("'required' (k out of n) or 'stages' (Erlang)"),
    **dict.fromkeys(("quantity", "qty", "count", "n", "number", "spares", "in service"), _COUNT),
    **dict.fromkeys(("beta", "β"), _UNCLEAR.format("'weibull_shape' or 'common_cause'")),
    **dict.fromkeys(("mu", "μ"), _UNCLEAR.format("'repair_rate' or 'lognormal_mu'")),
    **dict.fromkeys(("sigma", "σ"), "if it is meant to be 'lognormal_sigma', call it so"),
    **dict.fromkeys(("voting", "koon", "moon"), "give the parts that must work as 'required'"),
    **dict.fromkeys(("redundancy", "standby", "mode"), _AS_STRATEGY),
    **dict.fromkeys(("switch", "switch reliability"), "set switch in the problem file"),
    **dict.fromkeys(("mission time", "time", "duty cycle"), "all parts run for mission_time"),
    **dict.fromkeys(("unit", "units"), "put a column's unit in its header, as in 'mtbf (years)'"),
    "availability": "give 'mtbf' and 'mttr', or a fixed 'reliability'",
    "distribution": "a row's law follows from the columns that it fills",
}


def _with_unit_in_brackets(header: str) -> str:
    """'MTBF hours', 'failure_rate_fit' and 'FIT' have their unit outside brackets."""
    words = re.split(r"(?:[\s_,]|(?=/))+", header.strip())
    for cut in range(0 if unit_of(header) else len(words)):
        name, unit = " ".join(words[:cut]) or "failure_rate", " ".join(words[cut:])
        for columns, read in ((RATES, rate_unit), (TIMES, time_unit)):
            names = [other for column in columns for other in (column, *ALIASES.get(column, ()))]
            if column_key(name) in map(column_key, names) and read(unit):
                return f"{name} ({unit})"
    return "failure_rate (FIT)" if column_key(header) in ("fitrate", "fit") else header


def _has_choices(table: Table) -> bool:
    names = [
        row.text("subsystem") for row in table.rows if sum(cell != "" for cell in row.cells) > 2
    ]
    return "" in names or len(set(names)) < len(names)


def _is_moot(table: Table, name: str) -> bool:
    if name == "type":  # With one part to a subsystem, a part number is only a label.
        return not _has_choices(table)
    companion = _OF_A_PART[name].goes_with if name in _OF_A_PART else ""
    return bool(companion) and table.index(companion) is None


def adopt_other_names(
    table: Table, wanted: Collection[str], resources: Collection[str]
) -> set[str]:
    """Rename the columns that stand for a `wanted` one which the table lacks; return which."""
    taken = {column_key(name) for name in (*wanted, *resources)}
    adopted = set()
    for name in sorted({*wanted, *resources}, key=lambda name: [*ALIASES, name].index(name)):
        if table.index(name) is not None or _is_moot(table, name):
            continue
        headers = {
            index: _with_unit_in_brackets(header)
            for index, header in enumerate(table.headers)
            if column_key(header) not in taken
        }
        for other in (name, *ALIASES.get(name, ())):
            if found := [
                k for k, header in headers.items() if column_key(header) == column_key(other)
            ]:
                unit = unit_of(headers[found[0]])
                table.rename(found[0], f"{name} ({unit})" if unit else name)
                adopted.add(name)
                break
    return adopted


def refuse_side_by_side(table: Table, resources: Collection[str]) -> None:
    """Such as 'reliability 1', 'cost 1', 'reliability 2', 'cost 2'."""
    stems = Counter(
        column_key(re.sub(r"(?i)^(type|option|choice) ?\w\b|[\s_.#-]+(\d\d?|[a-f])$|\d$", "", name))
        for name in (re.sub(r"\s*[(\[].*", "", header) for header in table.headers)
    )
    repeated = [name for name in (*LAW_COLUMNS, *resources) if stems[column_key(name)] > 1]
    if len(repeated) > 1 and repeated[0] in LAW_COLUMNS and repeated[-1] not in LAW_COLUMNS:
        raise InputError(
            f"{table.source}: {' and '.join(repeated)} appear more than once, as if choices stood "
            "side by side. Give each choice its own row, with the subsystem's name and a type."
        )
