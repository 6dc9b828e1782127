"""DPC's objective: the cost of a rollout, plus the penalties on its constraints."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from safe_corridor_baselines.dpc.rollout import Rollout
from safe_corridor_baselines.dpc.settings import DPCSettings
from safe_corridor_gym import Program

# Each takes -c for a constraint c >= 0, so that a violation is positive.
PENALTIES: dict[str, Callable[[Tensor], Tensor]] = {
    "relu": lambda excess: excess.relu(),
    "squared": lambda excess: excess.relu().square(),
    "log10": lambda excess: torch.where(excess < 0, -(-excess).clamp(0.1, 1.0).log10(), excess),
}


class Loss:
    """The mean over rollouts and steps of the negated reward plus the weighted penalties."""

    def __init__(self, task: Any, settings: DPCSettings, rollout: Rollout) -> None:
        problem = task.problem
        self._settings, self._rollout = settings, rollout
        self._penalty = PENALTIES[settings.penalty]
        self._count = len(problem.states)
        self._known = len(task.variables) - self._count
        self._cost = Program((*task.variables, *problem.inputs), [-task.reward])
        self._barriers = Program(task.variables, problem.barriers)

        # The domain and the input constraints, as `matrix @ (x, u) <= bound`.
        gains, constants = problem.input_polytope
        select = np.eye(len(problem.states), len(problem.states) + len(problem.inputs))
        matrix = np.vstack([-select, select, -np.pad(gains, ((0, 0), (len(select), 0)))])
        bound = np.concatenate([-problem.domain[:, 0], problem.domain[:, 1], constants])
        self._matrix = matrix[np.isfinite(bound)].astype(np.float32)
        self._bound = bound[np.isfinite(bound), None].astype(np.float32)

    def __call__(
        self, parameters: Tensor, starts: np.ndarray, known: np.ndarray
    ) -> tuple[Tensor, np.ndarray]:
        """Return the loss, and the states in which the rollouts end."""
        settings, penalty = self._settings, self._penalty
        with_queue, applied, proposed = self._rollout(parameters, starts, known)
        states = with_queue[:, : self._count] if len(starts) > self._count else with_queue
        given = known[:, : self._known].swapaxes(0, 1)

        after = (*states[1:].unbind(1), *map(torch.from_numpy, given[:, 1:]), *applied.unbind(1))
        (cost,) = self._cost.evaluate(after, torch)
        terms = [(1.0, cost)] if isinstance(cost, Tensor) else []

        visited = np.concatenate([states.detach().numpy()[1:], applied.detach().numpy()], axis=1)
        # Every penalty is zero at a slack of 1, and then its operations can be spared.
        if (self._matrix @ visited - self._bound).max(initial=-1) > -1:
            matrix, bound = (torch.tensor(each).to(states) for each in (self._matrix, self._bound))
            excess = matrix @ torch.cat([states[1:], applied], dim=1) - bound
            terms.append((settings.constraint_weight, penalty(excess)))
        if self._rollout.filter:
            terms.append((settings.correction_weight, (applied - proposed).square()))
        elif settings.barrier_weight:
            for h in self._barriers.evaluate(
                (*states.unbind(1), *map(torch.from_numpy, given)), torch
            ):
                if isinstance(h, Tensor):
                    excess = (1 - settings.barrier_alpha) * h[:-1] - h[1:] + settings.barrier_margin
                    terms.append((settings.barrier_weight, penalty(excess)))

        samples = len(applied) * applied.shape[2]
        loss = torch.zeros((), dtype=states.dtype)
        for weight, term in terms:
            loss = loss.add(term.sum(), alpha=weight / samples)
        return loss, with_queue.detach().numpy()[-1]
