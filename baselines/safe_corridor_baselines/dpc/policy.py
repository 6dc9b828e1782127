"""The policy: ReLU layers, then a tanh that keeps the output inside the input limits.

Each layer is one matrix, whose last column is its bias.
"""

from itertools import pairwise

import numpy as np
from gymnasium.spaces import Box

from safe_corridor_gym import InputError


class Network:
    """The policy in training.

    Attributes:
        parameters: Every weight, in one vector.
        middle, reach: The centre and half the range of each input, as columns.
    """

    def __init__(self, sizes: list[int], limits: np.ndarray, rng: np.random.Generator) -> None:
        self._shapes = [(fan_out, fan_in + 1) for fan_in, fan_out in pairwise(sizes)]
        layers = [rng.uniform(-1, 1, shape) / shape[1] ** 0.5 for shape in self._shapes]
        layers[-1] /= 10  # starts the tanh where it has a gradient
        self.parameters = np.concatenate(layers, axis=None, dtype=np.float32)
        low, high = limits.T.astype(np.float32)[..., None]
        self.middle, self.reach = (low + high) / 2, (high - low) / 2

    def layers(self, parameters: np.ndarray) -> list[np.ndarray]:
        layers, start = [], 0
        for rows, columns in self._shapes:
            layers.append(parameters[start : start + rows * columns].reshape(rows, columns))
            start += rows * columns
        return layers

    def export(self, mean: np.ndarray, gain: np.ndarray) -> dict[str, np.ndarray]:
        """Weights for raw features, of a network that was trained on `gain * (raw - mean)`."""
        layers = self.layers(self.parameters.astype(np.float64))
        layers[0][:, :-1] *= gain
        layers[0][:, -1] -= layers[0][:, :-1] @ mean
        return {f"layer{index}": layer.astype(np.float32) for index, layer in enumerate(layers)}


class Policy:
    """An exported Network. It maps features (N, features) to actions (N, inputs)."""

    def __init__(self, weights: dict[str, np.ndarray], sizes: list[int], space: Box) -> None:
        shapes = {
            f"layer{index}": (fan_out, fan_in + 1)
            for index, (fan_in, fan_out) in enumerate(pairwise(sizes))
        }
        found = {name: np.shape(value) for name, value in weights.items()}
        if found != shapes:
            raise InputError(f"DPC needs weights of the shapes {shapes}, not {found}.")
        if not all(np.isfinite(value).all() for value in weights.values()):
            raise InputError("DPC's weights hold a value that is not finite.")
        self.weights = {name: np.array(weights[name], dtype=np.float32) for name in shapes}
        matrices = [layer.T.astype(np.float64, order="C") for layer in self.weights.values()]
        *self._hidden, self._last = [(matrix[:-1], matrix[-1:]) for matrix in matrices]
        # The action space is the limits rounded inward, and a hair less covers our own rounding.
        low, high = space.low.astype(np.float64)[None], space.high.astype(np.float64)[None]
        self._middle, self._reach = (low + high) / 2, (high - low) / 2 * (1 - 1e-9)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for weight, bias in self._hidden:
            values = np.maximum(values.dot(weight) + bias, 0.0)
        weight, bias = self._last
        return np.tanh(values.dot(weight) + bias) * self._reach + self._middle
