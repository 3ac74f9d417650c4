"""A model as a Gymnasium environment. It needs the extra `adaptcheck[gym]`."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from .runs import Choice, State
from .simulator import Simulator
from .submission import Scalar, Source

Observation = NDArray[np.int64]

# The size of the action space of a model whose choices have no numbers of their own.
DEFAULT_CHOICES = 16


class Environment(gymnasium.Env[Observation, np.int64]):
    """An agent makes the choices of a model.

    An observation has a number for each of the `columns`. An action is a place among the `actions`; where the model has
    too many for such a list, it is the index of one of the first `choices` choices of the state. An action that is not
    enabled stands for one that is, and `action_masks()` tells which are.

    A step earns what it adds to the reward structures in `reward`, each times its weight, and the value of `bonus` in
    the state that it reaches. An episode terminates at a deadlock and where `until` holds, and is truncated after
    `max_steps`. Other keywords go to the `Simulator`.
    """

    metadata = {"render_modes": ["ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        model: Source,
        properties: Source | None = None,
        constants: Mapping[str, Scalar] | None = None,
        *,
        reward: str | Mapping[str, float] | None = None,
        bonus: str | None = None,
        until: str | None = None,
        max_steps: int | None = None,
        choices: int = DEFAULT_CHOICES,
        render_mode: str | None = None,
        **simulator: Any,
    ) -> None:
        self.render_mode = render_mode
        self._bonus, self._until, self._max_steps = bonus, until, max_steps
        self._weights = {reward: 1.0} if isinstance(reward, str) else dict(reward or {})
        watch = [expression for expression in (bonus, until) if expression is not None]
        self.simulator = Simulator(model, properties, constants, watch=watch, **simulator)
        self._outline = self.simulator.outline()
        if unknown := sorted(self._weights.keys() - set(self._outline["rewards"])):
            self.simulator.close()
            raise ValueError(f"the model has no reward structure `{unknown[0]}`, but {self._outline['rewards']}")
        self.actions: list[dict[str, Any]] = self._outline["actions"]
        self.simulator._common["numbered"] = bool(self.actions)
        self.action_space = spaces.Discrete(len(self.actions) or choices)

        modes = self._outline["modes"]
        ranges = [(each["name"], each["low"], each["high"]) for each in self._outline["variables"]]
        ranges += [(name, 0, 1) for name in self._outline["features"]]
        ranges += [("mode", 0, len(modes) - 1), ("target", -1, len(modes) - 1)] if modes else []
        self.columns: list[str] = [name for name, _, _ in ranges]
        self._lows = [low for _, low, _ in ranges]
        # Gymnasium takes a range of one value for a mistake.
        highs = [max(high, low + 1) for _, low, high in ranges]
        self.observation_space = spaces.Box(np.array(self._lows), np.array(highs), dtype=np.int64)
        self._steps = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begins an episode in a random initial state, or in `options["state"]`."""
        super().reset(seed=seed)
        self._steps = 0
        state = self.simulator.reset((options or {}).get("state"), seed=int(self.np_random.integers(2**53)))
        return self._observe(state), self._info(state)

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        before, enabled = self.simulator.state, self._enabled()
        if not enabled:
            return self._observe(before), 0.0, True, False, self._info(before) | {"enabled": False}
        alike = enabled.get(int(action)) or list(enabled.values())[int(action) % len(enabled)]
        state = self.simulator.step(alike[self.np_random.integers(len(alike))])
        self._steps += 1
        earned = sum(weight * (state.rewards[name] - before.rewards[name]) for name, weight in self._weights.items())
        earned += state.watched[self._bonus] if self._bonus is not None else 0
        terminated = state.deadlock or (self._until is not None and bool(state.watched[self._until]))
        truncated = not terminated and self._max_steps is not None and self._steps >= self._max_steps
        info = self._info(state) | {"enabled": int(action) in enabled}
        return self._observe(state), float(earned), terminated, truncated, info

    def action_masks(self) -> NDArray[np.int8]:
        """1 for each action that is enabled, as `action_space.sample` takes it."""
        assert isinstance(self.action_space, spaces.Discrete)
        mask = np.zeros(int(self.action_space.n), dtype=np.int8)
        mask[[number for number in self._enabled() if number < len(mask)]] = 1
        return mask

    def render(self) -> Any:
        return repr(self.simulator.state) if self.render_mode == "ansi" else None

    def close(self) -> None:
        self.simulator.close()

    def _enabled(self) -> dict[int, list[Choice]]:
        """The choices of each enabled action. There are several where the environment of a controller has a choice."""
        enabled: dict[int, list[Choice]] = {}
        for choice in self.simulator.choices:
            enabled.setdefault(choice.raw["number"] if self.actions else choice.index, []).append(choice)
        return enabled

    def _observe(self, state: State) -> Observation:
        # A member of a family may lack a variable, and a net lists only its marked places.
        values = [state.state.get(each["name"], each["low"]) for each in self._outline["variables"]]
        values += [name in state.features for name in self._outline["features"]]
        if modes := self._outline["modes"]:
            values += [modes.index(state.raw["mode"]), modes.index(state.raw["target"]) if state.raw["target"] else -1]
        return np.array(values, dtype=np.int64)

    def _info(self, state: State) -> dict[str, Any]:
        return {"action_mask": self.action_masks()} | ({} if state.time is None else {"time": state.time})


gymnasium.register("adaptcheck/Model-v0", entry_point="adaptcheck.gym:Environment")
