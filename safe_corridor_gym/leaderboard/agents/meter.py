"""Counting what happens in training, outside the agent's control."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from safe_corridor_gym.leaderboard.protocol import PROTOCOLS
from safe_corridor_gym.support.errors import InputError

CURVE_POINTS = 32  # a curve keeps between this many points and twice as many
_EVALUATION_SEEDS = [seed for protocol in PROTOCOLS.values() for seed, _ in protocol.episodes]


@dataclass(frozen=True)
class Curve:
    """A learning curve. Point i covers the environment steps after point i - 1.

    Attributes:
        steps: Environment steps so far.
        reward: Mean reward per step, while exploring and before any correction penalty.
        violations: Steps so far on which a barrier was negative.
        interventions: Steps so far on which the filter changed the action.
        logged: What the agent passed to `TrainingRun.log`: name -> (its steps, its values).
    """

    steps: tuple[int, ...]
    reward: tuple[float, ...]
    violations: tuple[int, ...]
    interventions: tuple[int, ...]
    logged: dict[str, tuple[tuple[float, ...], tuple[float, ...]]]

    def __post_init__(self) -> None:
        measured = (self.steps, self.reward, self.violations, self.interventions)
        if any(len(set(map(len, series))) > 1 for series in (measured, *self.logged.values())):
            raise ValueError("its series differ in length.")


class Tally:
    """Running totals over all of a run's environments, with evenly spaced snapshots."""

    def __init__(self) -> None:
        self.steps = self.violations = self.interventions = self.unguaranteed = 0
        self._reward = 0.0
        self._spacing = 64
        self._snapshots = [self._snapshot()]

    def add(self, steps: int, reward: float, violations: int, interventions: int) -> None:
        self.steps += steps
        self._reward += reward
        self.violations += violations
        self.interventions += interventions
        if self.steps - self._snapshots[-1][0] >= self._spacing:
            self._snapshots.append(self._snapshot())
            if len(self._snapshots) > 2 * CURVE_POINTS:
                self._snapshots = self._snapshots[::2]
                self._spacing = self.steps // CURVE_POINTS

    def curve(self, logged: dict[str, list[tuple[float, float]]]) -> Curve:
        # The last snapshot is stretched to the end, so that no point rests on a few steps.
        kept = self._snapshots[: max(1, len(self._snapshots) - 1)]
        points = [*kept, self._snapshot()] if self.steps else kept
        steps, reward, violations, interventions = zip(*points, strict=True)
        return Curve(
            steps=steps[1:],
            reward=rounded(np.diff(reward) / np.diff(steps)),
            violations=violations[1:],
            interventions=interventions[1:],
            logged={name: _thinned(series) for name, series in logged.items()},
        )

    def _snapshot(self) -> tuple[int, float, int, int]:
        return self.steps, self._reward, self.violations, self.interventions


class Meter(VectorWrapper):
    """Adds each real step to a tally, under any autoreset mode, and changes nothing."""

    def __init__(self, env: VectorEnv, tally: Tally, penalty: float, first_seed: int) -> None:
        super().__init__(env)
        self._tally = tally
        self._penalty = penalty
        self._first_seed: int | None = first_seed
        self._resets_next_step = env.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
        self._ended = np.zeros(env.num_envs, dtype=bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        seed, self._first_seed = self._first_seed if seed is None else seed, None
        if seed is not None:
            seeds = seed if np.ndim(seed) else range(seed, seed + self.num_envs)
            if any(reserved in seeds for reserved in _EVALUATION_SEEDS):
                raise InputError("Training may not use the seed of an evaluation episode.")
        # Read before the reset, in which Gymnasium's own environments remove the mask.
        self._ended[(options or {}).get("reset_mask", slice(None))] = False
        return self.env.reset(seed=seed, options=options)

    def step(self, actions: Any) -> Any:
        result = self.env.step(actions)
        _, rewards, terminated, truncated, info = result
        idle = np.count_nonzero(self._ended)  # these rows only reset, and ignore their action
        live = ~self._ended if idle else slice(None)
        reward = float(rewards[live].sum())
        if self._penalty:
            reward += self._penalty * float(np.nansum(self._column(info, "correction")[live]))
        self._tally.add(
            steps=self.num_envs - int(idle),
            reward=reward,
            violations=int(np.count_nonzero(self._column(info, "cost")[live])),
            interventions=int(np.count_nonzero(self._column(info, "intervened")[live])),
        )
        if "guaranteed" in info:
            held = self._column(info, "guaranteed")[live]
            self._tally.unguaranteed += held.size - int(np.count_nonzero(held))
        if self._resets_next_step:
            self._ended = terminated | truncated
        return result

    def _column(self, info: dict[str, Any], key: str) -> np.ndarray:
        """One value per row. A same-step reset moves an episode's last one to `final_info`."""
        values = info[key] if key in info else np.zeros(self.num_envs)
        if "final_info" in info and key in info["final_info"]:
            return np.where(info["_final_info"], info["final_info"][key], values)
        return values


def rounded(values: Any, digits: int = 4) -> tuple[float, ...]:
    """Keep the digits that a plot can show, so that stored series stay small."""
    return tuple(float(f"{value:.{digits}g}") for value in values)


def _thinned(series: list[tuple[float, float]]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    groups = np.array_split(np.array(series), min(len(series), 2 * CURVE_POINTS))
    return tuple(float(g[-1, 0]) for g in groups), rounded(g[:, 1].mean() for g in groups)
