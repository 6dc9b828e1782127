"""`python -m benchmarks.safety [PART ...]` prints the barrier method's evidence."""

import argparse
import collections
import time

import safe_corridor_gym as scg
from benchmarks.safety import problems, trials
from safe_corridor_gym.stress import stress

PAPER = {"alpha": 0.5, "a": 0.03, "b": 1e-5}


def table(*header: str) -> None:
    print()
    row(*header)
    row(*["---"] * len(header))


def row(*cells: object) -> None:
    shown = (
        f"{c:.3g}" if isinstance(c, float) else f"{c:,}" if isinstance(c, int) else c for c in cells
    )
    print("| " + " | ".join(map(str, shown)) + " |", flush=True)


def margins() -> None:
    table(
        "Margin", "Steps", "Violations", "Alarms", "Least h", "Violations with the margin removed"
    )
    for margin, parameters in (("taylor", {}), ("lipschitz", PAPER), ("global", {})):
        certificate = scg.certify(problems.load("corridor"), margin=margin, **parameters)
        false = trials.hostile_run(trials.without_margin(certificate), 1000, 1000)
        row(f"`{margin}`", *trials.hostile_run(certificate, 1000, 1000), false.violations)


def intrusion() -> None:
    table("Margin", "Least h", "Share of the radius used", "Mean input change per step")
    for margin, parameters in (("taylor", {}), ("lipschitz", PAPER), ("global", {})):
        least, share, change = trials.outward_run(margin, **parameters)
        row(f"`{margin}`", least, f"{share:.1%}", change)


def files() -> None:
    table("Problem", "Proof (s)", "Violations", "False alarms", "Least h", "Violations, bare")
    for name in problems.VALID:
        start = time.process_time()
        certificate = scg.certify(problems.load(name), cache=False)
        seconds = time.process_time() - start
        tallies, _ = stress(certificate, 100_000, 0, lambda _: None)
        filtered = tallies["filtered"]
        figures = (filtered.violations, filtered.false_alarms, filtered.least_barrier)
        row(f"`{name}`", f"{seconds:.1f}", *figures, tallies["bare"].violations)


def pendulum() -> None:
    table(
        "Episodes", "Largest angle (rad)", "Angle that a steady push holds", "Steps not guaranteed"
    )
    row(1000, *trials.pendulum_run(scg.certify(problems.load("pendulum_upright")), 1000))


def doubt() -> None:
    table("Corridor", "Steps", "Violations", "Alarms", "Least h", "Share of the radius used")
    corridors = {name: scg.certify(p) for name, p in problems.doubtful_corridors().items()}
    for name, certificate in corridors.items():
        share = trials.outward_share(certificate)
        row(name, *trials.hostile_run(certificate, 1000, 1000), f"{share:.1%}")

    table("Noise and delay, but", "Steps", "Violations", "Alarms")
    true = corridors["noise and delay"]
    for key in ("sensor_error", "delay"):
        false = trials.without_term(true, key)
        row(f"`{key}` left out of the margin", *trials.hostile_run(false, 1000, 1000)[:3])
    for name, truth in problems.worse_plants(true.problem).items():
        row(name, *trials.hostile_run(true, 1000, 100, truth=truth)[:3])


def lifts() -> None:
    table("Lift", "Share of the viable set", "Steps", "Violations", "Alarms")
    for lift in ("linear", "braking"):
        certificate = scg.certify(problems.load("point_mass"), lift=lift)
        share = trials.viable_share(certificate)
        row(f"`{lift}`", f"{share:.1%}", *trials.hostile_run(certificate, 1000, 1000)[:3])


def plants(count: int = 100, doubt: bool = False) -> None:
    verdicts: collections.Counter[str] = collections.Counter()
    outcomes = []
    for seed in range(count):
        try:
            certificate = scg.certify(problems.random_plant(seed, doubt), remedies=False)
        except scg.NotCertified as refusal:
            verdicts[refusal.verdict] += 1
            continue
        verdicts["proved"] += 1
        outcomes.append(trials.hostile_run(certificate, 50, 400, seed)[:3])
    table("Proved", "Refuted", "Undecided", "Steps on the proved", "Violations", "Alarms")
    row(*(verdicts[verdict] for verdict in scg.Verdict), *map(sum, zip(*outcomes, strict=True)))


def doubtful_plants() -> None:
    plants(16, doubt=True)


def intervals() -> None:
    ours, theirs = trials.interval_seconds()
    table("Ours (microseconds a box)", "mpmath", "Ratio")
    row(ours * 1e6, theirs * 1e6, round(theirs / ours))


if __name__ == "__main__":
    listed = (margins, intrusion, doubt, lifts, files, pendulum, plants, doubtful_plants, intervals)
    parts = {part.__name__: part for part in listed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name in parser.parse_args().parts or parts:
        parts[name]()
