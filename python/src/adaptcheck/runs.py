"""The states and choices of a simulated run."""

from collections.abc import Iterator, Sequence
from typing import Any, overload

from .errors import Json
from .report import number
from .tables import Row, Tabular, apart, counted
from .witness import Step


class State(Step):
    """A state of a run, and the way into it. `state["x"]` is the value of a variable."""

    def __init__(self, raw: Json, watch: Sequence[str] = ()) -> None:
        super().__init__(raw)
        self.features: list[str] = raw.get("features", [])
        self.time: float | None = raw.get("time")
        self.deadlock: bool = raw.get("deadlock", False)
        # Among the outcomes of a choice, the probability of this one.
        self.probability: float | None = raw.get("probability")
        # What the run has earned so far.
        self.rewards: dict[str, float] = {name: number(total) for name, total in raw.get("rewards", {}).items()}
        self.watched: dict[str, Any] = dict(zip(watch, map(number, raw.get("watched", [])), strict=False))

    def __getitem__(self, name: str) -> Any:
        # A timed net lists only its marked places.
        return self.state.get(name, 0) if "stamps" in self.raw else self.state[name]

    def __repr__(self) -> str:
        parts = [f"{name}={value}" for name, value in self.state.items()]
        parts += [f"{name}={self.raw[name]!r}" for name in ("features", "mode", "time") if self.raw.get(name)]
        return f"State({', '.join(parts)})"


class Choice:
    """A step that a state allows. `raw` has what the language adds, such as `cast` or `player`."""

    def __init__(self, raw: Json) -> None:
        self.raw = raw
        self.index: int = raw["index"]
        self.action: str | None = raw["action"]
        self.lines: list[int] = raw["lines"]
        self.modules: list[str] = raw.get("modules", [])
        # The features that it switches on and off.
        self.activate: list[str] = raw.get("activate", [])
        self.deactivate: list[str] = raw.get("deactivate", [])
        self.rate: float | None = raw.get("rate")
        # In a timed net, the earliest and the latest time at which it can be the next to fire.
        self.window: tuple[float, ...] | None = tuple(map(number, raw["window"])) if "window" in raw else None

    def __repr__(self) -> str:
        return f"Choice({self.index}, action={self.action!r}, lines={self.lines})"


class Path(Tabular, Sequence[State]):
    """States one after another. Its table has a column for each variable, watched expression and reward."""

    def __init__(self, states: Sequence[State], ending: str | None = None) -> None:
        self._states = list(states)
        # For a random run: `steps`, `deadlock` or `until`.
        self.ending = ending

    @overload
    def __getitem__(self, index: int) -> State: ...

    @overload
    def __getitem__(self, index: slice) -> "Path": ...

    def __getitem__(self, index: int | slice) -> "State | Path":
        return Path(self._states[index]) if isinstance(index, slice) else self._states[index]

    def __len__(self) -> int:
        return len(self._states)

    def _rows(self) -> Iterator[Row]:
        for index, state in enumerate(self._states):
            own: Row = {"step": index, "action": state.action}
            added = {name: state.raw[name] for name in ("time", "features", "mode", "zones") if name in state.raw}
            row = own | apart(state.state, "state", own | added) | added
            row |= apart(state.watched, "watched", row)
            yield row | apart(state.rewards, "reward", row)

    def _caption(self) -> str:
        return counted(len(self), "state")
