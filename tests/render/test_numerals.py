import pytest

from rrap_hpc.messages import number_text
from rrap_hpc.render import numerals


@pytest.mark.parametrize(
    ("write", "arguments", "text"),
    [
        (number_text, [58_227_780.0], "58227780"),
        (number_text, [0.999999999], "0.999999999"),
        (number_text, [0.1 + 0.2], "0.3"),
        (numerals.figure_text, [2_425_500.0], "2,425,500"),
        (numerals.figure_text, [1234.56789], "1,234.57"),
        (numerals.figure_text, [2.5e-7], "2.5×10⁻⁷"),
        (numerals.figure_text, [float("nan")], "-"),
        (numerals.chance_text, [1 - 6.730276e-6, 6.730276e-6], "99.999327%"),
        (numerals.chance_text, [1.0, 1.5e-20], "1 − 1.5×10⁻²⁰"),
        (numerals.chance_text, [0.012345, 0.987655], "1.23%"),
        (numerals.downtime_text, [1e-5], "5.26 minutes"),
        (numerals.downtime_text, [1e-3], "8.76 hours"),
        (numerals.downtime_text, [0.1], "36.5 days"),
        (numerals.downtime_text, [1e-9], "under 1 second"),
        (numerals.share_text, [0.9996], "99.96%"),
        (numerals.share_text, [1e-5], "under 0.1%"),
        (numerals.share_text, [-0.5, "+"], "−50%"),
        (numerals.factor_text, [1.0123], "1.012"),
        (numerals.factor_text, [1.2988], "1.29"),
        (numerals.factor_text, [0.5551], "0.556"),
        (numerals.factor_text, [1 / 100], "0.01"),
    ],
)
def test_only_the_digits_that_matter(write, arguments, text):
    assert write(*arguments) == text


@pytest.mark.parametrize("nines", range(1, 16))
def test_no_chance_is_shown_as_certain(nines):
    loss = 10.0**-nines
    assert float(number_text(1 - loss)) < 1
    assert numerals.chance_text(1 - loss, loss) != "100%"
    assert "100" not in numerals.share_text(1 - loss)
