"""Random numbers that depend only on a key and a position."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from safe_corridor_gym.envs.simulation.templates.generated import *


@inline
def scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def uniform(stream: Any, entry: int) -> float:
    """An entry of the SplitMix64 stream that a scrambled key begins, in [-1, 1)."""
    bits = scramble(stream + np.uint64(entry) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(bits >> np.uint64(11)) * 2.0**-52 - 1.0


@kernel("void(uint64[::1], int64, float64[:, ::1])")
def draw(keys: Array, first: int, out: Array) -> None:
    """Entries first, first + 1, ... of each key's stream."""
    for i in range(out.shape[0]):
        stream = scramble(keys[i])
        for j in range(out.shape[1]):
            out[i, j] = uniform(stream, first + j)
