"""Lifetime laws, one to a file. Every file in this package is loaded, with no need to list it.

A file defines `COLUMNS`, the columns of the parts table that it reads, and `FORMS`, the ways in
which a row of that table can give the law. If a row fills several forms, those marked `gives_way`
come last. After that, the file with the lowest `RANK` wins, and a file with no `RANK` comes last. A
file may also define `adjust(row, values, law)`, to change the law that any form has given.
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
