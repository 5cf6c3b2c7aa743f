"""Any text gives our parsers a value or an InputError.

python tests/reading/test_parser_fuzzing.py COUNT tries more texts, and names any that takes over a
second.
"""

import contextlib
import logging
import math
import random
import sys
import time

import pytest

from rrap_hpc.config.overrides import Glob, parse_arguments
from rrap_hpc.config.problem_source import ProblemSource
from rrap_hpc.errors import InputError
from rrap_hpc.importer.patterns import pattern_in
from rrap_hpc.reading.units import mentions_unit, periods_in, rate_unit, time_unit

PLAIN = "0 1 2 9 10 000 0.5 1e3 1e308 1e-320 1e9999"
NUMBERS = f"{PLAIN} -1 1,000 1.000,5 ² ⁻⁵ ٣ ① ½ inf nan".split()
ODD = [*" \t\n\0\\'\"#$%&@~`\ud800\u202e€×−µ", "9" * 400, " " * 300, "(" * 60, "[" * 300, "${"]
FORMULA = "n n_total r t pi cost + - * / ** ( ) , exp( log( sqrt( tan( min( max( < == if else and"
QUANTITY = "k M $ € EUR % h years FIT : . , e x10^ * / per 1/h h/day kg - never"
UNIT = "h hours year per / 1/ % ^-1 10^ e- FIT million k M ( ) x in day p.a. ln km"
OVERRIDE = (
    "range( choice( glob( sort( int( float( tag( interval( shuffle( ) , [ ] { } : = a null * ."
)
KEYS = "budget seeds problem algorithm algorithm.x problem.limits.cost ignore factors.x ~a +b/c"


def text_of(rng, words):
    pools = [words.split()] * 6 + [NUMBERS] * 4 + [ODD]
    pieces = [rng.choice(rng.choice(pools)) for _ in range(rng.choice([1, 2, 3, 4, 6, 12]))]
    return rng.choice(["", " "]).join(pieces) * rng.choice([1] * 20 + [40, 3000])


def expression(rng, depth=3):
    """Random words seldom make a formula that reads."""
    if not depth or rng.random() < 0.2:
        return rng.choice(["n", "r", "t", "cost", "n_total", "failure_rate", *PLAIN.split()])
    forms = [
        "({}+{})",
        "({}-{})",
        "{}*{}",
        "{}/{}",
        "{}**{}",
        "max({},{})",
        "({} if {} < 2 else 1)",
    ]
    form = rng.choice([*forms, "exp({})", "log({})", "sqrt({})", "tan({})"])
    return form.format(expression(rng, depth - 1), expression(rng, depth - 1))


def problem(part, **keys):
    data = {"kind": "catalogue", "mission_time": 9, "limits": {"cost": 9}, "redundancy": {"max": 3}}
    return ProblemSource(data | {"parts": [{"subsystem": "a", "cost": 1} | part]} | keys).instance()


def formulas(rng):
    text = text_of(rng, FORMULA) if rng.random() < 0.5 else expression(rng)
    kind, part = rng.choice([("catalogue", {"mtbf": 20}), ("rate", {})])
    return text, lambda: problem(part, kind=kind, usage={"cost": text})


def quantities(rng):
    text, column = text_of(rng, QUANTITY), rng.choice(["mtbf", "cost", "duty_cycle", "redundancy"])
    keys = rng.choice(
        [{}, {}, {"mission_time": text}, {"limits": {"cost": text}}, {"demand": text}]
    )
    if rng.random() < 0.1:
        keys = {"objective": "cost", "target": {"downtime": text}}

    def read():
        pattern_in(text)
        (part,), *_ = problem({"mtbf": 20} | ({} if keys else {column: text}), **keys).parts
        assert all(map(math.isfinite, part.values.values()))

    return text, read


def units(rng):
    text, column = text_of(rng, UNIT), rng.choice(["mtbf", "failure_rate", "lognormal_mu"])

    def read():
        mentions_unit(text), periods_in(text)
        for unit in filter(None, (time_unit(text), rate_unit(text))):
            assert 0 < unit.factor < math.inf
        problem({f"{column} ({text})": 2, "lognormal_sigma": 1 if "mu" in column else None})

    return text, read


def overrides(rng):
    text = f"{rng.choice(KEYS.split())}={text_of(rng, OVERRIDE)}"
    if rng.random() < 0.2:
        text = f"algorithm.x=range({','.join(rng.choices(NUMBERS, k=rng.randint(1, 3)))})"

    def read():
        for value in parse_arguments([text], {})[1].values():
            if isinstance(value, Glob):
                value.select(["a"])

    return text, read


PARSERS = [formulas, quantities, units, overrides]


def attempt(parser, seed):
    text, read = parser(random.Random(seed))
    try:
        with contextlib.suppress(InputError):
            read()
            return True
    except Exception as error:
        raise AssertionError(f"{parser.__name__}, seed {seed}: {text[:200]!r}") from error
    return False


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("parser", PARSERS)
def test_any_text_gives_a_value_or_a_refusal(parser):
    assert 10 < sum(attempt(parser, seed) for seed in range(400)) < 390


if __name__ == "__main__":
    logging.disable()
    for parser in PARSERS:
        for seed in range(int(sys.argv[1])):
            started = time.perf_counter()
            try:
                attempt(parser, seed)
            except AssertionError as fault:
                print(fault, repr(fault.__cause__)[:200])
            if (seconds := time.perf_counter() - started) > 1:
                print(f"{seconds:.1f} s for {parser(random.Random(seed))[0][:200]!r}, seed {seed}")
