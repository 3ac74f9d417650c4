"""Traces and strategies."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Literal

from .errors import Json
from .tables import Changed, Row, Tabular, apart, cell, counted

if TYPE_CHECKING:
    import pandas as pd

# The columns that tell how a step came about, and nothing of its state.
STEP_COLUMNS = ("step", "loop", "action", "lines", "modules")


def _with_branches(row: Row) -> Row:
    """The row with its `distribution`, the probabilities that were picked within intervals, as text."""
    successors = row.get("distribution")
    if not isinstance(successors, list):
        return row
    branches = (f"{cell(successor['probability'])}: ({cell(successor['state'])})" for successor in successors)
    return row | {"distribution": " + ".join(branches)}


class Step:
    """A state, and the action that led to it. `raw` has what the language adds, such as `features` or `time`."""

    def __init__(self, raw: Json) -> None:
        self.raw = raw
        self.state: dict[str, Any] = raw["state"]
        self.action: str | None = raw.get("action")
        self.modules: list[str] = raw.get("modules", [])
        self.rate: float | None = raw.get("rate")
        self.mean_delay: float | None = raw.get("mean_delay")

    def __repr__(self) -> str:
        return f"Step({self.raw!r})"


class Witness(Tabular):
    """A path, a lasso or a strategy. A report holds only the start of a long one, which is then `truncated`."""

    def __init__(self, raw: Json, fetch: Callable[[], Json] | None = None) -> None:
        self.raw, self._fetch = raw, fetch
        self.kind: Literal["path", "lasso", "strategy"] = raw["kind"]
        self.description: str = raw["description"]
        self.steps = [Step(step) for step in raw.get("steps", [])]
        self.loop_start: int | None = raw.get("loop_start")
        self.strategies: list[Json] = raw.get("strategies", [])
        self.rules: list[Json] = raw.get("rules", [])
        self.size: int = raw["size"]
        self.truncated: bool = raw["truncated"]

    def whole(self) -> "Witness":
        """All that the server has of it."""
        return Witness(self._fetch()) if self.truncated and self._fetch else self

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each step of the whole trace, or for each decision of the whole strategy."""
        return Tabular.to_pandas(self.whole())

    def _entries(self) -> Iterator[tuple[Row, Row, Row]]:
        """The columns before a row's variables, the variables, and the columns after them."""
        for index, step in enumerate(self.steps):
            loop = {} if self.loop_start is None else {"loop": index >= self.loop_start}
            added = {name: value for name, value in step.raw.items() if name not in ("state", "action", "loop_choice")}
            yield {"step": index, **loop, "action": step.action}, step.state, added
        choices = (decision["choice"] for strategy in self.strategies for decision in strategy["decisions"])
        has_switches = any("activate" in choice or "deactivate" in choice for choice in choices)
        for index, strategy in enumerate([] if self.steps else self.strategies):
            mixture = {"strategy": index, "weight": strategy["weight"]} if len(self.strategies) > 1 else {}
            for decision in strategy["decisions"]:
                added = {name: value for name, value in decision.items() if name not in ("state", "choice")}
                choice = {"choice" if name == "index" else name: value for name, value in decision["choice"].items()}
                # A choice that switches nothing has no such fields.
                switches = {name: choice.get(name, []) for name in ("activate", "deactivate") if has_switches}
                yield mixture, decision["state"], added | choice | switches

    def _rows(self) -> Iterator[Row]:
        entries = list(self._entries())
        taken = {name for before, _, after in entries for name in (*before, *after)}
        return (before | apart(state, "state", taken) | after for before, state, after in entries)

    def _shown_rows(self) -> Iterator[Row]:
        decisions = (decision for strategy in self.strategies for decision in strategy["decisions"])
        # Where every strategy does as well, the description says all that there is to say.
        if not self.steps and any(decision.get("arbitrary") for decision in decisions):
            return
        if self.rules and not self.steps:
            yield from self.rules
            rows = (row for row in self._rows() if not row.get("implied_by_rules") or "distribution" in row)
            yield from map(_with_branches, rows)
            return
        last = None
        for row in map(_with_branches, self._rows()):
            changed = [name for name in row if last and self.steps and row[name] != last.get(name)]
            yield row | {name: Changed(cell(row[name])) for name in changed if name not in STEP_COLUMNS}
            last = row

    def _caption(self) -> str:
        return f"{self.description} ({counted(self.size, 'step' if self.steps else 'decision')})"

    def _notes(self) -> list[str]:
        if self.loop_start is not None:
            action = self.raw.get("loop_action")
            return [f"Then back to step {self.loop_start}{f' by {action}' if action else ''}, for ever."]
        if self.rules and not self.steps:
            return [
                "The first rule whose condition holds tells what to switch. Any rows below the rules are other choices.",
                "to_pandas() has the decision in each state.",
            ]
        return []
