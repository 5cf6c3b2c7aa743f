"""Wrap a strategy from a user's file, to check its results and name the line of any error."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from types import ModuleType, SimpleNamespace
from typing import Any, NoReturn

import numpy as np

from rrap_hpc.errors import InputError
from rrap_hpc.plugins.file_versions import UnlistedFiles, digest_of
from rrap_hpc.plugins.watch import Watch
from rrap_hpc.reliability.strategy import Strategy
from rrap_hpc.reliability.subsystem import Alternatives, Subsystem

# A chance such as 1 minus a sum may be rounded to this far outside 0 to 1.
_ROUNDING = 1e-12
# Two ways to work out one curve agree to this share, or to their rounding.
_AGREEMENT = 1e-6


class UsersStrategy(Strategy):
    is_users = True

    def __init__(self, name: str, file: ModuleType, source: str, watch: Watch) -> None:
        """Wrap the loaded module `file` as a strategy.

        `watch` has recorded the files that the module read while it loaded. They enter the
        strategy's id, along with its `source`.
        """
        super().__init__(name, file)
        self.source, self.files, self._watch = source, watch.listed, watch
        self.digest, self._label = digest_of(source, self.files), f"{name}.py"
        self.title, self.other_names = f"the {name} strategy", ()
        self.kinds = getattr(file, "KINDS", ("catalogue", "rate"))
        self._compared: set[str] = set()

    def declaration(self, most_parts: int) -> dict[str, Any]:
        """Return what is stored about the strategy, so that its designs can be read without its
        file.

        That is its hash, its columns, whether it can mix types, and the values that its decisions
        can take with `most_parts` parts.
        """
        return {
            "digest": self.digest,
            "columns": [column.name for column in self.columns],
            "choices": {name: [*self.values_of(name, most_parts)] for name in self.choices},
            "mixing": self.may_mix,
        }

    def unlisted(self) -> tuple[UnlistedFiles, ...]:
        return self._watch.unlisted(self.digest, self._label)

    def values_of(self, choice: str, parts: int) -> Sequence[Any]:
        with self._watch if callable(self.choices[choice]) else nullcontext():
            return super().values_of(choice, parts)

    def _place(self, line: int, subsystem: Subsystem | Alternatives) -> str:
        part = subsystem.types[0] if isinstance(subsystem, Alternatives) else subsystem.groups[0][0]
        fitted = f" with n = {subsystem.size}" if isinstance(subsystem, Subsystem) else ""
        chosen = "".join(f", {name} = {value}" for name, value in subsystem.choices.items())
        return f"{self._label}, line {line}, for subsystem {part.subsystem!r}{fitted}{chosen}"

    @contextmanager
    def _blamed(self, function: str, subsystem: Subsystem | Alternatives) -> Iterator[None]:
        try:
            with self._watch:
                yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno or 0 for frame in frames if frame.filename == self._label]
            code = getattr(getattr(self._file, function), "__code__", None)
            line = lines[-1] if lines else getattr(code, "co_firstlineno", 1)
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            hint = ". A column must be listed in COLUMNS." if isinstance(error, KeyError) else ""
            raise InputError(f"{self._place(line, subsystem)}: {kind}{error}{hint}") from None

    def _call(self, function: str, subsystem: Subsystem | Alternatives, *others: Any) -> Any:
        with self._blamed(function, subsystem):
            return super()._call(function, subsystem, *others)

    def _chances(
        self, function: str, subsystem: Subsystem | Alternatives, times: np.ndarray, *rows: int
    ) -> np.ndarray:
        with self._blamed(function, subsystem):
            given = getattr(self._file, function)(subsystem, times.copy())
            if given is None:
                raise InputError(f"{function} returned nothing.")
            chances, shape = np.array(given, float), (*rows, len(times))
            if chances.shape != shape and (chances.ndim or rows):
                raise InputError(f"{function} returned the shape {chances.shape}, not {shape}.")
            is_chance = (chances >= -_ROUNDING) & (chances <= 1 + _ROUNDING)
            if not is_chance.all():
                where = np.broadcast_to(times, shape)[np.broadcast_to(~is_chance, shape)][0]
                raise InputError(
                    f"{function} returned {chances[~is_chance].flat[0]:g} at the time {where:g}, "
                    "which is not between 0 and 1."
                )
            return np.clip(np.broadcast_to(chances, shape), 0.0, 1.0)

    def _unshocked_curves(self, alternatives: Alternatives, times: np.ndarray) -> np.ndarray:
        curves = super()._unshocked_curves(alternatives, times)
        name = alternatives.types[0].subsystem
        if hasattr(self._file, "curves") and name not in self._compared:
            # Otherwise an edit of the plain function would change nothing.
            *_, (row, last) = enumerate(alternatives)
            if last.size > last.required:
                plain = self._chances("unreliability", last, times)
                with self._blamed("curves", last):
                    if not np.allclose(curves[0, row], plain, _AGREEMENT, _ROUNDING):
                        raise InputError(
                            "curves and unreliability disagree. Change both, or delete curves."
                        )
                self._compared.add(name)
        return curves


class AbsentStrategy(Strategy):
    """A stand-in for a user's strategy whose file is not loaded, made from its stored declaration.
    Designs can be read with it, but not valued."""

    is_users = True

    def __init__(self, name: str, declaration: dict[str, Any]) -> None:
        file: Any = SimpleNamespace(
            COLUMNS=declaration["columns"],
            CHOICES=declaration["choices"],
            MIXING=declaration["mixing"],
            KINDS=("catalogue", "rate"),
            curves=self._refuse,
        )
        super().__init__(name, file)
        self._declaration, self.digest = declaration, declaration["digest"]

    def declaration(self, most_parts: int) -> dict[str, Any]:
        return self._declaration

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(f"this needs plugins={self.name}.py, as it was for these results.")

    def _chances(self, *_: Any) -> NoReturn:
        self._refuse()
