"""DPC's objective: roll the policy through the model, and add up cost and penalties."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
import torch
from torch import Tensor

from safe_corridor_baselines.dpc.model import DifferentiableFilter, TorchMap, next_state
from safe_corridor_baselines.dpc.settings import DPCSettings
from safe_corridor_gym import Program


def _log10(slack: Tensor) -> Tensor:
    return torch.where(slack > 0, -slack.clamp(0.1, 1.0).log10(), -slack)


PENALTIES: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": lambda slack: (-slack).relu(),
    "squared": lambda slack: slack.clamp(max=0).square(),
    "log10": _log10,
}


class Loss:
    """The mean over rollouts and steps of the negated reward plus the weighted penalties.

    Args:
        task: The expressions of a ProblemEnv.
        features: What the network sees, as expressions in the task's variables.
        centre: The value of each variable and input at which the linear model is taken.
        certificate: The filter to train through, if any.
    """

    def __init__(
        self,
        task: Any,
        settings: DPCSettings,
        features: Sequence[sympy.Expr],
        centre: dict[sympy.Symbol, float],
        certificate: Any = None,
    ) -> None:
        problem = task.problem
        states, inputs = problem.states, problem.inputs
        pushes = [sympy.Dummy(real=True) for _ in states]
        known = (*task.variables[len(states) :], *pushes)
        period = settings.stride * problem.dt
        step = next_state(problem, pushes, period, centre, settings.model == "linear")

        self._settings = settings
        self._penalty = PENALTIES[settings.penalty]
        self._observe = TorchMap(features, states, known)
        self._step = TorchMap(step, (*states, *inputs), known)
        self._filter = certificate and DifferentiableFilter(certificate, known, settings.stride)
        self._cost = Program((*states, *inputs, *known), [-task.reward])
        self._barriers = Program((*states, *known), problem.barriers)

        # The domain and the input constraints, as rows `matrix @ (x, u) + offset >= 0`.
        gains, constants = problem.input_polytope
        select = np.eye(len(states), len(states) + len(inputs))
        matrix = np.vstack([select, -select, np.pad(gains, ((0, 0), (len(states), 0)))])
        offset = np.concatenate([-problem.domain[:, 0], problem.domain[:, 1], constants])
        bounded = np.isfinite(offset)
        self._limits = torch.tensor(matrix[bounded]).float()
        self._limit_offsets = torch.tensor(offset[bounded, None]).float()

    def __call__(
        self, policy: Callable[[Tensor], Tensor], starts: np.ndarray, known: np.ndarray
    ) -> tuple[Tensor, np.ndarray]:
        """Return the loss, and the states in which the rollouts end.

        `starts` is (states, batch). `known` is (symbols, horizon + 1, batch): the task's variables
        other than the states, then the disturbance. Both are float32.
        """
        settings, penalty = self._settings, self._penalty
        states, proposed, applied = self.rollout(policy, starts, known)
        given = torch.from_numpy(known)
        visited = torch.cat([states[:, 1:], applied])

        (cost,) = self._cost.evaluate(visited.unbind() + given[:, 1:].unbind(), torch)
        slack = torch.addmm(self._limit_offsets, self._limits, visited.flatten(1))
        total = torch.as_tensor(cost).expand_as(visited[0]).sum()
        total = total + settings.constraint_weight * penalty(slack).sum()
        if settings.barrier_weight:
            for h in self._barriers.evaluate(states.unbind() + given.unbind(), torch):
                if isinstance(h, Tensor):
                    slack = h[1:] - (1 - settings.barrier_alpha) * h[:-1] - settings.barrier_margin
                    total = total + settings.barrier_weight * penalty(slack).sum()
        if self._filter:
            total = total + settings.correction_weight * (applied - proposed).square().sum()
        return total / visited[0].numel(), states[:, -1].detach().numpy()

    def rollout(
        self, policy: Callable[[Tensor], Tensor], starts: np.ndarray, known: np.ndarray
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the states, the policy's inputs and the applied ones, each (size, step, batch)."""
        seen, drift = self._observe.offsets(known), self._step.offsets(known)
        rows = self._filter.rows.offsets(known) if self._filter else ()
        state = torch.from_numpy(starts)
        states, proposed, applied = [state], [], []
        for k, now in enumerate(torch.from_numpy(known).unbind(1)[:-1]):
            action = policy(self._observe(state, now, seen[k]))
            proposed.append(action)
            if self._filter:
                action = self._filter(state, action, now, rows[k])
            applied.append(action)
            state = self._step(torch.cat([state, action]), now, drift[k])
            states.append(state)
        return torch.stack(states, 1), torch.stack(proposed, 1), torch.stack(applied, 1)
