"""The DPC agent and its training loop."""

import copy
import math
from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np
import torch

import safe_corridor_gym as scg
from safe_corridor_baselines.dpc.loss import Loss
from safe_corridor_baselines.dpc.optimisers import OPTIMISERS
from safe_corridor_baselines.dpc.plant import Plant
from safe_corridor_baselines.dpc.policy import Network, Policy
from safe_corridor_baselines.dpc.rollout import Rollout
from safe_corridor_baselines.dpc.scenarios import Scenarios
from safe_corridor_baselines.dpc.settings import TUNED, DPCSettings
from safe_corridor_baselines.local_model import ArrayFunction
from safe_corridor_baselines.model_based import ModelBasedAgent
from safe_corridor_baselines.threads import one_thread
from safe_corridor_gym.leaderboard import TrainingRun

CURVE_POINTS = 50


class DPC(ModelBasedAgent):
    """Differentiable predictive control (Drgona, Tuor and Vrabie), for any ProblemEnv.

    It trains offline, on a model generated from the task's expressions, and takes no step of the
    plant. Use `leaderboard.train("dpc", task)` for a registered task, or `DPC(env).fit()`.

    Examples:
        >>> from safe_corridor_baselines import DPC, DPCSettings
        >>> agent = DPC("SafeCorridor-v0", DPCSettings(updates=30, episodes=4)).fit()
        >>> above_the_reference = np.array([[0.3, 0.6, 0.0, 0.0]])
        >>> bool(agent.act(above_the_reference)[0, 0] < 0)
        True
    """

    Settings = DPCSettings
    learns = True
    tuned = TUNED

    def __init__(
        self, task: str | gym.Env, settings: DPCSettings | None = None, seed: int = 0
    ) -> None:
        super().__init__(task, settings, seed)
        expressions = self._env.task
        self._decodes = self.settings.features == "variables"
        self._features = expressions.variables if self._decodes else expressions.observation
        inputs = len(expressions.problem.inputs)
        self._plant = Plant(expressions, self.settings.stride)
        self._queue = len(expressions.observation) + np.arange(expressions.queued)
        self._sizes = [len(self._features) + len(self._queue), *self.settings.hidden, inputs]
        self._policy: Policy | None = None

    @classmethod
    def trains_alike(cls, task: str, settings: DPCSettings) -> bool:
        return not settings.through_filter

    def train(self, run: TrainingRun) -> None:
        if self.settings.through_filter and run.filtered:
            self._certificate = run.certificate
        every = max(self.settings.updates // CURVE_POINTS, 1)

        def report(update: int, loss: float) -> None:
            run.progress(update, self.settings.updates)
            if update % every == 0:
                run.log(update, loss=loss)

        self.fit(filtered=run.filtered, report=report)

    def fit(
        self, *, filtered: bool = True, report: Callable[[int, float], None] | None = None
    ) -> "DPC":
        """Train from scratch, and return the agent.

        Args:
            filtered: Whether the policy will run under the filter. It matters only with the
                setting `through_filter`.
            report: Called after each update with its number and its loss.
        """
        settings, task = self.settings, self._env.task
        problem, rng = task.problem, np.random.default_rng(self.seed)
        certificate = self._certified() if filtered and settings.through_filter else None
        if certificate is not None and certificate.method != "barrier":
            certificate = None  # it has no rows to differentiate
        levels = problem.barriers
        if certificate is not None:
            levels = [level for each in certificate.conditions for level in each.starts]
        scenarios = Scenarios(copy.deepcopy(self._env), levels, settings, rng)

        mean, gain = self._standardisation(scenarios.points)
        raw = (*self._features, *self._plant.queued)
        features = [g * (f - m) for f, m, g in zip(raw, mean, gain, strict=True)]
        middle = (*scenarios.points.mean(axis=0), *problem.input_limits.mean(axis=1))
        centre = dict(zip((*task.variables, *problem.inputs), middle, strict=True))
        network = Network(self._sizes, problem.input_limits, rng)
        rollout = Rollout(self._plant, settings, network, features, centre, certificate)
        objective = Loss(task, settings, rollout)

        with one_thread(), torch.enable_grad():
            for update, loss in enumerate(_descend(network, objective, scenarios, settings), 1):
                if report is not None:
                    report(update, loss)
        self.load_weights(network.export(mean, gain))
        return self

    def act(self, observations: np.ndarray) -> np.ndarray:
        observations = self._checked(observations)
        if self._decodes:
            queued = observations[:, self._queue]
            return self._trained()(np.hstack([self._decode(observations), queued]))
        return self._trained()(observations[:, : self._sizes[0]])

    def weights(self) -> dict[str, np.ndarray]:
        return copy.deepcopy(self._trained().weights)

    def load_weights(self, weights: dict[str, np.ndarray]) -> None:
        self._policy = Policy(weights, self._sizes, self._env.action_space)

    def _trained(self) -> Policy:
        if self._policy is None:
            raise scg.InputError("This DPC has no weights yet. Call fit, train or load_weights.")
        return self._policy

    def _standardisation(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each feature, and its gain: 1, or what gives it unit spread.

        A feature that never varies in training, or that the observation does not tell, gets no
        gain: nothing could be learnt about it, and its weights would stay random.
        """
        values = ArrayFunction(self._env.task.variables, self._features)(points)
        mean, spread = values.mean(axis=0), values.std(axis=0)
        useful = spread > 1e-6 * np.abs(mean) + 1e-12
        if not self.settings.standardise:
            spread = np.ones_like(spread)
        if self._decodes:
            useful &= self._told
        low, high = np.resize(self._env.problem.input_limits, (len(self._queue), 2)).T
        mean, spread = np.append(mean, (low + high) / 2), np.append(spread, (high - low) / 2)
        useful = np.append(useful, high > low)
        return mean, np.divide(1, spread, out=np.zeros_like(spread), where=useful)


def _descend(
    network: Network, objective: Loss, scenarios: Scenarios, settings: DPCSettings
) -> Iterator[float]:
    """Run the optimiser on the objective, yielding the loss of each update."""
    parameters = torch.from_numpy(network.parameters).requires_grad_()  # the same memory
    optimiser = OPTIMISERS[settings.optimiser](network)
    skipped = 0
    for update in range(settings.updates):
        with np.errstate(all="ignore"):
            loss, ends = objective(parameters, *scenarios.draw(_horizon(settings, update)))
            if loss.requires_grad:
                (gradient,) = torch.autograd.grad(loss, parameters)
            else:  # a constant reward, and no constraint nearby
                gradient = torch.zeros_like(parameters)
        scenarios.advance(ends)
        # Gradients of equal length keep a rare rollout that diverges from swamping the averages.
        length = float(gradient.norm())
        if math.isfinite(length):
            fall = (1 + math.cos(math.pi * update / settings.updates)) / 2
            optimiser.step(gradient.div_(length + 1e-20).numpy(), settings.learning_rate * fall)
        elif (skipped := skipped + 1) > settings.updates // 2:
            raise scg.InputError(
                "DPC's gradient was not finite in most updates. The rollouts may diverge, or leave "
                "the region where the expressions are defined: lower `horizon` or `stride`."
            )
        yield loss.item()


def _horizon(settings: DPCSettings, update: int) -> int:
    """The model steps in this update's rollouts."""
    grown = (update + 1) / max(settings.growth * settings.updates, 1)
    return min(math.ceil(grown * settings.horizon), settings.horizon)
