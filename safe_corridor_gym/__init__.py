"""Safe reinforcement learning behind a safety filter that is proved by machine."""

from safe_corridor_gym.envs import ProblemEnv
from safe_corridor_gym.envs.registration import register_tasks
from safe_corridor_gym.filtering.safety_filter import FilterResult, SafetyFilter
from safe_corridor_gym.filtering.status import GuaranteeLost, GuaranteeWarning
from safe_corridor_gym.fitting.fit import fit_disturbance
from safe_corridor_gym.methods import certify
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.model.program import Program
from safe_corridor_gym.plots import EpisodeRecorder
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.refusal import Counterexample, NotCertified, Verdict
from safe_corridor_gym.proof.status import Status
from safe_corridor_gym.support.errors import (
    InputError,
    MissingExtra,
    ProblemError,
    SafeCorridorError,
)
from safe_corridor_gym.wrappers import SafetyWrapper, VectorSafetyWrapper

__version__ = "0.2.0"

__all__ = [
    "Certificate",
    "Counterexample",
    "EpisodeRecorder",
    "FilterResult",
    "GuaranteeLost",
    "GuaranteeWarning",
    "InputError",
    "MissingExtra",
    "NotCertified",
    "Problem",
    "ProblemEnv",
    "ProblemError",
    "Program",
    "SafeCorridorError",
    "SafetyFilter",
    "SafetyWrapper",
    "Status",
    "VectorSafetyWrapper",
    "Verdict",
    "certify",
    "fit_disturbance",
]

register_tasks()
