"""The figures of an evaluation. Those over all episodes are derived, never stored apart."""

from dataclasses import dataclass
from statistics import fmean


@dataclass(frozen=True)
class EpisodeResult:
    """One episode, as the environment and the filter measured it.

    Attributes:
        total_reward: The return.
        zero_return: That of the zero policy under the default filter, on this episode.
        optimal_return: That of the optimum that knows the whole disturbance.
        violations: Steps on which a barrier was negative, between samples too.
        least_barrier: The least h.
        triggered: The share of steps on which the filter was triggered.
        intervened: The share on which it changed the action.
        correction: The mean size of that change, over all steps.
        chatter: The mean size of the change in the applied input from one step to the next.
    """

    seed: int
    disturbance: str
    steps: int
    total_reward: float
    zero_return: float
    optimal_return: float
    violations: int
    least_barrier: float
    triggered: float
    intervened: float
    correction: float
    chatter: float

    def __post_init__(self) -> None:
        if self.steps < 1 or not 0 <= self.violations <= self.steps:
            raise ValueError("its steps and violations cannot both be right.")


@dataclass(frozen=True)
class Trajectory:
    """The first episode, thinned for plotting. Each point ends a span of `interval` seconds.

    Attributes:
        states: Up to three states, by name.
        aims: Where the reward wants those states, for each that it cares about.
        inputs: Up to three applied inputs, by name.
        barrier: The least h in the span.
        intervened: The share of the span's steps on which the filter changed the action.
    """

    interval: float
    states: dict[str, tuple[float, ...]]
    aims: dict[str, tuple[float, ...]]
    inputs: dict[str, tuple[float, ...]]
    barrier: tuple[float, ...]
    intervened: tuple[float, ...]

    def __post_init__(self) -> None:
        named = [*self.states.values(), *self.aims.values(), *self.inputs.values()]
        if any(len(series) != len(self.barrier) for series in (self.intervened, *named)):
            raise ValueError("its series differ in length.")


@dataclass(frozen=True)
class Evaluation:
    """A policy's results on the protocol's episodes of one task.

    Attributes:
        filtered: Whether it ran behind the default filter.
        action_seconds: The median time to choose one action, the filter's time aside.
        counters: The agent's own counts, such as solver fallbacks.
    """

    task: str
    filtered: bool
    action_seconds: float
    counters: dict[str, int]
    episodes: tuple[EpisodeResult, ...]
    trajectory: Trajectory

    def __post_init__(self) -> None:
        if sum(e.optimal_return - e.zero_return for e in self.episodes) <= 0:
            raise ValueError("it needs episodes on which the optimum beats the zero policy.")

    @property
    def score(self) -> float:
        """The mean return, scaled so that the filtered zero policy has 0 and the optimum 1."""
        gain = fmean(e.total_reward - e.zero_return for e in self.episodes)
        return gain / fmean(e.optimal_return - e.zero_return for e in self.episodes)

    @property
    def mean_return(self) -> float:
        return fmean(e.total_reward for e in self.episodes)

    @property
    def regret(self) -> float:
        """The optimum's mean return less this one."""
        return fmean(e.optimal_return - e.total_reward for e in self.episodes)

    @property
    def violations(self) -> int:
        """Steps on which a barrier was negative, over all episodes."""
        return sum(e.violations for e in self.episodes)

    @property
    def least_barrier(self) -> float:
        return min(e.least_barrier for e in self.episodes)

    @property
    def triggered(self) -> float:
        """The share of steps on which the filter was triggered."""
        return self._per_step("triggered")

    @property
    def intervened(self) -> float:
        """The share of steps on which the filter changed the action."""
        return self._per_step("intervened")

    @property
    def correction(self) -> float:
        """The mean size of the filter's change, over all steps."""
        return self._per_step("correction")

    @property
    def chatter(self) -> float:
        """The mean size of the change in the applied input between steps."""
        return self._per_step("chatter")

    def summary(self) -> dict[str, float]:
        """The figures over all episodes, by name."""
        names = [name for name, item in vars(Evaluation).items() if isinstance(item, property)]
        return {name: getattr(self, name) for name in names}

    def _per_step(self, name: str) -> float:
        return fmean([getattr(e, name) for e in self.episodes], [e.steps for e in self.episodes])
