"""A Design as plain data. What is read back is checked, since the kernels check no index."""

from typing import Any

import numpy as np

from safe_corridor_gym.recovery.compiled import MAX_BLOCK
from safe_corridor_gym.recovery.design import MAX_HORIZON, MAX_SUBSTEPS, SETTLING, Design
from safe_corridor_gym.recovery.equilibria import MOST_HOMES
from safe_corridor_gym.recovery.homes import Home
from safe_corridor_gym.recovery.records import SIZES, Shape


def stored(design: Design) -> dict[str, Any]:
    data = design._asdict() | {"homes": [home._asdict() for home in design.homes]}
    if design.settling == SETTLING:
        del data["settling"]
    return data


def restored(data: dict[str, Any], shape: Shape) -> Design:
    """Raises ValueError, TypeError or KeyError if it is not a design for a plant of this shape."""
    n, wide = shape.state, shape.state + shape.inputs
    homes = []
    for home in data["homes"][: _whole(len(data["homes"]), MOST_HOMES)]:
        sizes = _whole(len(home["boxes"]), SIZES)
        arrays = {"at": (wide,), "gain": (shape.inputs, n), "inner": (n,), "boxes": (sizes, n)}
        arrays["caps"] = (sizes, shape.mixed)
        fields = {name: _array(home[name], size) for name, size in arrays.items()}
        homes.append(Home(**fields, block=_whole(home["block"], MAX_BLOCK)))
    longest = _whole(data["longest"], MAX_HORIZON)
    return Design(
        tuple(homes),
        _array(data["scale"], (wide,)),
        _array(data["weights"], (wide,)),
        _array(data["room"], (shape.constraints,)),
        _array(data["ignored"], (n,)) != 0,
        _array(data["periodic"], (n,)) != 0,
        _array(data["free"], (n,)) != 0,
        roams=bool(data["roams"]),
        adapts=bool(data["adapts"]),
        sketch=_whole(data["sketch"], MAX_SUBSTEPS),
        substeps=_whole(data["substeps"], MAX_SUBSTEPS),
        stride=_whole(data["stride"], MAX_HORIZON),
        horizon=_whole(data["horizon"], longest),
        longest=longest,
        settling=_whole(data.get("settling", SETTLING), MAX_HORIZON),
    )


def _array(values: Any, size: tuple[int, ...]) -> np.ndarray:
    array = np.array(values, dtype=float)
    if array.shape != size or not np.isfinite(array).all():
        raise ValueError("its design does not fit its problem")
    return array


def _whole(value: Any, most: int) -> int:
    if not 1 <= value <= most or value != int(value):
        raise ValueError(f"a count in its design is not from 1 to {most}")
    return int(value)
