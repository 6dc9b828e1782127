"""Opening a Stable-Baselines3 zip without being told which algorithm wrote it."""

import json
import os
import zipfile

import stable_baselines3 as sb3
from stable_baselines3.common.base_class import BaseAlgorithm

from safe_corridor_gym import InputError

MAX_DESCRIPTION_BYTES = 100_000_000

# A setting that only this algorithm saves. DDPG is saved, and loads, as TD3.
_TELLTALES: dict[str, type[BaseAlgorithm]] = {
    "clip_range": sb3.PPO,
    "target_entropy": sb3.SAC,
    "policy_delay": sb3.TD3,
    "gae_lambda": sb3.A2C,
}


def load_trusted_zip(path: str | os.PathLike[str]) -> BaseAlgorithm:
    """Load a model saved by PPO, A2C, SAC, TD3 or DDPG, for `predict` only.

    Loading unpickles, so the file can run any code. Call this only on a file that you trust.
    """
    saved = _description(path)
    algorithm = next((found for key, found in _TELLTALES.items() if key in saved), None)
    if algorithm is None:
        raise InputError(
            f"{path}: not saved by PPO, A2C, SAC, TD3 or DDPG. Load it in a function of your own "
            "and name that as module:callable."
        )
    # Prediction needs no replay buffer or schedules, and no seed should reach global generators.
    unused = {"buffer_size": 1, "learning_rate": 0.0, "clip_range": 0.0, "seed": None}
    try:
        with open(path, "rb") as file:
            return algorithm.load(file, device="cpu", custom_objects=unused)
    except Exception as error:  # unpickling can raise anything
        raise InputError(
            f"{path}: Stable-Baselines3 could not load it as {algorithm.__name__}: "
            f"{type(error).__name__}: {error}"
        ) from error


def _description(path: str | os.PathLike[str]) -> dict[str, object]:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.getinfo("data").file_size > MAX_DESCRIPTION_BYTES:
                raise ValueError(f"its description is over {MAX_DESCRIPTION_BYTES:,} bytes")
            saved = json.loads(archive.read("data"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    except Exception as error:  # zipfile, zlib and json have a dozen ways to say "damaged"
        raise InputError(f"{path}: not a Stable-Baselines3 model: {error}.") from None
    if not isinstance(saved, dict):
        raise InputError(f"{path}: not a Stable-Baselines3 model.")
    return saved
