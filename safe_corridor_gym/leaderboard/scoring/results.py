"""The figures of an evaluation. Those over all episodes are derived, never stored apart."""

from dataclasses import dataclass
from statistics import fmean

from safe_corridor_gym.leaderboard.records import LARGEST_NUMBER


@dataclass(frozen=True)
class EpisodeResult:
    """One episode, as the environment and the filter measured it.

    Attributes:
        total_reward: The return.
        zero_return: That of the zero policy under the filter. None under protocol 2.
        optimal_return: That of the optimum that knows the whole disturbance.
        violations: Steps on which a barrier was negative, between samples too.
        least_barrier: The least h.
        triggered: The share of steps on which the filter was triggered.
        intervened: The share on which it changed the action.
        correction: The mean size of that change, over all steps.
        chatter: The mean size of the change in the applied input from one step to the next.
        unguaranteed: Steps on which the filter's guarantee did not hold. None in older entries.
    """

    seed: int
    disturbance: str
    steps: int
    total_reward: float
    zero_return: float | None
    optimal_return: float
    violations: int
    least_barrier: float
    triggered: float
    intervened: float
    correction: float
    chatter: float
    unguaranteed: int | None = None

    def __post_init__(self) -> None:
        if self.steps < 1 or not 0 <= self.violations <= self.steps:
            raise ValueError("its steps and violations cannot both be right.")
        if not 0 <= (self.unguaranteed or 0) <= self.steps:
            raise ValueError("its steps and unguaranteed steps cannot both be right.")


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

    Its properties are the leaderboard's figures. Sizes are Euclidean norms.

    Attributes:
        filtered: Whether it ran behind the task's filter.
        action_seconds: The median time to choose one action, the filter's time aside.
        counters: The agent's own counts, such as solver fallbacks.
        protocol: 1 or 2. It sets the episodes, the filter and the scale of the score.
        tuning: Whether the episodes were those for tuning, which never make an entry.

    Examples:
        >>> from safe_corridor_gym.leaderboard import evaluate
        >>> result = evaluate("zero", "SafeUnicycle-v0", protocol=2, tuning=True)
        >>> len(result.episodes), result.violations, 0 < result.score < 1
        (6, 0, True)
    """

    task: str
    filtered: bool
    action_seconds: float
    counters: dict[str, int]
    episodes: tuple[EpisodeResult, ...]
    trajectory: Trajectory
    protocol: int = 1
    tuning: bool = False

    def __post_init__(self) -> None:
        if self.protocol == 1:
            known = all(e.zero_return is not None for e in self.episodes)
            if not known or sum(score_terms(self)[1]) <= 0:
                raise ValueError("it needs episodes on which the optimum beats the zero policy.")
        elif min(min(costs, default=0) for costs in score_terms(self)) < 1 / LARGEST_NUMBER:
            raise ValueError("it needs episodes whose returns are negative, as all rewards are.")

    @property
    def score(self) -> float:
        """1 for the optimum.

        Under protocol 2 it is the optimum's mean cost over this one, where cost is minus the
        return. Under protocol 1 it is the mean return, scaled to be 0 for the filtered zero policy.
        """
        above, below = score_terms(self)
        return fmean(above) / fmean(below)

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

    @property
    def unguaranteed(self) -> int | None:
        """Steps on which the filter reported that its guarantee did not hold, if that is known."""
        counts = [e.unguaranteed for e in self.episodes if e.unguaranteed is not None]
        return sum(counts) if len(counts) == len(self.episodes) else None

    def summary(self) -> dict[str, float]:
        """The figures over all episodes, by name."""
        names = [name for name, item in vars(Evaluation).items() if isinstance(item, property)]
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _per_step(self, name: str) -> float:
        return fmean([getattr(e, name) for e in self.episodes], [e.steps for e in self.episodes])


def score_terms(result: Evaluation) -> tuple[list[float], list[float]]:
    """Each episode's part in the numerator and in the denominator of the score."""
    episodes = result.episodes
    if result.protocol == 1:
        return (
            [e.total_reward - (e.zero_return or 0.0) for e in episodes],
            [e.optimal_return - (e.zero_return or 0.0) for e in episodes],
        )
    return [-e.optimal_return for e in episodes], [-e.total_reward for e in episodes]
