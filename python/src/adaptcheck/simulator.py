"""A model that is walked through step by step."""

import os
import random
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, Self

from . import submission
from .client import Client
from .controller import Controller
from .errors import CommandStatus, Diagnostic, Json, failure
from .pipe import Pipe
from .runs import Choice, Path, State
from .submission import Options, Scalar, Source, controller_text
from .witness import Step, Witness


class Simulator:
    """Walks through a model without building its state space. It begins in a random initial state.

    `model` and `properties` are paths or text. The property file only lends its labels and formulas to the expressions
    in `watch` and `until`. The work is done by a process on this machine, or by the server of a `client`. At most
    `limit` choices, outcomes or initial states are listed.
    """

    def __init__(
        self,
        model: Source,
        properties: Source | None = None,
        constants: Mapping[str, Scalar] | None = None,
        *,
        seed: int | None = None,
        watch: Iterable[str] = (),
        controller: Controller | Json | Source | None = None,
        member: str | int | None = None,
        language: Any = None,
        limit: int = 1000,
        client: Client | None = None,
        binary: str | os.PathLike[str] | None = None,
    ) -> None:
        self.watch = [watch] if isinstance(watch, str) else list(watch)
        self._common: Json = {"member": None if member is None else str(member), "limit": limit}
        self._random = random.Random(seed)
        text = None if controller is None else controller_text(controller)
        self._pipe = None if client else Pipe(model, properties, constants or {}, language, text, binary)
        self._send: Callable[[Json], Json]
        if self._pipe:
            self._send = self._pipe.ask
        elif client:
            options: Options = {"language": language} if language else {}
            body = submission.build(model, properties, constants, None, options, client._transport.decode)
            self._send = partial(ask_server, client, {"submission": body, "controller": text})
        self._path: list[State] = []
        self._position = 0
        self._choices: list[Choice] | None = None
        self.reset()

    @property
    def state(self) -> State:
        return self._path[self._position]

    @property
    def path(self) -> Path:
        """The states from the start to the current one."""
        return Path(self._path[: self._position + 1])

    @property
    def choices(self) -> list[Choice]:
        """The steps that the current state allows."""
        if self._choices is None:
            self._choices = [Choice(raw) for raw in self._ask("run", steps=0)["choices"]]
        return self._choices

    def reset(self, state: Step | Json | None = None, *, seed: int | None = None) -> State:
        """Begins a new path: in a `state`, such as a step of a witness or `{"state": {"x": 3}}`, or in a random initial one."""
        if seed is not None:
            self._random.seed(seed)
        reply = self._ask("run", state=state.raw if isinstance(state, Step) else state, steps=0)
        return self._go_on(0, reply, reply["states"])[-1]

    def step(self, choice: Choice | int | str | None = None, *, time: float | None = None) -> State:
        """Takes a choice: by itself, by its index, by its action, or a random one. In a timed net, `time` says when."""
        if isinstance(choice, str):
            named = [each for each in self.choices if each.action == choice]
            if not named:
                raise ValueError(f"no choice has the action `{choice}`; why_not() tells what blocks it")
            choice = self._random.choice(named)
        reply = self._ask("step", choice=index_of(choice), time=time)
        return self._go_on(self._position + 1, reply, reply["states"])[-1]

    def run(self, steps: int = 100, *, until: str | None = None) -> Path:
        """Takes random steps, and returns the new states. It stops early at a deadlock, and where `until` holds.

        If the run meets an error, the simulator is in the last state before it when that is raised.
        """
        reply = self._ask("run", steps=steps, until=until)
        return Path(self._go_on(self._position + 1, reply, reply["states"][1:]), reply["ending"])

    def back(self, steps: int = 1) -> State:
        return self.go_to(max(self._position - steps, 0))

    def go_to(self, step: int) -> State:
        """Goes to a step of the path. Until another step is taken, that may also be one that `back` has left."""
        self._position, self._choices = range(len(self._path))[step], None
        return self.state

    def follow(self, witness: Witness, step: int = -1) -> State:
        """Makes a witness's path this simulator's, and goes to one of its steps."""
        self._path = self._states(self._ask("replay", witness=witness.whole().raw)["states"])
        return self.go_to(step)

    def initial_states(self) -> list[State]:
        return self._states(self._ask("initial")["states"])

    def outcomes(self, choice: Choice | int | None = None) -> list[State]:
        """Where a choice can lead, or any step can. Each state has its `probability`."""
        return self._states(self._ask("outcomes", choice=index_of(choice))["states"])

    def why_not(self) -> list[CommandStatus]:
        """Each command as enabled or blocked in the current state, with the reasons."""
        return [CommandStatus.read(raw) for raw in self._ask("choices").get("commands", [])]

    def evaluate(self, expression: str) -> Any:
        """The value of an expression in the current state, or `None` if it has none."""
        reply = self._ask("run", steps=0, watch=[expression])
        return State(reply["states"][0], [expression]).watched[expression]

    def outline(self) -> Json:
        """The model's `variables`, switchable `features`, `modes`, `rewards` and `actions`."""
        return dict(self._ask("outline")["outline"])

    def close(self) -> None:
        if self._pipe:
            self._pipe.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Simulator at step {self._position}: {self.state}>"

    def _ask(self, ask: str, **fields: object) -> Json:
        question = {"ask": ask, "watch": self.watch, "state": self.state.raw if self._path else None}
        # Looking at a state draws nothing, so it does not change the runs that a seed gives.
        is_random = ask == "step" or fields.get("steps") or ("state" in fields and fields["state"] is None)
        return self._send(self._common | question | {"seed": self._random.getrandbits(53) if is_random else 0} | fields)

    def _states(self, raws: list[Json]) -> list[State]:
        return [State(raw, self.watch) for raw in raws]

    def _go_on(self, kept: int, reply: Json, raws: list[Json]) -> list[State]:
        """Puts new states after the first `kept` ones of the path, and returns them."""
        states = self._states(raws)
        if kept or states:
            self._path[kept:] = states
            self._position = len(self._path) - 1
        self._choices = None
        if reply.get("error"):
            raise failure(Diagnostic.read(reply["error"]))
        self._choices = [Choice(raw) for raw in reply["choices"]]
        return states


def index_of(choice: Choice | int | None) -> int | None:
    return choice.index if isinstance(choice, Choice) else None if choice is None else int(choice)


def ask_server(client: Client, request: Json, question: Json) -> Json:
    source_of = partial(submission.source_of, request["submission"], client._transport.decode)
    return client._transport.call("POST", "/v1/simulator", json=request | {"question": question}, source_of=source_of)
