"""Arrays as `.npz` bytes, with no pickle in either direction."""

import hashlib
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from safe_corridor_gym.leaderboard.importing import describe
from safe_corridor_gym.support.errors import InputError

MAX_BYTES = 1_000_000_000


def pack(arrays: Mapping[str, np.ndarray], owner: str) -> bytes:
    """Equal arrays give equal bytes. Unlike `np.savez`, any name is allowed, "file" included."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, value in arrays.items():
            array = np.asarray(value)
            if array.dtype.kind not in "biuf":
                raise InputError(f"{owner}: the weight {name!r} is not an array of numbers.")
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
    return buffer.getvalue()


def unpack(packed: bytes, where: str) -> dict[str, np.ndarray]:
    arrays = {}
    try:
        with zipfile.ZipFile(io.BytesIO(packed)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"they unpack to more than {MAX_BYTES:,} bytes")
            for name in archive.namelist():
                with archive.open(name) as member:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                arrays[name.removesuffix(".npy")] = array
    except Exception as error:  # zipfile, zlib and NumPy each have errors of their own
        raise InputError(f"{where}: the weights cannot be read: {describe(error)}") from None
    return arrays


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_checked(path: Path, sha256: str | None = None) -> bytes:
    """Read a binary file, and refuse it if it is not the one whose digest was recorded."""
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes.")
    content = path.read_bytes()
    if sha256 is not None and digest(content) != sha256:
        raise InputError(f"{path}: damaged or replaced, since its SHA-256 is not the recorded one.")
    return content
