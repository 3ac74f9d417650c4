"""Controllers: strategies that run."""

import copy
import json
import os
import random
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .errors import Json

FORMS = {".json": "json", ".py": "python", ".c": "c", ".rs": "rust", ".dot": "dot"}
State = Mapping[str, Any]
# Has the server write a controller in a form, and gives the file's bytes.
Write = Callable[[str], bytes]


class Controller:
    """A strategy as decision trees with a memory. It runs without a server, and `raw` is its JSON form.

    A state maps the names of the model's variables to their values. In a family, "features" lists the active ones.
    """

    def __init__(self, raw: Json, seed: int | None = None, write: Write | None = None) -> None:
        """The `seed` is for a randomised strategy."""
        self.raw, self._write, self._random = raw, write, random.Random(seed)
        self._registers: list[Json] = raw.get("memory", [])
        self.memory: dict[str, int] = {}
        self.reset()

    @classmethod
    def load(cls, path: str | os.PathLike[str], seed: int | None = None) -> "Controller":
        """Reads a controller's JSON form."""
        return cls(json.loads(Path(path).read_bytes()), seed)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Writes it in the form that the extension tells: .json, .py, .c, .rs or .dot. Only JSON needs no server."""
        target = Path(path)
        extension = target.suffix.lower()
        if extension not in FORMS:
            raise ValueError(f"the extension of {target} is none of {', '.join(FORMS)}")
        if extension == ".json":
            target.write_text(json.dumps(self.raw), encoding="utf-8")
        elif self._write:
            target.write_bytes(self._write(extension))
        else:
            raise ValueError("only a controller that comes from a result can be saved as code")
        return target

    def reset(self) -> None:
        """Begins a new run."""
        for register in self._registers:
            weights = register.get("draw")
            self.memory[register["name"]] = self._random.choices(range(len(weights)), weights)[0] if weights else 0

    def decide(self, state: State) -> Json | None:
        """The choice to take in this step, or `None` if there is none to make. The memory moves on by one step."""
        memory = dict(self.memory)
        for register in self._registers:
            value = self._leaf(register.get("set"), state, memory)
            if value is not None:
                memory[register["name"]] = value
        choice = next(iter(self._choices(state, memory)), {})
        added = {name: self._leaf(tree, state, memory) or 0 for name, tree in choice.get("add", {}).items()}
        for register in self._registers:
            if "limit" in register:
                name = register["name"]
                memory[name] = min(memory[name] + register.get("add", 0) + added.get(name, 0), register["limit"])
        self.memory = memory
        return _shown(choice)

    def allowed(self, state: State) -> list[Json]:
        """For a shield, all choices after which the system can stay safe. The memory does not change."""
        return [shown for shown in map(_shown, self._choices(state, self.memory)) if shown is not None]

    def __repr__(self) -> str:
        return f"<Controller for {self.raw.get('property')!r}, with the memory {self.memory}>"

    def _choices(self, state: State, memory: Mapping[str, int]) -> list[Json]:
        leaf = self._leaf(self.raw["decide"], state, memory)
        listed = leaf if isinstance(leaf, list) else [] if leaf is None else [leaf]
        return [self.raw["choices"][each["choice"]] if "choice" in each else each for each in listed]

    def _leaf(self, tree: Any, state: State, memory: Mapping[str, int]) -> Any:
        while isinstance(tree, dict) and ("if" in tree or "node" in tree):
            if "node" in tree:
                tree = self.raw["nodes"][tree["node"]]
                continue
            value = _read(tree["if"], state, memory) - (_read(tree["minus"], state, memory) if "minus" in tree else 0)
            if "at_most" in tree:
                holds = value <= tree["at_most"]
            else:
                holds = value == tree["equals"] if "equals" in tree else value != 0
            tree = tree["then" if holds else "else"]
        return tree


def _shown(choice: Json) -> Json | None:
    fields = {name: copy.copy(value) for name, value in choice.items() if name != "add"}
    return {"action": None, "lines": [], "modules": [], "activate": [], "deactivate": [], **fields} if fields else None


def _read(name: str, state: State, memory: Mapping[str, int]) -> int:
    for values in (memory, state):
        if name in values:
            return int(values[name])
    function, _, feature = name.removesuffix(")").partition("(")
    if function in ("active", "switched_on"):
        return int(feature in state["features"])
    # A parameter of a family may be given as a configuration has it, and an array as a list.
    parameters = state.get("parameters", state)
    array, _, index = name.removesuffix("]").rpartition("[")
    return int(parameters[array][int(index)] if name not in parameters and array in parameters else parameters[name])
