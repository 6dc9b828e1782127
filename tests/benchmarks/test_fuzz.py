from collections import Counter
from itertools import islice

import pytest

from benchmarks import fuzz


@pytest.mark.parametrize("name", fuzz.TARGETS)
def test_a_short_seeded_run_finds_nothing(name, tmp_path):
    target = fuzz.TARGETS[name]
    outcomes = Counter(
        fuzz.outcome(target, data, tmp_path / "case", limit=60)
        for data in islice(fuzz.seeded_cases(target, seed=1), 250)
    )
    assert set(outcomes) == {"accepted", "refused"}
    assert min(outcomes.values()) > 20


def test_crashes_and_hangs_are_findings(tmp_path):
    def spin(_):
        while True:
            pass

    def outcome(read):
        return fuzz.outcome(fuzz.Target(read, str, False), b"", tmp_path / "case", limit=0.05)

    assert outcome(spin).startswith("hang")
    assert outcome(lambda _: int("x")).startswith("ValueError")
