"""The results of a sweep."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from .errors import Diagnostic, Json, SourceOf
from .report import Answer, Configuration, Report, Result, short_labels, shortened
from .tables import Row, Tabular, apart, cell, counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("property", "value", "lower", "upper", "name", "configuration", "states", "error", "seconds")
MAX_HEAT_MAPS = 16


def joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


class Point:
    """One point of a sweep. It has failed if it has an `error`."""

    def __init__(self, raw: Json, source_of: SourceOf | None = None) -> None:
        self.index: int = raw["index"]
        self.constants: dict[str, Any] = raw["constants"]
        self.report = Report(raw["report"], source_of) if raw["report"] else None
        self.error = Diagnostic.read(raw["error"], source_of) if raw["error"] else None

    def __repr__(self) -> str:
        return f"<Point {self.index} at {self.constants}{f': {self.error}' if self.error else ''}>"

    def _rows(self) -> Iterator[Row]:
        blank = apart(self.constants, "constant", COLUMNS) | dict.fromkeys(COLUMNS)
        blank["states"] = self.report.model.states if self.report else None
        if not self.report or not self.report.results:
            yield blank | {"error": str(self.error) if self.error else None}
            return
        for result in self.report.results:
            row = blank | {"property": result.property, "name": result.name, "seconds": result.seconds}
            row["error"] = str(result.error) if result.error else None
            answers: dict[str | None, Answer] = {each.label: each for each in result.configurations}
            for label, answer in (answers if len(answers) > 1 else {None: result}).items():
                yield row | answer._values() | {"configuration": label}


class SweepReport(Tabular):
    """The points of a sweep. Its table has a row for each point and property, and each configuration of a family."""

    def __init__(self, id: str, swept: list[str], points: list[Point]) -> None:
        self.id, self.swept, self.points = id, swept, points

    @property
    def failed(self) -> list[Point]:
        return [point for point in self.points if point.error]

    @property
    def with_errors(self) -> list[Point]:
        """The points that failed, and those of which a property has an error."""
        return [
            point
            for point in self.points
            if point.error or (point.report and any(result.error for result in point.report.results))
        ]

    def plot(self, x: str | None = None, property: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draws the values against the constant `x`, by default the one with the most values.

        Each property has a panel, with a line for each configuration and each value of the other constants. The first
        panel is returned, and its `figure.axes` has them all. `property` picks one by its name or its text. In a given
        `ax`, all properties share the one panel.
        """
        from . import plots

        (x,) = self._axes(x)
        series = self._series([x], property)
        xs = self._values_of(x)
        titles = list(dict.fromkeys(title for title, _ in series))
        if ax and len(titles) > 1:
            return plots.sweep({joined(*key): line for key, line in series.items()}, xs, x, "value", ax)
        panels = [ax] if ax else plots.panels(len(titles), columns=1)
        for title, panel in zip(titles, panels, strict=True):
            plots.sweep({label: line for (of, label), line in series.items() if of == title}, xs, x, title, panel)
        return panels[0]

    def heatmap(
        self, x: str | None = None, y: str | None = None, property: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Colours the plane of the constants `x` and `y` by value. By default they are the two with the most values.

        There is a panel for each property, each configuration and each value of the other constants, and the first is
        returned. `property` picks one by its name or its text.
        """
        from . import plots

        x, y = self._axes(x, y)
        series = self._series([x, y], property)
        if len(series) > (1 if ax else MAX_HEAT_MAPS):
            raise ValueError(f"this takes {len(series)} heat maps; pick a `property`, or sweep fewer constants")
        panels = [ax] if ax else plots.panels(len(series), columns=2)
        for (key, cells), panel in zip(series.items(), panels, strict=True):
            plots.heat_map(cells, {name: self._values_of(name) for name in (x, y)}, joined(*key), panel)
        return panels[0]

    def _axes(self, *wanted: str | None) -> list[str]:
        """The constants to draw along. Each that is not given is the unused one with the most values."""
        if len(self.swept) < len(wanted):
            raise ValueError(
                "only one constant varies in this sweep" if self.swept else "no constant varies in this sweep"
            )
        given = [name for name in wanted if name]
        if unknown := [name for name in given if name not in self.swept]:
            raise ValueError(f"`{unknown[0]}` is not among the constants that vary: {', '.join(self.swept)}")
        if len(set(given)) < len(given):
            raise ValueError("the two axes need different constants")
        unused = (name for name in self.swept if name not in given)
        by_size = iter(sorted(unused, key=lambda name: -len(self._values_of(name))))
        return [name or next(by_size) for name in wanted]

    def _values_of(self, constant: str) -> list[Any]:
        return list(dict.fromkeys(point.constants[constant] for point in self.points))

    def _series(self, axes: list[str], property: str | None) -> dict[tuple[str, str], dict[Any, Any]]:
        """For each property and each label that tells its series apart, the values by their place on the `axes`."""
        titles = {
            result.name or result.property
            for result in self._results()
            if property in (None, result.name, result.property)
        }
        labels = short_labels(self._configurations())
        series: dict[tuple[str, str], dict[Any, Any]] = defaultdict(dict)
        for point in self.points:
            others = cell({name: value for name, value in point.constants.items() if name not in axes})
            place = itemgetter(*axes)(point.constants)
            for row in point._rows():
                if (title := row["name"] or row["property"]) in titles:
                    series[title, joined(labels.get(row["configuration"]), others)][place] = row["value"]
        drawn = {key: values for key, values in series.items() if any(it is not None for it in values.values())}
        if not drawn:
            raise ValueError(f"the sweep has no values{f' of `{property}`' if property else ''} to plot")
        return drawn

    def _results(self) -> list[Result]:
        return [result for point in self.points if point.report for result in point.report.results]

    def _configurations(self) -> list[Configuration]:
        return [each for result in self._results() for each in result.configurations]

    def _columns(self) -> Sequence[str]:
        return (*apart(dict.fromkeys(self.swept), "constant", COLUMNS), *COLUMNS)

    def _rows(self) -> Iterator[Row]:
        return (row for point in self.points for row in point._rows())

    def _shown_rows(self) -> Iterator[Row]:
        return (
            row | {"property": row["name"] or row["property"], "name": None, "seconds": None}
            for row in shortened(self._rows(), self._configurations())
        )

    def _caption(self) -> str:
        failed = f", of which {len(self.failed):,} failed" if self.failed else ""
        return f"{counted(len(self.points), 'point')} over {', '.join(self.swept) or 'no constant'}{failed}"

    def _notes(self) -> list[str]:
        notes: Counter[str] = Counter()
        for point in self.points:
            results, warnings = (point.report.results, point.report.warnings) if point.report else ([], [])
            errors = dict.fromkeys([point.error, *(result.error for result in results)])
            notes.update(f"error: {error.explain()}" for error in errors if error)
            notes.update(f"warning: {warning.explain()}" for warning in warnings)
        return [f"At {counted(count, 'point')}, {note}" for note, count in notes.most_common(3)]
