"""The columns of a parts table, under the names that engineers give them."""

from rrap_hpc import laws
from rrap_hpc.reliability.subsystem import CAPACITY, TYPE_MIN
from rrap_hpc.strategies import STRATEGIES

FAILURE_BOUNDS = ("failure_rate_min", "failure_rate_max")
REPAIR_BOUNDS = ("repair_rate_min", "repair_rate_max")
REPAIR_PRICES = ("a", "b", "p", "q", *REPAIR_BOUNDS)
RELIABILITY_BOUNDS = ("reliability_min", "reliability_max")
COST_LAW = ("alpha", "beta", "a", "b", "p", "q")
RATE = ("alpha", "beta", *FAILURE_BOUNDS, *RELIABILITY_BOUNDS, *REPAIR_PRICES)
RULES = ("required", "min", "max", "redundancy", "strategy", "common_cause")
COUNTS = ("required", "min", "max", "stages", TYPE_MIN)

STRATEGY_COLUMNS = {column.name: column for one in STRATEGIES.values() for column in one.columns}
OF_A_PART = {column.name: column for column in laws.COLUMNS} | STRATEGY_COLUMNS

LAW_COLUMNS = tuple(column for form in laws.FORMS for column in form.columns)
LIFETIME = tuple(dict.fromkeys([*LAW_COLUMNS, *OF_A_PART]))
OUR_NAMES = ("subsystem", "type", CAPACITY, TYPE_MIN, *LIFETIME, *RULES, *RATE)


def _holding(quantity: str) -> tuple[str, ...]:
    return tuple(name for name, column in OF_A_PART.items() if column.quantity == quantity)


RATES = (*_holding("rate"), *FAILURE_BOUNDS, *REPAIR_BOUNDS)
TIMES = _holding("time")
LOG_TIMES = _holding("log time")

YEARLY_RATE = ("afr", "annual failure rate", "annualized failure rate", "annualised failure rate")
USUAL_RESOURCES = ("cost", "weight", "volume")

# Headers that are certain to mean one of our names, and those that are only likely to.
_SAME = {
    "subsystem": (),
    "type": (
        "part number",
        "part no",
        "pn",
        "part",
        "model",
        "option",
        "choice",
        "variant",
        "alternative",
    ),
    **{name: column.other_names for name, column in OF_A_PART.items()},
    "common_cause": ("beta factor", "β factor", "ccf", "common cause factor"),
    "required": ("k required", "required parts", "parts required"),
    "strategy": ("strategies",),
    "cost": ("unit cost", "price", "unit price"),
    "weight": ("mass", "unit weight"),
}
LIKELY = {
    "subsystem": ("component", "item", "block", "function", "stage", "equipment", "name", "part"),
    **{name: column.likely_names for name, column in OF_A_PART.items()},
    "required": ("needed",),
}
ALIASES = {name: (*others, *LIKELY.get(name, ())) for name, others in _SAME.items()}
KNOWN = (*OUR_NAMES, *ALIASES, *(name for names in ALIASES.values() for name in names))
