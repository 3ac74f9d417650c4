"""The report of one check. Each object keeps the server's JSON in `raw`."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any, overload

from .controller import Controller
from .errors import Diagnostic, Json, ServiceError, SourceOf, failure
from .exact import ClosedForm, fraction, fraction_or_infinity
from .tables import Row, Tabular, apart, cell, counted
from .witness import Witness

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

Value = bool | int | float | None
# Gives the whole witness at a place such as `results/0`.
FetchWitness = Callable[[str], Json]
# Runs the operation `controller` with these settings on a result's job, and gives the file with this extension.
MakeController = Callable[[Json, str], bytes]

VALUE_COLUMNS = ("value", "lower", "upper")


def number(value: Any) -> Any:
    """JSON has no infinity, so the report spells it out."""
    return float(value) if value in ("Infinity", "-Infinity") else value


@dataclass(frozen=True)
class ModelSummary:
    language: str
    type: str
    engine: str
    states: int
    initial_states: int
    choices: int
    transitions: int
    deadlocks: int

    def __str__(self) -> str:
        if self.engine == "statistical":
            return f"{self.type.upper()} (statistical engine)"
        sizes = f"{counted(self.states, 'state')} and {counted(self.transitions, 'transition')}"
        return f"{self.type.upper()} with {sizes} ({self.engine} engine)"


@dataclass(frozen=True)
class Region:
    """A box of parameter values, and the verdict on all of it: `None` if it is undecided."""

    bounds: dict[str, tuple[float, float]]
    verdict: bool | None


@dataclass(frozen=True)
class Confidence:
    """An interval that holds the true value with a probability of at least `level`."""

    level: float
    lower: float
    upper: float
    runs: int
    # How many runs were cut short. The interval allows for all that they might have gone on to do.
    undecided: int = 0
    # What the upper end takes for granted, for a reward that has no known bound.
    assumption: str | None = None

    @classmethod
    def read(cls, raw: Json) -> "Confidence":
        return cls(**{field.name: number(raw[field.name]) for field in fields(cls) if field.name in raw})


class Answer(Tabular):
    """What a property comes to, in a whole model or in one configuration of a family."""

    def __init__(self, raw: Json, text: str, objectives: Sequence[str] = ()) -> None:
        self.raw, self.property = raw, text
        # The names of the coordinates of `points`.
        self.objectives = list(objectives)
        self._value: Value = number(raw.get("value"))
        self.lower: float | None = number(raw.get("lower"))
        self.upper: float | None = number(raw.get("upper"))
        self.confidence = Confidence.read(raw["confidence"]) if raw.get("confidence") else None
        self.range: tuple[float, ...] | None = tuple(map(number, raw["range"])) if raw.get("range") else None
        # With the option `exact`, the value as a fraction, and the ends of a range.
        self.exact: Fraction | None = fraction(raw["exact"]) if "exact" in raw else None
        self.exact_range = tuple(map(fraction_or_infinity, raw["exact_range"])) if "exact_range" in raw else None
        # What `closed_form` gives.
        self.function = ClosedForm(raw["function"], raw["code"]) if "function" in raw else None
        self.points: list[tuple[float, ...]] = [tuple(map(number, point)) for point in raw.get("points") or []]
        self.regions = [
            Region({name: (low, high) for name, (low, high) in region["bounds"].items()}, region["verdict"])
            for region in raw.get("regions") or []
        ]

    def plot(self, ax: "Axes | None" = None, *, at: Mapping[str, float] | None = None) -> "Axes":
        """Draws a Pareto front, or the regions of a partition. `at` fixes parameters, so that at most two are left."""
        from . import plots

        answers = self._answers()
        if fronts := {label: answer.points for label, answer in answers.items() if answer.points}:
            return plots.fronts(fronts, self._axes(len(next(iter(fronts.values()))[0])), ax)
        if regions := {label: answer.regions for label, answer in answers.items() if answer.regions}:
            return plots.regions(regions, self.property, at or {}, ax)
        raise ValueError(f"`{self.property}` has neither a Pareto front nor regions to plot")

    def _axes(self, count: int) -> list[str]:
        """Distinct names for the coordinates of a front. An older report has none, and two objectives may be equal."""
        if len(set(self.objectives)) == count:
            return self.objectives
        return [f"objective {index + 1}" for index in range(count)]

    def _answers(self) -> Mapping[str, "Answer"]:
        return {"": self}

    def _values(self) -> Row:
        values: Row = {"value": self._value, "lower": self.lower, "upper": self.upper}
        if self.confidence:
            values |= {"confidence.lower": self.confidence.lower, "confidence.upper": self.confidence.upper}
        return values if self.exact is None else values | {"exact": self.exact}

    def _details(self) -> Iterator[Row]:
        """The vertices of a front, or the boxes of a partition."""
        for point in self.points:
            yield dict(zip(self._axes(len(point)), point, strict=True))
        for region in self.regions:
            ends = {
                f"{name}.{end}": box[side]
                for name, box in region.bounds.items()
                for side, end in enumerate(("low", "high"))
            }
            yield ends | {"verdict": region.verdict}

    def _summary(self) -> object:
        """What a table for reading has in place of a value."""
        if self._value is not None:
            return self._value
        if self.range:
            return " to ".join(map(cell, self.range))
        if self.function:
            return f"a function of {', '.join(self.function.parameters)}"
        if self.points:
            return f"a front of {counted(len(self.points), 'point')}"
        return counted(len(self.regions), "region") if self.regions else "undecided"

    def _caption(self) -> str:
        return self.property


class Configuration(Answer):
    """One initial configuration of a family, and a property's value in it."""

    def __init__(self, raw: Json, text: str, objectives: Sequence[str] = ()) -> None:
        super().__init__(raw, text, objectives)
        self.value = self._value
        self.features: list[str] = raw["features"]
        self.parameters: dict[str, Any] = raw["parameters"]
        self.optimum: dict[str, float] | None = raw.get("optimum")
        self._words = self.features + [f"{name}={spell(value)}" for name, value in self.parameters.items()]
        self.label = "{" + ", ".join(self._words) + "}"

    def _rows(self) -> list[Row]:
        return list(self._details()) or [{"configuration": self.label} | self._values()]


