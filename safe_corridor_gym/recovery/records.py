"""The records that the kernels work on. Each field is a float, unless it is listed as whole."""

from typing import NamedTuple

import numpy as np

MAX_FACES = 8192
LANES = 8
SIZES = 3


class Shape(NamedTuple):
    """The sizes that are compiled in. See checker/tube.py and checker/motion.py."""

    plant: int
    inputs: int
    mixed: int
    delay: int
    doubts: int
    limits: int
    outputs: int
    constraints: int
    entries: int

    @property
    def state(self) -> int:
        return self.plant + self.delay * self.mixed

    @property
    def capacity(self) -> int:
        """Generators in a tube. An odd count of cache lines keeps its rows from colliding."""
        return min(20 * (self.state + self.inputs), 512) * LANES + LANES


def record_types(shape: Shape) -> dict[str, np.dtype]:
    plant, inputs, mixed, state = shape.plant, shape.inputs, shape.mixed, shape.state
    rows, acting, wide = state + mixed, plant + mixed, state + inputs
    columns = acting + shape.doubts
    return {
        "TUBE": _record(
            {
                "generators": (rows, shape.capacity),
                "centre box spread radius sizes": (rows,),
                "measured sensor_error offset whole loose": (state,),
                "normal": (1, state),
                "start end start_doubt end_doubt curve": (shape.limits,),
                "cap": (mixed,),
                "blur reach": (inputs,),
                "point extent": (columns,),
                "value rest": (shape.outputs,),
                "slope": (shape.outputs, columns),
                "rates partial transition": (plant, acting + 1),
                "disturbance drift spilt heft sway turn wobble second third bulk defect": (plant,),
                "rounding next_centre next_box next_spread ahead": (plant,),
                "swept allowed forcing error": (plant,),
                "step": (),
            },
            whole="count safe substeps stride stages samples last_face",
        ),
        "HEAD": _record(
            {
                "box inner anchor": (state,),
                "cap": (mixed,),
                "doubts": (shape.doubts + 1,),
                "lasts urge strain": (),
            },
            whole="proved length entry age patience block law home planned",
        ),
        "STAGE": _record({"state": (state,), "input": (inputs,), "gain": (inputs, state)}),
        "RECORD": _record({"centre radius": (state,), "reach": (inputs,), "loss": (shape.limits,)}),
        "LAW": _record(
            {
                "loop": (rows, wide),
                "power": (rows, state),
                "noise inner drift": (rows,),
                "rough bounds": (state,),
                "product": (wide,),
                "leap next_leap": (state, state + 1),
                "lasts": (),
                "room": (MAX_FACES,),
                "face": (MAX_FACES, state),
            },
            whole="count",
        ),
        "HOME": _record(
            {
                "at weights calm still": (wide,),
                "gain": (inputs, state),
                "value metric": (state, state),
                "settle": (wide, state),
                "slide": (wide, plant),
                "inner near": (state,),
                "box": (SIZES, state),
                "cap": (SIZES, mixed),
                "hull": (SIZES, acting),
            },
            whole="sizes block drifts",
            whole_arrays={"law": (SIZES,)},
        ),
        "NODE": _record(
            {
                "at change width": (wide,),
                "next gap": (state,),
                "dynamics": (state, wide),
                "value margin slack dual weight pull rise loss": (shape.constraints,),
                "slope": (shape.entries,),
                "policy": (inputs, state + 1),
                "hold": (inputs, state),
            }
        ),
        "GUIDE": _record(
            {
                "scale damping": (wide,),
                "room give needed": (shape.constraints,),
                "apart periodic settles leash": (state,),
                "wanted last first urgency inner_input": (inputs,),
                "target": (state,),
                "goal": (SIZES, wide),
                "rows": (rows,),
                "flow next_flow": (plant, acting),
                "tangent": (plant, plant + inputs),
                "system": (plant, plant + 1),
                "ahead": (state, state + 1),
                "pulled": (state, wide + 1),
                "hessian": (wide, wide + 1),
                "policy": (inputs, wide + 1),
                "step worst urge": (),
            },
            whole="substeps horizon longest patience starts roams adapts "
            "home pushed modest learned offers iterations",
            whole_arrays={"usable aimed": (SIZES,)},
        ),
    }


def _record(
    floats: dict[str, tuple[int, ...]],
    whole: str = "",
    whole_arrays: dict[str, tuple[int, ...]] | None = None,
) -> np.dtype:
    groups = [("f8", floats), ("i8", {whole: (), **(whole_arrays or {})})]
    fields = [
        (name, kind, size)
        for kind, group in groups
        for names, size in group.items()
        for name in names.split()
    ]
    return np.dtype((np.record, fields))
