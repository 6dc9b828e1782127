"""The closed loop of policy, filter and model over a horizon, as one torch operation.

A rollout is a long chain of small operations, on which autograd spends most of its time in
overhead. So the chain runs in NumPy, and its gradient comes from the adjoint recursion.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
import torch
from torch import Tensor

from safe_corridor_baselines.dpc.model import DifferentiableFilter, SplitFunction
from safe_corridor_baselines.dpc.plant import Plant
from safe_corridor_baselines.dpc.policy import Network
from safe_corridor_baselines.dpc.settings import DPCSettings

Pullback = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Rollout:
    """Maps the network's parameters to a batch of trajectories, differentiably.

    Args:
        features: What the network sees, as expressions in the plant's symbols.
        centre: The value of each variable and input at which the linear model is taken.
        certificate: The filter to train through, if any.
    """

    def __init__(
        self,
        plant: Plant,
        settings: DPCSettings,
        network: Network,
        features: Sequence[sympy.Expr],
        centre: dict[sympy.Symbol, float],
        certificate: Any = None,
    ) -> None:
        self._network, self._clip = network, settings.clip
        seen, step = [plant.measured(each) for each in features], plant.step(settings.model, centre)
        self._observe = SplitFunction(seen, plant.states, plant.known)
        self._step = SplitFunction(step, (*plant.states, *plant.problem.inputs), plant.known)
        self.filter = None if certificate is None else DifferentiableFilter(certificate, plant)

    def __call__(
        self, parameters: Tensor, starts: np.ndarray, known: np.ndarray
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the states, the applied inputs and the proposed ones, each (step, size, batch).

        `starts` is (states, batch). `known` is (horizon + 1, symbols, batch). Both are in the
        Plant's order.
        """
        return _Operation.apply(parameters, lambda values: self._run(values, starts, known[:-1]))

    def _run(
        self, parameters: np.ndarray, starts: np.ndarray, known: np.ndarray
    ) -> tuple[tuple[np.ndarray, ...], Pullback]:
        network, layers = self._network, self._network.layers(parameters)
        steps, (count, batch), inputs = len(known), starts.shape, len(network.reach)
        path = np.empty((steps + 1, count + inputs, batch), dtype=parameters.dtype)
        states, applied = path[:, :count], path[:-1, count:]
        squashed, proposed = np.empty_like(applied), np.empty_like(applied)
        feeds = [np.empty((steps, layer.shape[1], batch), path.dtype) for layer in layers]
        for feed in feeds:
            feed[:, -1] = 1  # what the bias multiplies
        # NumPy takes a maximum with an array four times faster than with a number.
        hidden = [
            (layer, feed, fed[:, :-1], np.zeros_like(fed[0, :-1]))
            for layer, feed, fed in zip(layers, feeds, feeds[1:], strict=False)
        ]
        observe, step = self._observe.along(known), self._step.along(known)
        if self.filter:
            rows = self.filter.rows.along(known)
        unfilter = []

        states[0] = starts
        for k in range(steps):
            feeds[0][k, :-1] = observe(k, states[k])
            for layer, feed, outputs, zeros in hidden:
                np.maximum(layer.dot(feed[k]), zeros, out=outputs[k])
            np.tanh(layers[-1].dot(feeds[-1][k]), out=squashed[k])
            applied[k] = proposed[k] = network.middle + network.reach * squashed[k]
            if self.filter:
                applied[k], back = self.filter(rows(k, states[k]), proposed[k])
                unfilter.append(back)
            states[k + 1] = step(k, path[k])

        def pullback(to_states: np.ndarray, to_applied: np.ndarray, to_proposed: np.ndarray) -> Any:
            unobserve = self._observe.pullback(states[:-1], known)
            unstep = self._step.pullback(path[:-1], known)
            if self.filter:
                unrow = self.filter.rows.pullback(states[:-1], known)
            slopes = network.reach * (1 - squashed**2)
            # The loss's gradient in each layer's output, before its ReLU or tanh.
            signals = [np.empty((steps, len(layer), batch), path.dtype) for layer in layers]
            backward = [np.ascontiguousarray(layer[:, :-1].T) for layer in layers]
            for signal, feed in zip(signals, feeds[1:], strict=False):
                np.greater(feed[:, :-1], 0, out=signal)
            chain = list(zip(backward[1:], signals[1:], signals, strict=False))[::-1]

            costate = to_states[-1]
            for k in reversed(range(steps)):
                both = unstep(k, costate)
                costate, to_action = both[:count] + to_states[k], both[count:] + to_applied[k]
                if self.filter:
                    to_rows, to_action = unfilter[k](to_action)
                    costate += unrow(k, to_rows)
                np.multiply(to_action + to_proposed[k], slopes[k], out=signals[-1][k])
                for matrix, later, earlier in chain:
                    earlier[k] *= matrix.dot(later[k])
                costate += unobserve(k, backward[0].dot(signals[0][k]))
            if self._clip:
                shares = _clipped(signals[-1], self._clip)
                for signal in signals:
                    signal *= shares
            parts = [(s @ f.swapaxes(1, 2)).sum(0) for s, f in zip(signals, feeds, strict=True)]
            return np.concatenate(parts, axis=None)

        return (states, applied, proposed), pullback


def _clipped(signal: np.ndarray, clip: float) -> np.ndarray:
    """Each rollout's factor, which holds its `signal` to `clip` times the median length."""
    lengths = np.sqrt(np.square(signal, dtype=np.float64).sum((0, 1))) + 1e-30
    return np.minimum(clip * np.median(lengths) / lengths, 1).astype(signal.dtype)


class _Operation(torch.autograd.Function):
    """Enters a NumPy function that returns its own pullback into torch's graph."""

    @staticmethod
    def forward(context: Any, parameters: Tensor, run: Callable[..., Any]) -> tuple[Tensor, ...]:
        arrays, context.pullback = run(parameters.detach().numpy())
        return tuple(map(torch.from_numpy, arrays))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        return torch.from_numpy(context.pullback(*(each.numpy() for each in gradients))), None
