"""Differentiable predictive control: a network trained by gradient descent through the model."""

from safe_corridor_baselines.dpc.agent import DPC
from safe_corridor_baselines.dpc.settings import DPCSettings

__all__ = ["DPC", "DPCSettings"]