def spell(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def short_labels(configurations: Sequence[Configuration]) -> dict[str, str]:
    """For each label, what tells its configuration from the others."""
    common = set.intersection(*(set(each._words) for each in configurations)) if configurations else set()
    return {
        each.label: ", ".join(word for word in each._words if word not in common) or "base" for each in configurations
    }


def shortened(rows: Iterable[Row], configurations: Sequence[Configuration]) -> Iterator[Row]:
    labels = short_labels(configurations)
    return (
        row | {"configuration": labels[row["configuration"]]} if row.get("configuration") in labels else row
        for row in rows
    )


class Configurations(Tabular, Sequence[Configuration]):
    """A family's configurations. Its table has a column for each parameter, and for each feature that varies."""

    def __init__(self, items: list[Configuration]) -> None:
        self._items = items

    @overload
    def __getitem__(self, index: int) -> Configuration: ...

    @overload
    def __getitem__(self, index: slice) -> "Configurations": ...

    def __getitem__(self, index: int | slice) -> "Configuration | Configurations":
        return Configurations(self._items[index]) if isinstance(index, slice) else self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    def _columns(self) -> Sequence[str]:
        return VALUE_COLUMNS

    def _rows(self) -> Iterator[Row]:
        active = [set(each.features) for each in self._items]
        varying = sorted(set.union(*active) - set.intersection(*active)) if active else []
        for each, features in zip(self._items, active, strict=True):
            values = each._values() | ({"optimum": each.optimum} if each.optimum else {})
            row = apart({name: name in features for name in varying}, "feature", values)
            yield row | apart(each.parameters, "parameter", row | values) | values

    def _shown_rows(self) -> Iterator[Row]:
        return (row | {"value": each._summary()} for row, each in zip(self._rows(), self._items, strict=True))

    def _caption(self) -> str:
        return counted(len(self), "configuration")


class Listing(Tabular):
    """The states that `filter(print, …)` or `filter(printall, …)` selects, each with its value."""

    def __init__(self, raw: list[Json]) -> None:
        self.raw = raw

    def __len__(self) -> int:
        return len(self.raw)

    def _columns(self) -> Sequence[str]:
        return ("value",)

    def _rows(self) -> Iterator[Row]:
        own = {name for listed in self.raw for name in listed} - {"state"}
        for listed in self.raw:
            modes = {name: listed[name] for name in ("mode", "target") if name in listed}
            yield apart(listed["state"], "state", own) | modes | {"value": number(listed["value"])}

    def _caption(self) -> str:
        return counted(len(self), "state")


class Result(Answer):
    """The answer to one property."""

    @property
    def value(self) -> Value:
        """The verdict or the number, or `None` where no single value applies. It raises if there is an `error`."""
        if self.error:
            raise failure(self.error)
        return self._value

    def __init__(self, raw: Json, source_of: SourceOf | None = None, fetch: Callable[[], Json] | None = None) -> None:
        super().__init__(raw, raw["property"], raw.get("objectives", ()))
        self.name: str | None = raw.get("name")
        self._make_controller: MakeController | None = None
        self.seconds: float = raw["seconds"]
        self.error: Diagnostic | None = Diagnostic.read(raw["error"], source_of) if raw.get("error") else None
        self.parameters: dict[str, float] | None = raw.get("parameters")
        self.witness = Witness(raw["witness"], fetch) if raw.get("witness") else None
        self.listing = Listing(raw["listing"]) if "listing" in raw else None
        self.configurations = Configurations(
            [Configuration(each, self.property, self.objectives) for each in raw.get("configurations") or []]
        )

    def controller(self, *, point: int | None = None, shield: bool = False, seed: int | None = None) -> Controller:
        """The strategy behind this result, for every reachable state. The server works it out in a further job.

        `point` picks a vertex of a Pareto front. A `shield` lists all choices that keep `Pmax>=1 [ G safe ]`.
        """
        if self.error:
            raise failure(self.error)
        if not self._make_controller:
            message = "only a result of a single check, without a controller, has a controller"
            raise ServiceError(Diagnostic("no_controller", message))
        write = partial(self._make_controller, {"point": point, "shield": shield})
        return Controller(json.loads(write(".json")), seed, write)

    def to_pandas(self) -> "pd.DataFrame":
        """The vertices of a front or the boxes of a partition; else the configurations; else the one value."""
        if self.error:
            raise failure(self.error)
        return super().to_pandas()

    def _answers(self) -> Mapping[str, Answer]:
        if self.error:
            raise failure(self.error)
        labels = short_labels(self.configurations)
        return {labels[each.label]: each for each in self.configurations} if len(labels) > 1 else {"": self}

    def _rows(self) -> list[Row]:
        if len(self.configurations) < 2:
            return list(self._details()) or [self._values()]
        details = [{"configuration": each.label} | row for each in self.configurations for row in each._details()]
        return details or list(self.configurations._rows())

    def _shown_rows(self) -> list[Row]:
        if self.error:
            return []
        if len(self.configurations) < 2 and not (self.points or self.regions):
            return [self._values() | {"value": self._summary(), "at": self.parameters}]
        rows = shortened(self._rows(), self.configurations)
        return [row | {"verdict": "undecided"} if row.get("verdict", True) is None else row for row in rows]

    def _summary(self) -> object:
        if self.error:
            return "error"
        if self._value is None and not self.range and len(self.configurations) > 1:
            return counted(len(self.configurations), "configuration")
        return super()._summary()

    def _notes(self) -> list[str]:
        if self.error:
            return [self.error.explain()]
        if self.listing is not None:
            return [f"`listing` has {counted(len(self.listing), 'state')}."]
        return list(filter(None, [self.raw.get("reason")]))


class Report(Tabular):
    """The size of a model, and a result for each property. `report["name"]` finds one by its name or its text."""

    def __init__(self, raw: Json, source_of: SourceOf | None = None, fetch: FetchWitness | None = None) -> None:
        self.raw, self._fetch = raw, fetch
        self.constants: dict[str, Any] = raw["constants"]
        self.model = ModelSummary(*(raw["model"][field.name] for field in fields(ModelSummary)))
        self.warnings = [Diagnostic.read(warning, source_of) for warning in raw["warnings"]]
        self.results = [
            Result(result, source_of, partial(fetch, f"results/{index}") if fetch else None)
            for index, result in enumerate(raw["results"])
        ]

    def __getitem__(self, key: int | str) -> Result:
        if isinstance(key, int):
            return self.results[key]
        for result in self.results:
            if key in (result.name, result.property):
                return result
        raise KeyError(f"{key!r} is not among {[result.name or result.property for result in self.results]}")

    def warning_witness(self, index: int) -> Witness | None:
        """The path to the state that a warning is about, such as a deadlock."""
        index = range(len(self.warnings))[index]
        raw = self.raw["warnings"][index].get("witness")
        return Witness(raw, partial(self._fetch, f"warnings/{index}") if self._fetch else None) if raw else None

    def plot(self, ax: "Axes | None" = None, *, at: Mapping[str, float] | None = None) -> "Axes":
        """Draws the one result that has a Pareto front or regions."""
        drawable = [
            result
            for result in self.results
            if any(answer.points or answer.regions for answer in (result, *result.configurations))
        ]
        if len(drawable or self.results) != 1:
            raise ValueError(f"{len(drawable)} results have a front or regions; pick one, as in report[0].plot()")
        return (drawable or self.results)[0].plot(ax, at=at)

    def _columns(self) -> Sequence[str]:
        return ("name", "property", *VALUE_COLUMNS, "error", "seconds")

    def _rows(self) -> Iterator[Row]:
        for result in self.results:
            outcome = {"error": str(result.error) if result.error else None, "seconds": result.seconds}
            yield {"name": result.name, "property": result.property} | result._values() | outcome

    def _shown_rows(self) -> Iterator[Row]:
        for result in self.results:
            added = {"value": result._summary(), "at": result.parameters}
            witness = {"witness": result.witness.kind if result.witness else None}
            yield {"name": result.name, "property": result.property} | result._values() | added | witness

    def _caption(self) -> str:
        return f"{self.model}, at {cell(self.constants)}" if self.constants else str(self.model)

    def _notes(self) -> list[str]:
        errors = [f"error: {result.error.explain()}" for result in self.results if result.error]
        return errors + [f"warning: {warning.explain()}" for warning in self.warnings]
