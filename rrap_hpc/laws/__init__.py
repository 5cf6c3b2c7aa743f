"""Lifetime laws, one to a file. Every file in this package is loaded, with no need to list it.

A file has `COLUMNS`, the columns that it reads, and `FORMS`, the ways in which a row gives the law.
Where a row has several forms, the file with the lowest `RANK` counts, and a file with no `RANK`
comes last. A file with `adjust(row, values, law)` changes the law that any form has given.
"""

import importlib
import math
import pkgutil

from rrap_hpc.reading.column import Column
from rrap_hpc.reliability.law import Form

_FILES = sorted(
    (importlib.import_module(f"{__name__}.{file.name}") for file in pkgutil.iter_modules(__path__)),
    key=lambda file: getattr(file, "RANK", math.inf),
)

COLUMNS: list[Column] = [column for file in _FILES for column in file.COLUMNS]
ADJUSTMENTS = [file for file in _FILES if hasattr(file, "adjust")]
FORMS: list[Form] = sorted(
    (form for file in _FILES for form in file.FORMS), key=lambda form: form.gives_way
)
