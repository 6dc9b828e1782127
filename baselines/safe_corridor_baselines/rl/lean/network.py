"""A ReLU network with its gradients written out, and Adam."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
import torch

Layer = tuple[np.ndarray, np.ndarray]


def linear_layers(*modules: torch.nn.Module) -> list[list[torch.nn.Linear]]:
    """The linear layers within these modules, in order, as `Network` takes them."""
    parts = (part for module in modules for part in module.modules())
    return [[part] for part in parts if isinstance(part, torch.nn.Linear)]


class Network:
    """Computes with the memory of torch's layers, so that each sees the other's changes.

    Arrays hold one sample in each column. A layer made of several heads stacks their outputs.

    Attributes:
        parameters: Every weight and bias, as one vector.
        gradient: What `backward` last found, in the same order.
    """

    def __init__(self, layers: Sequence[Sequence[torch.nn.Linear]]) -> None:
        shapes = [
            (sum(head.out_features for head in heads), heads[0].in_features) for heads in layers
        ]
        size = sum(outputs * (inputs + 1) for outputs, inputs in shapes)
        self.parameters, self.gradient = np.zeros((2, size), np.float32)
        self._layers, self._slopes = _views(self.parameters, shapes), _views(self.gradient, shapes)
        for heads, (weight, bias) in zip(layers, self._layers, strict=True):
            for head, weights, biases in zip(
                heads, np.split(weight, len(heads)), np.split(bias[:, 0], len(heads)), strict=True
            ):
                head.weight.data = torch.from_numpy(weights).copy_(head.weight.data)
                head.bias.data = torch.from_numpy(biases).copy_(head.bias.data)
        self._inputs: list[np.ndarray] = []

    def __call__(self, values: np.ndarray) -> np.ndarray:
        self._inputs = []
        for weight, bias in self._layers:
            if self._inputs:
                np.maximum(values, _zeros(values.shape), out=values)
            self._inputs.append(values)
            values = np.dot(weight, values)
            values += bias
        return values

    def backward(self, slope: np.ndarray) -> None:
        """Set `gradient`, given a loss's slope in the outputs of the last call."""
        ones = np.ones((slope.shape[1], 1), np.float32)
        for index in reversed(range(len(self._layers))):
            np.dot(slope, self._inputs[index].T, out=self._slopes[index][0])
            np.dot(slope, ones, out=self._slopes[index][1])
            if index:
                slope = self._through(index, slope)

    def input_slope(self, slope: np.ndarray) -> np.ndarray:
        """Turn a loss's slope in the outputs of the last call into its slope in the inputs."""
        for index in reversed(range(len(self._layers))):
            slope = self._through(index, slope)
        return slope

    def _through(self, index: int, slope: np.ndarray) -> np.ndarray:
        slope = np.dot(self._layers[index][0].T, slope)
        if index:
            slope *= self._inputs[index] > 0
        return slope


@lru_cache(maxsize=32)
def _zeros(shape: tuple[int, ...]) -> np.ndarray:
    """NumPy's maximum is three times as fast against an array as against a number."""
    return np.zeros(shape, np.float32)


def _views(vector: np.ndarray, shapes: Iterable[tuple[int, int]]) -> list[Layer]:
    layers = []
    for outputs, inputs in shapes:
        weight, bias, vector = np.split(vector, [outputs * inputs, outputs * (inputs + 1)])
        layers.append((weight.reshape(outputs, inputs), bias.reshape(outputs, 1)))
    return layers


class Adam:
    """`torch.optim.Adam` with its defaults, on one vector, which it changes in place."""

    def __init__(self, parameters: np.ndarray) -> None:
        self._parameters = parameters
        # In float32, the averages of a dead unit decay into subnormal numbers, which are slow.
        self._mean, self._square = np.zeros((2, len(parameters)))
        self._steps = 0

    def step(self, gradient: np.ndarray, rate: float) -> None:
        self._steps += 1
        self._mean += 0.1 * (gradient - self._mean)
        self._square += 0.001 * (gradient * gradient - self._square)
        if not self._steps % 1000:
            self._mean[np.abs(self._mean) < 1e-200] = 0
        spread = np.sqrt(self._square) / math.sqrt(1 - 0.999**self._steps) + 1e-8
        self._parameters -= rate / (1 - 0.9**self._steps) * self._mean / spread
