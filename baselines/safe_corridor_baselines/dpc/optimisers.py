"""The rules by which DPC turns a gradient into a change of the network's parameters."""

from typing import Any

import numpy as np
import torch
from torch.optim.adam import adam

from safe_corridor_baselines.dpc.policy import Network

MOMENTUM, MEMORY = 0.9, 0.99  # the decay of the gradient's mean, and of its squares
REFRESH = 20  # updates between two eigendecompositions


class Adam:
    """Torch's Adam. Its functional form has a third of the overhead."""

    def __init__(self, network: Network) -> None:
        self._parameters = values = torch.from_numpy(network.parameters)  # the same memory
        moments = [torch.zeros_like(values)], [torch.zeros_like(values)]
        self._state: tuple[Any, Any, Any, Any] = (*moments, [], [torch.zeros(())])

    def step(self, gradient: np.ndarray, rate: float) -> None:
        options: dict[str, Any] = {"beta1": MOMENTUM, "beta2": MEMORY, "eps": 1e-8, "lr": rate}
        options |= {"weight_decay": 0.0, "fused": True, "amsgrad": False, "maximize": False}
        adam([self._parameters], [torch.from_numpy(gradient)], *self._state, **options)


class Soap:
    """SOAP (Vyas et al., 2024): Adam along the principal axes of each layer's recent gradients.

    Features such as x, r and x - r are correlated, and so are the effects of two thrusts. Adam
    scales each weight alone, and crawls along the valleys that this makes.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._steps = network, 0
        self._layers = [_Layer(weights) for weights in network.layers(network.parameters)]

    def step(self, gradient: np.ndarray, rate: float) -> None:
        self._steps += 1
        rate *= (1 - MEMORY**self._steps) ** 0.5 / (1 - MOMENTUM**self._steps)
        # The first axes rest on few gradients, so the steps along them begin small.
        rate *= min(self._steps / REFRESH, 1)
        refresh = self._steps % REFRESH == 0 or self._steps in (1, 2, 4, 8)
        for layer, part in zip(self._layers, self._network.layers(gradient), strict=True):
            layer.step(part, rate, refresh)


class _Layer:
    def __init__(self, weights: np.ndarray) -> None:
        self._weights = weights
        self._mean, self._squares = np.zeros_like(weights), np.zeros_like(weights)
        self._spreads = [np.zeros((size, size), weights.dtype) for size in weights.shape]
        self._axes = [np.eye(size, dtype=weights.dtype) for size in weights.shape]

    def step(self, gradient: np.ndarray, rate: float, refresh: bool) -> None:
        for spread, side in zip(self._spreads, (gradient, gradient.T), strict=True):
            spread *= MEMORY
            spread += side.dot(side.T)
        if refresh:
            self._axes = [_principal_axes(spread) for spread in self._spreads]
        left, right = self._axes
        self._mean += (1 - MOMENTUM) * (gradient - self._mean)
        self._squares += (1 - MEMORY) * (left.T.dot(gradient).dot(right) ** 2 - self._squares)
        change = left.T.dot(self._mean).dot(right) / (np.sqrt(self._squares) + 1e-6)
        self._weights -= rate * left.dot(change).dot(right.T)


def _principal_axes(spread: np.ndarray) -> np.ndarray:
    return np.linalg.eigh(spread.astype(np.float64))[1].astype(spread.dtype)


OPTIMISERS: dict[str, type[Adam] | type[Soap]] = {"adam": Adam, "soap": Soap}
