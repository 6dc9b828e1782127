"""The search for alpha and k. It only proposes: each result comes from a whole `attempt`."""

import math
from collections.abc import Callable, Sequence

from safe_corridor_gym.barrier.attempt import Choice, attempt
from safe_corridor_gym.barrier.condition import Condition
from safe_corridor_gym.barrier.lifting import lifts_needed
from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.barrier.parameters import Parameters, largest_alpha
from safe_corridor_gym.proof.geometry import EmptySet
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.setting import Setting

Proof = list[Condition]
OCTAVES = 40
FAR_OFF = 0.9  # a shortfall of this share of the row: the next octave will fail too
QUICK = 20  # a trial has this fraction of the budget
# With the paper's margin a small slope costs least, unless rows must share the input.
LIPSCHITZ_SLOPES = (0.005, 0.05, 0.25, 1.0, 0.0005)


def prove_group(
    setting: Setting,
    given: Parameters,
    widenings: Sequence[float],
    group: Sequence[int],
    elsewhere: Sequence[float],
) -> Proof:
    """Barriers in one group share whichever of alpha and k the user left out."""
    problem, margin = setting.problem, MARGINS[given.margin]
    lifted = [index for index in group if lifts_needed(problem, index)]
    ceiling = largest_alpha(problem.dt)

    def prove(budget: int, alpha: float, k: float) -> Proof:
        choices = [
            Choice(
                index,
                given.alpha[index] or alpha,
                given.a[index],
                widenings[index],
                (given.k[index] or k) if index in lifted else None,
            )
            for index in group
        ]
        return attempt(setting.with_budget(budget), margin.name, choices, elsewhere)

    def with_gain(budget: int, k: float) -> Proof:
        # Under the taylor margin, 1/dt is the most lenient alpha that is sound.
        if margin.smooth_trigger or all(given.alpha[index] for index in group):
            return prove(budget, ceiling, k)
        if margin.everywhere:
            return _largest(lambda share, alpha: prove(share, alpha, k), ceiling, budget)
        refusals = []
        for slope in LIPSCHITZ_SLOPES:
            try:
                return prove(budget, _short(slope * ceiling), k)
            except EmptySet:
                raise
            except NotCertified as refusal:
                refusals.append(refusal)
        raise min(refusals, key=_badness)

    if all(given.k[index] for index in lifted):
        return with_gain(setting.budget, math.nan)
    # The certified set grows with k.
    return _largest(with_gain, ceiling, setting.budget)


def _largest(prove: Callable[[int, float], Proof], ceiling: float, budget: int) -> Proof:
    """The proof at nearly the largest value that passes. The values that do form an interval."""
    refusals: dict[float, NotCertified] = {}

    def passes(value: float, share: int = max(budget // QUICK, 1000)) -> Proof | None:
        try:
            return prove(min(share, budget), value)
        except NotCertified as refusal:
            refusals[value] = refusal
            return None

    def closest() -> float:
        least = min(map(_badness, refusals.values()))
        return max(value for value in refusals if _badness(refusals[value]) <= 1.05 * least)

    proof, value, octave = None, ceiling, 0
    while octave < OCTAVES:
        value = _short(ceiling / 2**octave)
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
                proof = passes(value := _short(value_near))
    if not proof and refusals[value := closest()].verdict == Verdict.UNDECIDED:
        proof = passes(value, budget)
    if not proof:
        raise refusals[closest()]

    failing = min((other for other in refusals if other > value), default=value)
    while failing > 1.03 * value:
        between = _short(math.sqrt(value * failing))
        if better := passes(between):
            proof, value = better, between
        else:
            failing = between
    return proof


def _badness(refusal: NotCertified) -> float:
    return getattr(refusal, "badness", math.inf)


def _short(value: float) -> float:
    return float(f"{value:.3g}")
