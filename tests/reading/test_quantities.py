"""The grammar of a cell that holds a quantity."""

import pytest

from rrap_hpc.reading.quantities import CLOCK, parse_quantity


@pytest.mark.parametrize(
    ("cell", "marks", "value", "unit", "currency"),
    [
        ("1,250.5", ".", 1250.5, "", ""),
        ("1.250,5", ",", 1250.5, "", ""),
        ("1.250", ",", 1250, "", ""),
        ("1'250", ".", 1250, "", ""),
        ("1 250 €", ",", 1250, "", "EUR"),
        ("USD 1,250", ".", 1250, "", "USD"),
        ("$1.8k", ".", 1800, "", "$"),
        ("1,2 M€", ",", 1_200_000, "", "EUR"),
        ("€ 128.000,-", "", 128_000, "", "EUR"),
        ("2.3k h", ".", 2300, "h", ""),
        ("5 kg", ".", 5, "kg", ""),
        ("5kW", ".", 5, "kW", ""),
        ("5 MW", ".", 5, "MW", ""),
        ("30 min", ".", 30, "min", ""),
        ("97.5 %", ".", 0.975, "", ""),
        ("2×10⁻⁵", ".", 2e-5, "", ""),
        ("9000*", ".", 9000, "", ""),
        ("4:30", ".", 4.5, CLOCK, ""),
        ("100:00:36", ".", 100.01, CLOCK, ""),
    ],
)
def test_quantities(cell, marks, value, unit, currency):
    assert parse_quantity(cell, marks)[:3] == (value, unit, currency)


@pytest.mark.parametrize("cell", ["", "about 5", ">5000", "$5 €", "1,2,3", "1e999", "$5 h"])
def test_what_is_no_quantity(cell):
    with pytest.raises(ValueError, match=r"not a number|too large"):
        parse_quantity(cell, ".")


def test_a_mark_that_could_be_either_is_refused():
    with pytest.raises(ValueError, match=r"could be 1.250 or 1250"):
        parse_quantity("1,250", ())
