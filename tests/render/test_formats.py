"""Tables as text."""

import pandas as pd

from rrap_hpc.render import formats


def test_tables_show_enough_digits():
    table = formats.displayed(pd.DataFrame({"best": [0.99998825, 0.99998828], "std": [4e-9, None]}))
    assert table.to_numpy().tolist() == [["0.9999882500", "4.00e-09"], ["0.9999882800", "-"]]
