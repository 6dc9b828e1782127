"""Hostile policies and disturbances against a Problem, with the filter and without."""

from safe_corridor_gym.stress.trial import Tally, stress

__all__ = ["Tally", "stress"]
