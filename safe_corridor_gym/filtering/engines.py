"""The engine of each method."""

from safe_corridor_gym.filtering.barrier.engine import BarrierEngine
from safe_corridor_gym.filtering.engine import Engine
from safe_corridor_gym.filtering.recovery import RecoveryEngine
from safe_corridor_gym.filtering.status import Alarm
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.support.errors import InputError, shorten

ENGINES: dict[str, type[Engine]] = {"barrier": BarrierEngine, "recovery": RecoveryEngine}


def engine_for(certificate: Certificate, smoothing: float, solver: str, alarm: Alarm) -> Engine:
    if not isinstance(certificate, Certificate):
        raise InputError(f"Expected a Certificate from certify, not {shorten(certificate)}.")
    return ENGINES[certificate.method](certificate, smoothing, solver, alarm)
