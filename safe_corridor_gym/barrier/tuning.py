"""The search for alpha and k. It only proposes: each result comes from a whole `attempt`."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from safe_corridor_gym.barrier.attempt import Choice, Sights, attempt
from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.lifting import lifts_needed
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.barrier.parameters import Parameters, largest_alpha
from safe_corridor_gym.proof.geometry import EmptySet
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.setting import Setting, short

Proof = list[Condition]
Braking = Mapping[int, float]
OCTAVES = 40
FAR_OFF = 0.9  # a shortfall of this share of the row: the next octave will fail too
QUICK = 20  # a trial has this fraction of the budget
# With the paper's margin a small slope costs least, unless rows must share the input.
LIPSCHITZ_SLOPES = (0.005, 0.05, 0.25, 1.0, 0.0005)
# Under sensor error or delay, alpha and k compete for the input. These are shares for alpha.
THRIFTS = (0.03, 0.12, 0.006)


@dataclass(frozen=True)
class Search:
    """Barriers in one group share whichever of alpha and k the user left out.

    `smooth` and `thrift` are those of a Choice.
    """

    setting: Setting
    given: Parameters
    widenings: Sequence[float]
    group: Sequence[int]
    elsewhere: Sequence[float]
    smooth: bool = False
    thrift: float | None = None
    sights: Sights = field(default_factory=dict)

    @property
    def lifted(self) -> list[int]:
        return [index for index in self.group if lifts_needed(self.setting.problem, index)]

    @property
    def ceiling(self) -> float:
        return largest_alpha(self.setting.problem.dt)

    def variants(self) -> list["Search"]:
        """The ways to choose what was left out, from the gentlest on the policy."""
        if not MARGINS[self.given.margin].smooth_trigger:
            return [self]
        brakes = self.given.lift == "braking" and self.lifted
        searches_k = brakes or self._is_free(self.given.k, self.lifted)
        thrifts = THRIFTS if searches_k and self._searches_alpha else (None,)
        found = [replace(self, smooth=True, thrift=thrift) for thrift in thrifts]
        return found + [replace(self, thrift=thrifts[-1])] * self._is_free(self.given.a, self.group)

    def after(self, refusal: NotCertified | None) -> "Search":
        """A lower trigger alone seldom helps, so it gets one try, at the k that came closest."""
        example = refusal.counterexample if refusal else None
        if self.thrift or not example or not example.tried or not any(example.tried["k"]):
            return self
        closest = next(k for k in example.tried["k"] if k)
        return replace(self, given=replace(self.given, k=tuple(k or closest for k in self.given.k)))

    def proofs(self) -> Iterator[Proof]:
        """Ever better proofs with the linear lift, or NotCertified before the first."""
        budget = self.setting.budget
        if self._is_free(self.given.k, self.lifted):
            # The certified set grows with k.
            return largest(self.with_gain, self.ceiling, budget)
        return self._slopes(budget, math.nan, {})

    def with_gain(self, budget: int, k: float, braking: Braking | None = None) -> Proof:
        *_, best = self._slopes(budget, k, braking or {})
        return best

    @property
    def _searches_alpha(self) -> bool:
        """Under the taylor margin, 1/dt is the most lenient alpha, unless it magnifies errors."""
        problem = self.setting.problem
        is_blurred = bool(problem.delay or problem.sensor_error.any())
        return is_blurred and self._is_free(self.given.alpha, self.group)

    def _is_free(self, values: Sequence[object], indices: Sequence[int]) -> bool:
        return not all(values[index] for index in indices)

    def _slopes(self, budget: int, k: float, braking: Braking) -> Iterator[Proof]:
        margin, prove = MARGINS[self.given.margin], partial(self._prove, k=k, braking=braking)
        if not self._is_free(self.given.alpha, self.group) or (
            margin.smooth_trigger and (self.thrift or not self._searches_alpha)
        ):
            yield prove(budget, self.ceiling)
        elif margin.everywhere or margin.smooth_trigger:
            yield from largest(prove, self.ceiling, budget)
        else:
            refusals = []
            for slope in LIPSCHITZ_SLOPES:
                try:
                    yield prove(budget, short(slope * self.ceiling))
                    return
                except EmptySet:
                    raise
                except NotCertified as refusal:
                    refusals.append(refusal)
            raise min(refusals, key=_badness)

    def _prove(self, budget: int, alpha: float, k: float, braking: Braking) -> Proof:
        given, lifted = self.given, self.lifted
        choices = [
            Choice(
                index,
                given.alpha[index] or alpha,
                given.a[index],
                self.widenings[index],
                (given.k[index] or k) if index in lifted else None,
                braking.get(index),
                self.smooth,
                None if given.alpha[index] else self.thrift,
            )
            for index in self.group
        ]
        setting = self.setting.with_budget(budget)
        return attempt(setting, given.margin, choices, self.elsewhere, self.sights)


def trial_budget(budget: int) -> int:
    return min(max(budget // QUICK, 1000), budget)


def largest(prove: Callable[[int, float], Proof], ceiling: float, budget: int) -> Iterator[Proof]:
    """Proofs at values that rise to nearly the largest that passes. Those form an interval."""
    refusals: dict[float, NotCertified] = {}

    def passes(value: float, share: int = trial_budget(budget)) -> Proof | None:
        try:
            return prove(share, value)
        except NotCertified as refusal:
            refusals[value] = refusal
            return None

    def closest() -> float:
        least = min(map(_badness, refusals.values()))
        return max(value for value in refusals if _badness(refusals[value]) <= 1.05 * least)

    proof, value, octave = None, ceiling, 0
    while octave < OCTAVES:
        value = short(ceiling / 2**octave)
        if (proof := passes(value)) or isinstance(refusals[value], EmptySet):
            break
        *earlier, badness = map(_badness, refusals.values())
        if len(earlier) > 3 and badness < FAR_OFF and badness >= 0.98 * earlier[-4]:
            break  # smaller values have stopped helping
        octave += 2 if FAR_OFF < badness < math.inf else 1
    # The interval may be narrower than an octave: look on both sides of the nearest miss.
    for ratio in (2**0.5, 2**0.25, 2**0.125):
        centre = None if proof else closest()
        for value_near in (centre * ratio, centre / ratio) if centre else ():
            if not proof and value_near <= ceiling:
                proof = passes(value := short(value_near))
    if not proof and refusals[value := closest()].verdict == Verdict.UNDECIDED:
        proof = passes(value, budget)
    if not proof:
        raise refusals[closest()]
    yield proof

    failing = min((other for other in refusals if other > value), default=value)
    while failing > 1.03 * value:
        between = short(math.sqrt(value * failing))
        if better := passes(between):
            value = between
            yield better
        else:
            failing = between


def _badness(refusal: NotCertified) -> float:
    return getattr(refusal, "badness", math.inf)
