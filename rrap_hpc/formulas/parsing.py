"""Parse a formula's text into a tree. Python's parser reads the text, but none of it is ever
run."""

import ast
import functools
import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from rrap_hpc import limits
from rrap_hpc.errors import InputError, unknown

# These keep their digits where r is near 1. No user's name can look like them.
ONE_MINUS_R, LOG_R = "1 - r", "log(r)"
OF_RATES = ("r", ONE_MINUS_R, LOG_R, "failure_rate", "repair_rate")
GIVEN = ("n", "t", *OF_RATES)
# The subsystem's count, where n is that of one type. A column of this name holds over it.
N_TOTAL = "n_total"

_ARITHMETIC = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS = ("exp", "log", "sqrt", "tan", "min", "max")
_HINTS = {ast.BitXor: "For a power, write **", ast.Tuple: "A decimal mark is a point"}


class Node(NamedTuple):
    """A node of a formula's tree.

    `kind` is an operator, a function's name, "if", "name" or "number". A "name" or "number" node
    has a `value`, which for a number may be an array. The other kinds have `operands`. The only
    comparisons are < and <=, which give 1 or 0.
    """

    kind: str
    operands: tuple["Node", ...] = ()
    value: Any = None

    @property
    def names(self) -> list[str]:
        """The names that the formula uses, each once."""
        here = [self.value] if self.kind == "name" else []
        return [*dict.fromkeys(here + [name for part in self.operands for name in part.names])]


def number(value: Any) -> Node:
    return Node("number", value=value)


def name(text: str) -> Node:
    return Node("name", value=text)


def node(kind: str, *operands: Node) -> Node:
    """Return the node that applies the operation `kind` to the `operands`.

    `1 - r` and `log(r)` become named variables instead. They are then worked out from the failure
    rate, and stay precise when the reliability r is near 1.
    """
    if kind == "log" and operands == (name("r"),):
        return name(LOG_R)
    if kind == "-" and operands[1] == name("r") and operands[0] == number(1.0):
        return name(ONE_MINUS_R)
    return Node(kind, operands)


def _compared(operator: ast.cmpop, left: Node, right: Node) -> Node | None:
    equal = node("min", node("<=", left, right), node("<=", right, left))
    return {
        ast.Lt: node("<", left, right),
        ast.LtE: node("<=", left, right),
        ast.Gt: node("<", right, left),
        ast.GtE: node("<=", right, left),
        ast.Eq: equal,
        ast.NotEq: node("-", number(1.0), equal),
    }.get(type(operator))


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text

    def _refusal(self, part: Any, reason: str = "") -> InputError:
        piece = ast.get_source_segment(self._text, part)
        place = len(self._text.encode()[: part.col_offset].decode()) + 1
        hint = reason or _HINTS.get(type(getattr(part, "op", part)), "")
        return InputError(
            f"{piece!r}, at character {place}, is not understood.{hint and f' {hint}.'}"
        )

    def _call(self, part: ast.Call, depth: int) -> Node:
        function = getattr(part.func, "id", "")
        if function not in _FUNCTIONS:
            raise self._refusal(part.func, unknown("function", function, _FUNCTIONS).rstrip("."))
        takes_several = function in ("min", "max")
        if part.keywords or not part.args or takes_several != (len(part.args) > 1):
            wanted = "two values or more" if takes_several else "one value"
            raise self._refusal(part, f"{function} takes {wanted}")
        first, *others = (self.read(one, depth) for one in part.args)
        if takes_several:
            return functools.reduce(functools.partial(node, function), others, first)
        return node(function, first)

    def _comparisons(self, part: ast.Compare, depth: int) -> Iterator[Node]:
        sides = [self.read(one, depth) for one in (part.left, *part.comparators)]
        for operator, left, right in zip(part.ops, sides, sides[1:], strict=False):
            if not (compared := _compared(operator, left, right)):
                raise self._refusal(part)
            yield compared

    def _condition(self, part: ast.expr, depth: int) -> Node:
        if not isinstance(part, ast.Compare | ast.BoolOp):
            raise self._refusal(part, "A condition is a comparison, such as n >= 4")
        return self.read(part, depth)

    def _logical(self, part: ast.expr, depth: int) -> Node:
        if isinstance(part, ast.Compare):
            return functools.reduce(functools.partial(node, "min"), self._comparisons(part, depth))
        if isinstance(part, ast.BoolOp):
            joined = functools.partial(node, "min" if isinstance(part.op, ast.And) else "max")
            return functools.reduce(joined, (self._condition(one, depth) for one in part.values))
        if isinstance(part, ast.IfExp):
            branches = self.read(part.body, depth), self.read(part.orelse, depth)
            return node("if", self._condition(part.test, depth), *branches)
        raise self._refusal(part)

    def read(self, part: ast.expr, depth: int = 0) -> Node:
        limits.check(depth := depth + 1, limits.FORMULA_LEVELS, "levels of nesting")
        match part:
            case ast.Constant(int() | float() as value) if (
                type(value) is not bool and value < 1e300
            ):
                return number(float(value))
            case ast.Name(text):
                return number(math.pi) if text == "pi" else name(text)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self.read(operand, depth)
            case ast.UnaryOp(ast.USub(), operand):
                return node("-", number(0.0), self.read(operand, depth))
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                sides = self.read(left, depth), self.read(right, depth)
                return node(_ARITHMETIC[type(operator)], *sides)
            case ast.Call():
                return self._call(part, depth)
        return self._logical(part, depth)


def _size(tree: Node, most: int) -> int:
    """Count the nodes of a tree, but stop once the count is past `most`.

    Nested comparisons repeat their sides, so a short text can make a vast tree.
    """
    pending = [tree]
    for size, part in enumerate(pending, 1):
        if size > most:
            break
        pending += part.operands
    return size


def _depth(tree: Node) -> int:
    depth, level = 0, [tree]
    while level := [operand for part in level for operand in part.operands]:
        depth += 1
    return depth


@functools.lru_cache(maxsize=256)
def parse(text: str) -> Node:
    """Return a formula's tree, or raise an InputError with the place of what is not understood."""
    limits.check(len(text), limits.FORMULA_CHARACTERS, "characters")
    text = " ".join(text.split())
    try:
        with warnings.catch_warnings(action="ignore"):
            expression = ast.parse(text, mode="eval").body
    except SyntaxError as error:
        place = min(error.offset or len(text), len(text))
        raise InputError(f"{text!r} cannot be read at character {place}: {error.msg}.") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{text[:80]!r} cannot be read as a formula.") from None
    tree = _Reader(text).read(expression)
    limits.check(_size(tree, limits.FORMULA_CHARACTERS), limits.FORMULA_CHARACTERS, "operations")
    advice = "Give min and max fewer values."
    limits.check(_depth(tree), limits.FORMULA_CHAIN, "operations in a chain", advice)
    return tree
