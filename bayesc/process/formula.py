"""A user's own curve or number, kept as an arithmetic formula so that a saved fit needs none of their code."""

import ast
import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesc.core.errors import InputError
from bayesc.process.curves import Array, power

_NUMPY: tuple[str, ...] = ("exp", "expm1", "log", "log1p", "log2", "log10", "sqrt", "abs", "minimum", "maximum")
_NUMPY += ("sin", "cos", "tan", "arctan", "sinh", "cosh", "tanh", "arcsinh")
_SCIPY = ("erf", "erfc", "expit", "gamma", "gammaln")
FUNCTIONS = _NUMPY + _SCIPY
_OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
_UFUNCS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_ALLOWED = f"Use numbers, names, + - * / ** and {', '.join(FUNCTIONS)}."


def function_of(name: str, xp: Any = np) -> Any:
    """One of `FUNCTIONS`, for arrays or for tensors. SciPy has those that NumPy lacks."""
    if xp is np and name in _SCIPY:
        from scipy import special

        return getattr(special, name)
    return getattr(xp, name)


class _Refused(Exception):
    """A part of a formula that is not arithmetic."""


def _evaluate(node: ast.expr, values: Mapping[str, Array], xp: Any) -> Array:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return values[name]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_evaluate(operand, values, xp)
        case ast.BinOp(left=left, op=ast.Pow(), right=ast.Constant(value=int() as whole)):
            return _evaluate(left, values, xp) ** float(whole)
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            return power(_evaluate(left, values, xp), _evaluate(right, values, xp), xp)
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_evaluate(left, values, xp), _evaluate(right, values, xp))
        case ast.Call(func=ast.Name(id="sqrt"), args=[inner], keywords=[]) if xp is not np:
            base = _evaluate(inner, values, xp)  # The gradient of a plain root at 0 is ∞ × 0.
            return xp.where(base < 0, np.nan, power(base, 0.5, xp))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if (
            name in FUNCTIONS and len(args) == function_of(name).nin
        ):
            return function_of(name, xp)(*(_evaluate(arg, values, xp) for arg in args))
    raise _Refused(ast.unparse(node))


@dataclass(frozen=True)
class Formula:
    """Arithmetic on named numbers, and `where` it is written."""

    text: str
    where: str

    def __post_init__(self) -> None:
        try:
            with np.errstate(all="ignore"):
                self(dict.fromkeys(self.names, np.float64(1)))
        except (SyntaxError, RecursionError, MemoryError) as error:
            raise InputError(f"{self.where}: cannot read the formula '{self.text}'. {_ALLOWED}") from error
        except _Refused as part:
            raise InputError(f"{self.where}: a formula cannot hold '{part}'. {_ALLOWED}") from None

    @cached_property
    def _tree(self) -> ast.expr:
        return ast.parse(self.text.replace("^", "**").strip(), mode="eval").body

    @cached_property
    def names(self) -> list[str]:
        """The names in it, in order of use."""
        called = {node.func for node in ast.walk(self._tree) if isinstance(node, ast.Call)}
        nodes = [node for node in ast.walk(self._tree) if isinstance(node, ast.Name) and node not in called]
        return list(dict.fromkeys(node.id for node in sorted(nodes, key=lambda node: node.col_offset)))

    def __call__(self, values: Mapping[str, Array], xp: Any = np) -> Array:
        """Its value."""
        return _evaluate(self._tree, values, xp)


def _curve(formula: Formula, axis: str, /, age: Array, xp: Any = np, **parameters: Array) -> Array:
    return formula(parameters | {axis: age}, xp)


def parse(formula: str, axis: str) -> tuple[Callable[..., Array], list[str]]:
    """Turn a formula in `axis` into a curve function, and list its parameters in order of use."""
    parsed = Formula(formula, "The curve")
    names = parsed.names
    if axis not in names or len(names) < 2:
        raise InputError(f"The curve's formula '{formula}' must use '{axis}' and at least one parameter.")
    taken = sorted({"age", "xp"} & set(names) - {axis})
    if taken:
        raise InputError(f"The curve's formula cannot have a parameter called '{taken[0]}'. Give it another name.")
    return partial(_curve, parsed, axis), [name for name in names if name != axis]


class _Trace(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for an array, and writes down the arithmetic done to it."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> "_Trace":
        words = [item.text if isinstance(item, _Trace) else f"({item})" for item in inputs]
        name = ufunc.__name__.replace("absolute", "abs")
        if name in _UFUNCS:
            return _Trace(f"({words[0]} {_UFUNCS[name]} {words[1]})")
        if name == "negative":
            return _Trace(f"(-{words[0]})")
        if name in FUNCTIONS:
            return _Trace(f"{name}({', '.join(words)})")
        raise TypeError(f"numpy.{name} is not supported")


def trace(function: Callable[..., Array], axis: str) -> str:
    """Write down a NumPy function of (age, parameters…) as a formula."""
    _, *names = inspect.signature(function).parameters
    try:
        return ast.unparse(ast.parse(function(_Trace(axis), *map(_Trace, names)).text))
    except (TypeError, AttributeError) as error:
        raise InputError(f"Cannot follow the curve function: {error}. {_ALLOWED} Take them from NumPy.") from error
