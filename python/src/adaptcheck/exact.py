"""Exact values: fractions, and closed forms that can be called."""

import ast
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from .errors import Json

# All that the code of a closed form consists of. It comes from a server, so nothing else in it is run.
ARITHMETIC = (
    ast.Module,
    ast.FunctionDef,
    ast.arguments,
    ast.arg,
    ast.Assign,
    ast.Return,
    ast.BinOp,
    ast.UnaryOp,
    ast.operator,
    ast.unaryop,
    ast.Name,
    ast.expr_context,
    ast.Constant,
)


def fraction(text: str) -> Fraction:
    """`Fraction` itself refuses a text of more than 4,300 digits."""
    numerator, _, denominator = text.partition("/")
    return Fraction(int(Decimal(numerator)), int(Decimal(denominator or 1)))


def fraction_or_infinity(text: str) -> Fraction | float:
    return float(text) if text.endswith("Infinity") else fraction(text)


class ClosedForm:
    """A value as a function of parameters. Call it with numbers or NumPy arrays, by position or by name."""

    def __init__(self, text: str, code: Json) -> None:
        # The function in PRISM's syntax, in Python and in C.
        self.prism = text
        self.python: str = code["python"]
        self.c: str = code["c"]
        self.parameters: list[str] = code["parameters"]

    @cached_property
    def _function(self) -> Callable[..., Any]:
        tree = ast.parse(self.python)
        if not all(isinstance(node, ARITHMETIC) for node in ast.walk(tree)):
            raise ValueError("the code of this closed form is more than arithmetic")
        names: dict[str, Any] = {"__builtins__": {}}
        exec(compile(tree, "<closed form>", "exec"), names)  # noqa: S102
        function: Callable[..., Any] = names["closed_form"]
        return function

    def __call__(self, /, *values: Any, **named: Any) -> Any:
        if len(values) > len(self.parameters) or named.keys() != set(self.parameters[len(values) :]):
            raise TypeError(f"this function takes one value for each of {', '.join(self.parameters)}")
        return self._function(*values, *(named[name] for name in self.parameters[len(values) :]))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    def __str__(self) -> str:
        return self.prism

    def __repr__(self) -> str:
        shown = self.prism if len(self.prism) <= 200 else self.prism[:200] + "…"
        return f"ClosedForm({', '.join(self.parameters)}: {shown})"
