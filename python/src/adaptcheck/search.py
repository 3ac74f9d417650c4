"""Searches of design spaces, and the fronts that they find."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from . import submission
from .errors import Cancelled, Diagnostic, Json, SourceOf, failure
from .report import Result
from .submission import Constants, Decode, Options, Properties, Source
from .tables import Row, Tabular, apart, cell, counted
from .work import Work

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SearchOptions(Options, total=False):
    """The keywords of a search. Its `timeout` is for the whole search, and the other limits are for each design."""

    maximize: str | Iterable[str]
    minimize: str | Iterable[str]
    evaluations: int
    design_timeout: float
    method: Literal["auto", "enumeration", "refinement", "evolution"]


def build(
    model: Source, properties: Properties, constants: Constants | None, options: SearchOptions, decode: Decode
) -> Json:
    """The body of a search."""
    rest: Json = {name: value for name, value in options.items() if value is not None}
    search: Json = {
        name: submission.scalar(name, rest.pop(name))
        for name in ("evaluations", "timeout", "seed", "method")
        if name in rest
    }
    for name in ("maximize", "minimize"):
        objectives = rest.pop(name, [])
        search[name] = [objectives] if isinstance(objectives, str) else list(objectives)
    rest["timeout"] = rest.pop("design_timeout", None)
    return submission.build(model, properties, constants, None, cast(Options, rest), decode) | {"search": search}


class Design:
    """A design of a front. Its `constants` are all that `check` needs to be given, and `values` are its objectives'."""

    def __init__(self, raw: Json, source_of: SourceOf | None = None) -> None:
        self.constants: dict[str, Any] = raw["constants"]
        self.values: tuple[float, ...] = tuple(raw["values"])
        self.results = [Result(result, source_of) for result in raw["results"]]

    def __repr__(self) -> str:
        return f"<Design {cell(self.constants)}: {cell(self.values)}>"


class Front(Tabular):
    """The best designs that a search has found. Its table has a row for each, with its variables and its properties.

    `complete` tells whether they are proved to be the whole Pareto front. `space` is the number of all designs, or `None`
    if a variable is continuous.
    """

    def __init__(self, id: str, raw: Json, source_of: SourceOf | None = None) -> None:
        self.id, self.raw = id, raw
        self.designs = [Design(design, source_of) for design in raw["designs"]]
        self.objectives: list[tuple[str, str]] = [(it["direction"], it["property"]) for it in raw["objectives"]]
        self.variables: list[str] = raw["variables"]
        self.complete: bool = raw["complete"]
        self.evaluated: int = raw["evaluated"]
        self.failed: int = raw["failed"]
        self.space = int(raw["space"]) if raw["space"] else None
        self.first_error = Diagnostic.read(raw["failure"]["error"], source_of) if raw.get("failure") else None

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, index: int) -> Design:
        return self.designs[index]

    def __iter__(self) -> Iterator[Design]:
        return iter(self.designs)

    def plot(self, *objectives: int, ax: "Axes | None" = None) -> "Axes":
        """Draws two or three objectives against each other: those with these indices, or else all."""
        from . import plots

        indices = objectives or range(len(self.objectives))
        if not self.designs:
            raise ValueError("the front has no design to plot")
        points = [tuple(design.values[index] for index in indices) for design in self.designs]
        # Nothing lies between two designs, so no line joins them.
        return plots.fronts({"": points}, [" ".join(self.objectives[index]) for index in indices], ax, joined=False)

    def _columns(self) -> Sequence[str]:
        return (*self.variables, *(text for _, text in self.objectives))

    def _rows(self) -> Iterator[Row]:
        for design in self.designs:
            values = {it.name or it.property: it.range or it._value for it in design.results}
            yield apart({name: design.constants[name] for name in self.variables}, "constant", values) | values

    def _caption(self) -> str:
        proof = "proved complete" if self.complete else "not proved complete"
        return f"{counted(len(self), 'design')}, {proof}, after checking {self.evaluated:,}"

    def _notes(self) -> list[str]:
        if not self.first_error:
            return []
        return [f"{counted(self.failed, 'design')} failed, the first with: {self.first_error.explain()}"]


class Search(Work):
    kind, plural = "search", "searches"

    def wait(self, timeout: float | None = None) -> Front:
        """The front, once the search has ended. It raises if the search failed or was cancelled."""
        self._await_end(timeout)
        if self.state == "cancelled":
            advice = f"client.get({self.id!r}) has front() for the designs so far, and resume() to go on"
            raise Cancelled(Diagnostic("cancelled", f"search {self.id} was cancelled", help=advice))
        if self.state == "failed":
            raise failure(Diagnostic.read(self.raw["error"], self._source_of))
        return self.front()

    def front(self) -> Front:
        """The best designs so far."""
        return Front(self.id, self._transport.call("GET", f"{self._route}/front"), self._source_of)

    def resume(self, *, evaluations: int | None = None, timeout: float | None = None) -> Self:
        """Lets an ended search go on, up to so many `evaluations` in all, or for `timeout` more seconds."""
        limits = {"evaluations": evaluations, "timeout": timeout}
        body = {name: submission.scalar(name, value) for name, value in limits.items() if value is not None}
        self.raw = self._transport.call("POST", f"{self._route}/resume", json=body, repeat=False)
        return self
