"""The network: in torch to train, and in NumPy to act, where torch's overhead would dominate."""

from itertools import pairwise

import numpy as np
import torch
from gymnasium.spaces import Box
from torch import Tensor

from safe_corridor_gym import InputError


class Network(torch.nn.Module):
    """A ReLU network whose last tanh keeps its output inside the input limits."""

    def __init__(self, sizes: list[int], limits: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__()
        self.layers = []
        for index, (fan_in, fan_out) in enumerate(pairwise(sizes)):
            # A small last layer starts the tanh where it has a gradient.
            bound = fan_in**-0.5 * (0.1 if index == len(sizes) - 2 else 1.0)
            weight, bias = (
                torch.nn.Parameter(torch.tensor(rng.uniform(-bound, bound, shape)).float())
                for shape in ((fan_out, fan_in), (fan_out, 1))
            )
            self.register_parameter(f"weight{index}", weight)
            self.register_parameter(f"bias{index}", bias)
            self.layers.append((weight, bias))
        low, high = torch.tensor(limits).float().split(1, dim=1)
        self._middle, self._reach = (low + high) / 2, (high - low) / 2

    def forward(self, values: Tensor) -> Tensor:
        """Map features (features, batch) to inputs (inputs, batch)."""
        for weight, bias in self.layers[:-1]:
            values = torch.addmm(bias, weight, values).relu_()
        weight, bias = self.layers[-1]
        return torch.addcmul(self._middle, self._reach, torch.addmm(bias, weight, values).tanh_())

    def export(self, mean: np.ndarray, gain: np.ndarray) -> dict[str, np.ndarray]:
        """Weights for raw features, of a network that was trained on `gain * (raw - mean)`."""
        arrays = {name: value.detach().double().numpy() for name, value in self.named_parameters()}
        arrays["weight0"] = arrays["weight0"] * gain
        arrays["bias0"] = arrays["bias0"] - arrays["weight0"] @ mean[:, None]
        return {name: value.astype(np.float32) for name, value in arrays.items()}


class Policy:
    """An exported Network. It maps features (N, features) to actions (N, inputs)."""

    def __init__(self, weights: dict[str, np.ndarray], sizes: list[int], space: Box) -> None:
        shapes = {}
        for index, (fan_in, fan_out) in enumerate(pairwise(sizes)):
            shapes |= {f"weight{index}": (fan_out, fan_in), f"bias{index}": (fan_out, 1)}
        found = {name: np.shape(value) for name, value in weights.items()}
        if found != shapes:
            raise InputError(f"DPC needs weights of the shapes {shapes}, not {found}.")
        if not all(np.isfinite(value).all() for value in weights.values()):
            raise InputError("DPC's weights hold a value that is not finite.")
        self.weights = {name: np.array(weights[name], dtype=np.float32) for name in shapes}
        arrays = [value.T.astype(np.float64, order="C") for value in self.weights.values()]
        *self._hidden, self._last = zip(arrays[::2], arrays[1::2], strict=True)
        # The action space is the limits rounded inward, so rounding cannot carry an action out.
        low, high = space.low.astype(np.float64), space.high.astype(np.float64)
        self._middle, self._reach = (low + high) / 2, (high - low) / 2 * (1 - 1e-12)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        for weight, bias in self._hidden:
            values = np.maximum(values.dot(weight) + bias, 0.0)
        weight, bias = self._last
        return np.tanh(values.dot(weight) + bias) * self._reach + self._middle
