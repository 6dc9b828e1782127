"""Gymnasium wrappers that put any policy behind the filter."""

from safe_corridor_gym.wrappers.safety_wrapper import SafetyWrapper
from safe_corridor_gym.wrappers.vector_wrapper import VectorSafetyWrapper

__all__ = ["SafetyWrapper", "VectorSafetyWrapper"]
