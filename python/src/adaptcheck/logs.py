"""Logs as they are sent, and what `estimate` and `monitor` make of them."""

import base64
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from .errors import Diagnostic, Json, SourceOf
from .report import Report, Value, number
from .tables import Row, Tabular, cell, counted

if TYPE_CHECKING:
    import pandas as pd

# A path, the text of a log with its line breaks, or a data frame.
Log = Union[str, os.PathLike[str], "pd.DataFrame"]


def log_file(log: Log) -> Json:
    if isinstance(log, str) and "\n" in log:
        return {"source": log}
    if isinstance(log, str | os.PathLike):
        path = Path(log).expanduser()
        return {"name": path.name, "source": {"base64": base64.b64encode(path.read_bytes()).decode()}}
    if not hasattr(log, "to_csv"):
        raise TypeError(f"a log is a path, text or a data frame, not {type(log).__name__}")
    # A named index, such as the time, is a column of the log.
    frame = log.reset_index() if any(name is not None and name not in log for name in log.index.names) else log
    spans = {name: column.dt.total_seconds() for name, column in frame.items() if column.dtype.kind == "m"}
    return {"source": frame.assign(**{str(name): seconds for name, seconds in spans.items()}).to_csv(index=False)}


def log_files(logs: Log | Iterable[Log]) -> list[Json]:
    several: Any = [logs] if isinstance(logs, str | os.PathLike) or hasattr(logs, "to_csv") else logs
    return [log_file(log) for log in several]


@dataclass(frozen=True)
class Estimate:
    """The most likely value of a constant, or `None` if the logs do not determine it, and its interval."""

    value: float | None
    lower: float
    upper: float
    observations: int


class Estimates(Tabular, Mapping[str, Estimate]):
    """The estimate of each unknown constant. All intervals hold together with the probability `level`."""

    def __init__(self, raw: Json) -> None:
        self.raw = raw
        self.level: float = next(iter(raw.values()))["level"]

    def __getitem__(self, name: str) -> Estimate:
        return Estimate(*(number(self.raw[name][field]) for field in ("value", "lower", "upper", "observations")))

    def __iter__(self) -> Iterator[str]:
        return iter(self.raw)

    def __len__(self) -> int:
        return len(self.raw)

    def _rows(self) -> Iterator[Row]:
        return ({"constant": name} | vars(estimate) for name, estimate in self.items())

    def _caption(self) -> str:
        return f"With {100 * self.level:g}% confidence"


class EstimateReport(Report):
    """The results at the `estimates`. The `confidence` of each result has its range over their intervals."""

    def __init__(self, raw: Json, source_of: SourceOf | None = None) -> None:
        super().__init__(raw, source_of)
        self.estimates = Estimates(raw["estimates"])

    def influence(self, key: int | str = 0) -> dict[str, float]:
        """How far one result moves within the interval of each constant, the constant that matters most first."""
        return {each["constant"]: number(each["spread"]) for each in self[key].raw.get("influence", [])}

    def _notes(self) -> list[str]:
        lines = [
            f"{name} = {'unknown' if it.value is None else cell(it.value)}, "
            f"from {cell(it.lower, 'lower')} to {cell(it.upper, 'upper')}"
            for name, it in self.estimates.items()
        ]
        return lines + super()._notes()


@dataclass(frozen=True)
class Outlook:
    """A property's value from the states that fit a row. It has a `range` if the row shows only a part of a state."""

    value: Value
    lower: float | None
    upper: float | None
    range: tuple[float, ...] | None
    error: Diagnostic | None

    @classmethod
    def read(cls, raw: Json) -> "Outlook":
        value, lower, upper = (number(raw.get(name)) for name in ("value", "lower", "upper"))
        span = tuple(map(number, raw["range"])) if "range" in raw else None
        return cls(value, lower, upper, span, Diagnostic.read(raw["error"]) if "error" in raw else None)


@dataclass(frozen=True)
class RowAnswer:
    """The answer to the row on one `line` of a log. The first row of a data frame is on line 2."""

    line: int
    conforms: bool
    results: list[Outlook]
    reason: str | None
    zones: list[str] | None

    @classmethod
    def read(cls, raw: Json) -> "RowAnswer":
        results = [Outlook.read(result) for result in raw["results"]]
        return cls(raw["line"], raw["conforms"], results, raw.get("reason"), raw.get("zones"))


class MonitorReport(Tabular):
    """How a log fits a model. Its table has a row for each answer, and a column for each property."""

    def __init__(self, report: Report, read_answers: Callable[[], bytes]) -> None:
        self.report, self._read_answers = report, read_answers
        self.warnings = report.warnings
        self.conforms: bool = report.raw["conformance"]["violations"] == 0

    @cached_property
    def answers(self) -> list[RowAnswer]:
        """One for each row, except those that follow a violation in their run."""
        return [RowAnswer.read(json.loads(line)) for line in self._read_answers().splitlines()]

    @property
    def violations(self) -> list[RowAnswer]:
        """For each run that does not conform, the first row that the model cannot explain."""
        conformance = self.report.raw["conformance"]
        if conformance["violations"] > len(conformance["first_violations"]):
            return [answer for answer in self.answers if not answer.conforms]
        return [RowAnswer.read(raw) for raw in conformance["first_violations"]]

    def _columns(self) -> Sequence[str]:
        return ("line", "conforms", "reason")

    def _rows(self) -> Iterator[Row]:
        taken = {*self._columns(), "zones"}
        names = [it.name if it.name and it.name not in taken else it.property for it in self.report.results]
        for answer in self.answers:
            row: Row = {"line": answer.line, "conforms": answer.conforms}
            for name, outlook in zip(names, answer.results, strict=False):
                row[name] = outlook.value
                if outlook.range:
                    row[f"{name}.min"], row[f"{name}.max"] = outlook.range
            yield row | ({} if answer.zones is None else {"zones": answer.zones}) | {"reason": answer.reason}

    def _caption(self) -> str:
        counts = self.report.raw["conformance"]
        sizes = f"{counted(counts['rows'], 'row')} in {counted(counts['runs'], 'run')}"
        return f"{sizes}, with {counted(counts['violations'], 'violation')}"

    def _notes(self) -> list[str]:
        return self.report._notes()
