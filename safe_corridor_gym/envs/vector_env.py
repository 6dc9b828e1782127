"""The native vector environment: one kernel call steps every episode."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from safe_corridor_gym.envs.arguments import action_array, chosen_inputs, whole_number
from safe_corridor_gym.envs.plant import Plant
from safe_corridor_gym.envs.problem_env import ProblemEnv
from safe_corridor_gym.envs.simulation.buffers import BARRIER, COST, REWARD, Report
from safe_corridor_gym.envs.simulation.scenario import MOST_STEPS
from safe_corridor_gym.support.errors import InputError, shorten, suggest

MOST_ENVS = 2**24


class VectorProblemEnv(Plant, gym.vector.VectorEnv):
    """Copies of `env` that behave as a SyncVectorEnv of them does. `gym.make_vec` makes it.

    `options["state"]` is one state for all, or one for each.
    """

    def __init__(
        self,
        env: ProblemEnv,
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
    ) -> None:
        self.num_envs = whole_number(num_envs, "num_envs", 1, MOST_ENVS)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            modes = [mode.value for mode in AutoresetMode]
            raise InputError(
                f"Unknown autoreset_mode {shorten(autoreset_mode)}.{suggest(autoreset_mode, modes)}"
            ) from None
        self.metadata = {"render_modes": [], "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)
        limit = MOST_STEPS
        if max_episode_steps not in (None, -1):
            limit = whole_number(max_episode_steps, "max_episode_steps", 1, MOST_STEPS)
        self._attach(env._simulator.scenario, self.num_envs, slice(None), limit)
        self._simulator.start_like(env._simulator)
        self.recovery_hint, self.given_certificate = env.recovery_hint, env.given_certificate
        self._fixed |= env._fixed
        self._seeded = np.zeros(self.num_envs, dtype=bool)
        self._started = False
        self._due: np.ndarray | None = None  # under next-step autoreset, those that just ended

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        states = self._given_states(options, ("state", "reset_mask"))
        mask = self._checked_mask((options or {}).get("reset_mask"))
        rows = np.flatnonzero(mask)
        self._seed(rows, seed)
        self._simulator.reset(rows, states)
        self._started = True
        if self._due is not None:
            self._due[rows] = False
        report = self._simulator.new_report()
        self._simulator.observe(report)
        return report.observations, _info(report, mask)

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started:
            raise gym.error.ResetNeeded("Call reset before step.")
        simulator, held = self._simulator, self._action
        if self._indexed:
            actions = chosen_inputs(actions, held.shape, self.problem)
        held[...] = action_array(actions, held.shape, self.problem.input_names)
        if self._due is not None:
            simulator.reset(np.flatnonzero(self._due))
            simulator.resting[:], self._due = self._due, None
        report = simulator.new_report()
        ended = simulator.step(report)
        observations, figures, (terminated, truncated), _ = report
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            info = self._reset_at_once(report, terminated | truncated)
        else:
            info = _info(report)
            if ended and self.autoreset_mode is AutoresetMode.NEXT_STEP:
                self._due = terminated | truncated
        return observations, figures[REWARD], terminated, truncated, info

    def _reset_at_once(self, report: Report, done: np.ndarray) -> dict[str, Any]:
        rows = np.flatnonzero(done)
        last = np.full(self.num_envs, None, dtype=object)
        last[rows] = np.fromiter(report.observations[rows], dtype=object, count=len(rows))
        final = {"final_obs": last, "final_info": _info(report, done)}
        self._simulator.reset(rows)
        fresh = self._simulator.new_report()
        self._simulator.observe(fresh)
        report.observations[rows] = fresh.observations[rows]
        report.states[rows] = fresh.states[rows]
        report.figures[BARRIER:, rows] = fresh.figures[BARRIER:, rows]
        return _info(report) | final | {"_final_obs": done, "_final_info": done.copy()}

    def _checked_mask(self, mask: Any) -> np.ndarray:
        if mask is None:
            return np.ones(self.num_envs, dtype=bool)
        array = np.asarray(mask)
        if array.dtype != bool or array.shape != (self.num_envs,):
            raise InputError(
                f'options["reset_mask"] must be a boolean array of shape ({self.num_envs},), '
                f"not {shorten(mask)}."
            )
        if not self._started and not array.all():
            raise gym.error.ResetNeeded("Reset every environment before resetting some.")
        return array

    def _seed(self, rows: np.ndarray, seed: Any) -> None:
        """Row i follows seed + i, or entry i of a list. A row without a seed keeps its stream."""
        chosen = {}
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            chosen = {i: int(seed) + i for i in rows.tolist()}
        elif seed is not None:
            if not hasattr(seed, "__len__") or len(seed) != self.num_envs:
                raise InputError(f"seed must be an integer or {self.num_envs} of them.")
            given = (i for i in rows.tolist() if seed[i] is not None)
            chosen = {i: whole_number(seed[i], "A seed", 0, 2**128) for i in given}
        self._simulator.seed(list(chosen), list(chosen.values()))
        self._seeded[list(chosen)] = True
        unseeded = np.flatnonzero(~self._seeded)
        if unseeded.size:
            self._simulator.seed(
                unseeded, self.np_random.integers(2**63, size=len(unseeded)).tolist()
            )
            self._seeded[:] = True


def _info(report: Report, mask: np.ndarray | None = None) -> dict[str, Any]:
    """Gymnasium's layout: an array for each key, zero outside the mask that `_key` holds."""
    barrier, cost, state = report.figures[BARRIER], report.figures[COST], report.states
    masks = np.empty((3, len(state)), dtype=bool)
    if mask is None:
        masks.fill(True)
    else:
        masks[:] = mask
        barrier, cost = np.where(mask, barrier, 0.0), np.where(mask, cost, 0.0)
        state = np.where(mask[:, None], state, 0.0)
    return {
        "barrier": barrier,
        "_barrier": masks[0],
        "cost": cost,
        "_cost": masks[1],
        "state": state,
        "_state": masks[2],
    }


def make_vector(
    make_env: Callable[..., ProblemEnv],
    /,
    num_envs: int = 1,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    max_episode_steps: int | None = None,
    **arguments: Any,
) -> VectorProblemEnv:
    """A vector entry point, once `make_env` is bound."""
    if arguments.get("render_mode") is not None:
        raise InputError(
            'The native vector environment does not render. Pass vectorization_mode="sync".'
        )
    return VectorProblemEnv(make_env(**arguments), num_envs, autoreset_mode, max_episode_steps)


problem_vector = partial(make_vector, ProblemEnv)
