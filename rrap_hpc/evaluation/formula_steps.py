"""Compile a rate problem's resource formulas to instructions that the evaluation kernel runs."""

import numpy as np

from rrap_hpc.formulas.parsing import LOG_R, ONE_MINUS_R, Node
from rrap_hpc.problems.checked_problem import CheckedProblem
from rrap_hpc.problems.formula_usage import formula_for
from rrap_kernels.evaluation import formulas as kernel

_OPERATIONS = {
    "+": kernel.ADD,
    "-": kernel.SUBTRACT,
    "*": kernel.MULTIPLY,
    "/": kernel.DIVIDE,
    "**": kernel.POWER,
    "min": kernel.MINIMUM,
    "max": kernel.MAXIMUM,
    "<": kernel.LESS,
    "<=": kernel.AT_MOST,
    "exp": kernel.EXP,
    "log": kernel.LOG,
    "tan": kernel.TAN,
    "if": kernel.CHOOSE,
}
# Up to this, a power that is a multiple of 1/2 is quicker by multiplying.
_MOST_HALVES = 16


def _constant(tree: Node) -> float | None:
    return float(tree.value) if tree.kind == "number" and not np.ndim(tree.value) else None


class FormulaSteps:
    """A rate problem's resource formulas, compiled to the instructions `steps` for the kernel's
    stack machine.

    A piece of a formula that depends only on the number of parts is worked out in advance, as a row
    of `tables` with an entry for each number. `depth` is the number of stack slots that the steps
    need.
    """

    def __init__(
        self, problem: CheckedProblem, counts: np.ndarray, repair_genes: list[int]
    ) -> None:
        self._time, self._steps = problem.mission, list[tuple[int, int, int, float]]()
        self._tables = [np.zeros(len(counts))]
        for i, (part,) in enumerate(problem.parts):
            self._genes = i, repair_genes[i]
            self._add(kernel.SUBSYSTEM, 0, len(problem.parts) + i)
            possible = np.maximum(counts, min(problem.rules[i].min, 1))
            for resource in problem.formulas:
                self._write(formula_for(problem, resource, part, possible, {}), 0)
                self._add(kernel.USE, 0, problem.resources.index(resource))
        self.steps, self.tables = np.array(self._steps, kernel.STEP), np.array(self._tables)
        self.resources = np.array([*map(problem.resources.index, problem.formulas)])
        self.depth = int(self.steps["slot"].max()) + 1

    def _add(self, operation: int, slot: int, source: int = 0, constant: float = 0.0) -> None:
        self._steps.append((operation, slot, source, constant))

    def _write_name(self, name: str, slot: int) -> None:
        factor = {"r": -self._time, LOG_R: -self._time, ONE_MINUS_R: self._time}.get(name, 1.0)
        self._add(kernel.GENE, slot, self._genes[name == "repair_rate"], factor)
        if name in ("r", ONE_MINUS_R):
            self._add(kernel.EXP if name == "r" else kernel.ONE_MINUS_EXP, slot)

    def _write_power(self, base: Node, exponent: float, slot: int) -> bool:
        """Append the steps that put base ** exponent in the stack's `slot`, if that needs no
        logarithm, and return whether they were appended.

        No logarithm is needed for a whole exponent, or for a small multiple of 1/2.
        """
        halves = 2 * abs(exponent)
        if not (exponent.is_integer() or (halves.is_integer() and halves <= _MOST_HALVES)):
            return False
        self._write(base, slot)
        self._add(kernel.HALF_POWER, slot, int(min(halves, 4000 + halves % 4)))
        if exponent < 0:
            self._add(kernel.INVERT, slot, constant=1.0)
        return True

    def _write_with_constant(self, tree: Node, slot: int) -> bool:
        """Append shorter steps for an operation that has a constant operand, and return whether
        they were appended.

        The short forms cover square roots, some powers, a product with a constant, and a constant
        over a value. They leave the result in the stack's `slot`, and need no slot for the
        constant.
        """
        first, last = _constant(tree.operands[0]), _constant(tree.operands[-1])
        if tree.kind == "sqrt" or (tree.kind == "**" and last is not None):
            return self._write_power(tree.operands[0], 0.5 if last is None else last, slot)
        if tree.kind in ("*", "/") and first is not None:
            self._write(tree.operands[1], slot)
            self._add(kernel.SCALE if tree.kind == "*" else kernel.INVERT, slot, constant=first)
            return True
        if tree.kind == "*" and last is not None:
            return self._write_with_constant(tree._replace(operands=tree.operands[::-1]), slot)
        return False

    def _write(self, tree: Node, slot: int) -> None:
        if (constant := _constant(tree)) is not None:
            self._add(kernel.CONSTANT, slot, constant=constant)
        elif tree.kind == "number":
            self._add(kernel.TABLE, slot, len(self._tables))
            self._tables.append(tree.value)
        elif tree.kind == "name":
            self._write_name(tree.value, slot)
        elif not self._write_with_constant(tree, slot):
            for offset, operand in enumerate(tree.operands):
                self._write(operand, slot + offset)
            self._add(_OPERATIONS[tree.kind], slot)
