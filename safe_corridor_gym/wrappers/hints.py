"""A task's saved recovery certificate, which spares the tuning and none of the proof."""

import contextlib
from pathlib import Path
from typing import Any

from safe_corridor_gym.methods import certify
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.refusal import NotCertified
from safe_corridor_gym.support.errors import InputError


def certify_with_hint(problem: Problem, given: dict[str, Any], hint: Path | None) -> Certificate:
    """`given` is for `certify`. A hint that is damaged, foreign or unprovable only costs time."""
    if hint is None or given not in ({}, {"method": "auto"}, {"method": "recovery"}):
        return certify(problem, **given)
    with contextlib.suppress(InputError, NotCertified):
        return Certificate.load(hint, problem).verify()
    return certify(problem, method=given.get("method", "recovery"))
