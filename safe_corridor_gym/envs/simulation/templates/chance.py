"""Random numbers that depend only on a key and a position."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from safe_corridor_gym.envs.simulation.templates.generated import *


@inline
def scramble(bits: Any) -> Any:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel("void(uint64[::1], int64, float64[:, ::1])")
def draw(keys: Array, first: int, out: Array) -> None:
    """Entries first, first + 1, ... of each key's SplitMix64 stream, as uniforms in [-1, 1)."""
    for i in range(out.shape[0]):
        stream = scramble(keys[i])
        for j in range(out.shape[1]):
            bits = scramble(stream + np.uint64(first + j) * np.uint64(0x9E3779B97F4A7C15))
            out[i, j] = np.int64(bits >> np.uint64(11)) * 2.0**-52 - 1.0
