"""The search for the braking lift's constants: the slope k, and each barrier's deceleration d."""

import math
from collections.abc import Iterator, Sequence

from safe_corridor_gym.barrier.edges import certified_share
from safe_corridor_gym.barrier.lifting import affine_rate, input_span, lifts_needed
from safe_corridor_gym.barrier.trigger import band
from safe_corridor_gym.barrier.tuning import Proof, Search, trial_budget
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.proof.setting import Setting, short

Shares = dict[int, float]
SLOPES = 9  # k halves this many times at most, from a quarter or a half of 1/dt
SHARES = (0.35, 0.2, 0.1, 0.04, 0.01)  # of the input's range, as first guesses at d


def braking_proofs(search: Search, linear: Proof | None) -> Iterator[Proof]:
    """Proofs that each certify more than the last, and more than `linear`."""
    setting, lifted, given = search.setting, search.lifted, search.given
    spans = {index: _span(setting, index) for index in lifted}
    spans = {index: span for index, span in spans.items() if 0 < span < math.inf}

    def prove(k: float, shares: Shares) -> Proof | None:
        braking = {}
        for index, share in shares.items():
            later_lifts = lifts_needed(setting.problem, index) - 1
            braking[index] = short(share * spans[index] / (given.k[index] or k) ** later_lifts)
        try:
            return search.with_gain(trial_budget(setting.budget), k, braking)
        except NotCertified:
            return None

    def rising(
        k: float, shares: Shares, moved: Sequence[int], steps: Sequence[float]
    ) -> Iterator[tuple[Shares, Proof]]:
        """Takes the first step for as long as it passes, then each smaller one once."""
        for step in steps:
            while max(shares[index] for index in moved) * step < 2:
                more = shares | {index: shares[index] * step for index in moved}
                if proof := prove(k, more):
                    yield (shares := more), proof
                if not proof or step != steps[0]:
                    break

    def together(k: float) -> Iterator[tuple[Shares, Proof]]:
        for guess in SHARES:
            if proof := prove(k, shares := dict.fromkeys(spans, guess)):
                yield shares, proof
                yield from rising(k, shares, list(spans), (1.2, 1.09, 1.04))
                return

    best, chosen = _score(setting, linear), None
    free = any(not given.k[index] for index in lifted)
    linear_k = max(c.k or 0.0 for c in linear) if linear and free else 0.0
    steepest = search.ceiling / (2 if 8 * linear_k > search.ceiling else 4)
    for octave in range((SLOPES if free else 1) * bool(spans)):
        k = short(steepest / 2**octave)
        if k < 1.2 * linear_k:
            break
        for shares, proof in together(k):
            if (score := _score(setting, proof)) > best:
                best, chosen = score, (k, shares)
                yield proof
        if chosen and chosen[0] != k:
            break

    if chosen and len(spans) > 1:
        # One barrier may have more room to brake than another.
        k, shares = chosen
        for index in spans:
            for shares, proof in rising(k, shares, [index], (1.3, 1.12)):  # noqa: B007, B020
                yield proof


def _span(setting: Setting, index: int) -> float:
    """How much the choice of input changes the barrier's first derivative that holds one."""
    problem = setting.problem
    rate = barrier = problem.barriers[index]
    for _ in range(lifts_needed(problem, index) + 1):
        rate, gains = affine_rate(problem, rate)
    edge = band(setting.region(dict.fromkeys(problem.barriers, 0.0)), barrier, 0.0)
    return input_span(setting, edge, gains, setting.inputs.radius)


def _score(setting: Setting, proof: Proof | None) -> float:
    """The certified share or, if that is unbounded, the speeds allowed at some way from a wall."""
    if proof is None:
        return -math.inf
    if (share := certified_share(setting, proof)) is not None:
        return share
    total = 0.0
    for c in proof:
        if c.k:
            depth = c.b * 5e5  # half of the depth, or of 1, that b is a millionth of
            speed = c.k * depth
            total += math.log(
                speed / (0.5 + math.sqrt(0.25 + c.k * speed / 2 / (c.braking or math.inf)))
            )
    return total
