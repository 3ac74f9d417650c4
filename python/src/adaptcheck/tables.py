"""Rows as data frames, as HTML for notebooks and as plain text."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from fractions import Fraction
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

from .errors import printable

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

SHOWN_ROWS = 30
# Rounded bounds must still hold the true value.
ROUNDING = {"lower": ROUND_FLOOR, "upper": ROUND_CEILING}


class Changed(str):
    """A cell that stands out."""


class Tabular(ABC):
    """What has a data frame, and shows itself as a table."""

    @abstractmethod
    def _rows(self) -> Iterable[Row]: ...

    def _columns(self) -> Sequence[str]:
        """The columns that are there even if no row is."""
        return ()

    def _shown_rows(self) -> Iterable[Row]:
        return self._rows()

    def _caption(self) -> str:
        return ""

    def _notes(self) -> list[str]:
        return []

    def to_pandas(self) -> "pd.DataFrame":
        import pandas as pd

        rows = list(self._rows())
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=list(self._columns()))

    def _layout(self) -> tuple[list[str], list[list[str]], list[str]]:
        rows = list(islice(self._shown_rows(), SHOWN_ROWS + 1))
        more = [f"The first {SHOWN_ROWS} rows; to_pandas() has them all."] if len(rows) > SHOWN_ROWS else []
        names = dict.fromkeys(name for row in rows for name in row)
        columns = [name for name in names if any(row.get(name) is not None for row in rows)]
        cells = [[cell(row.get(name), name) for name in columns] for row in rows[:SHOWN_ROWS]]
        return columns, cells, more + self._notes()

    def _repr_html_(self) -> str:
        columns, rows, notes = self._layout()
        head = "".join(f'<th style="text-align:left">{escape(name)}</th>' for name in columns)
        body = "".join(f"<tr>{''.join(map(html_cell, row))}</tr>" for row in rows)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>" if rows else ""
        below = "".join(f"<pre>{escape(note)}</pre>" for note in notes)
        # Without these classes, Jupyter reads what stands between dollar signs as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{escape(self._caption())}</p>{table}{below}</div>'

    def __repr__(self) -> str:
        columns, rows, notes = self._layout()
        widths = [max(map(len, column)) for column in zip(columns, *rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in (columns, *rows)]
        return printable("\n".join(filter(None, [self._caption(), *lines, *notes])))


def html_cell(text: str) -> str:
    emphasis = ";font-weight:bold;background:#f0b42940" if isinstance(text, Changed) else ""
    return f'<td style="text-align:left{emphasis}">{escape(text)}</td>'


def cell(value: object, column: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        digits = 3 if column == "seconds" else 10
        rounded = Context(digits, ROUNDING.get(column, ROUND_HALF_EVEN)).create_decimal(repr(value))
        return f"{float(rounded):.{digits}g}"
    if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator) >= 10**30:
        return "a long fraction"
    if isinstance(value, list | tuple):
        return ", ".join(map(cell, value))
    if isinstance(value, dict):
        return ", ".join(f"{name}={cell(item)}" for name, item in value.items())
    return str(value)


def apart(values: Mapping[str, Any], prefix: str, taken: Collection[str]) -> Row:
    """The user's names as columns, where none may hide one of ours."""
    return {f"{prefix}.{name}" if name in taken else name: value for name, value in values.items()}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
