"""The repository's problem files, and random plants."""

from pathlib import Path

import numpy as np

import safe_corridor_gym as scg

_FOLDERS = (
    Path(scg.__file__).parent / "envs/problems",
    Path(__file__).parents[2] / "tests/problems",
)
VALID = {path.stem: path for folder in _FOLDERS for path in sorted(folder.glob("*.toml"))}
INVALID = {path.stem: path for path in sorted((_FOLDERS[1] / "invalid").glob("*.toml"))}


def load(name: str) -> scg.Problem:
    return scg.Problem.from_file((VALID | INVALID)[name])


def random_plant(seed: int, doubt: bool = False) -> scg.Problem:
    """1 to 3 states, relative degree 1 to 3, and every quantity at its own scale of 1e-4 to 1e4.

    With `doubt`, the same plant has sensor error, delay and two uncertain parameters.
    """
    random = np.random.default_rng(seed)
    size = int(random.integers(1, 4))
    degree = int(random.integers(1, size + 1))
    *scales, input_scale, barrier_scale = (
        float(f"{s:.2g}") for s in 10 ** random.uniform(-4, 4, size + 2)
    )
    unit = [f"(x{i}/{scale})" for i, scale in enumerate(scales)]

    def number(low: float, high: float) -> float:
        return round(float(random.uniform(low, high)), 3)

    def bend(count: int, strength: float) -> str:
        shape = random.choice(["sin({})", "tanh({})", "{}", "{}**2/3", "atan({})", "exp(-{}**2)"])
        return f"{number(-strength, strength)}*{shape.format(random.choice(unit[:count]))}"

    rates = [f"{unit[i + 1]} + {bend(i + 1, 0.2)}" for i in range(degree - 1)]
    gain = f"(1 + {number(0, 0.4)}*cos({random.choice(unit)}))"
    rates.append(f"{bend(size, 1.5)} + {gain}*u/{input_scale}")
    rates += [f"-{unit[i]} + {bend(size, 0.5)}" for i in range(degree, size)]
    states = {
        f"x{i}": {
            "derivative": f"{scale}*({rates[i]})",
            "domain": [-4 * scale, 4 * scale],
            "disturbance": scale
            * number(0, 0.4 if i >= degree - 1 else 0.05)
            * (random.random() < 0.7),
        }
        for i, scale in enumerate(scales)
    }
    moving = random.random() < 0.4
    error = f"((x0 - r)/{scales[0]})" if moving else unit[0]
    round_wall = degree == 1 and random.random() < 0.6
    walls = [f"1 - {error}**2"] if round_wall else [f"1 - {error}", f"{number(0.5, 1.5)} + {error}"]
    bounds = [[-scales[0] * 0.5**order, scales[0] * 0.5**order] for order in range(1, degree + 3)]
    plant = scg.Problem(
        dt=float(random.choice([0.005, 0.01, 0.02, 0.05])),
        barriers=[f"{barrier_scale}*({wall})" for wall in walls],
        states=states,
        inputs={"u": [-input_scale * number(0.5, 5), input_scale * number(0.5, 5)]},
        signals={"r": bounds} if moving else None,
    )
    if not doubt:
        return plant
    for state, scale in zip(states.values(), scales, strict=True):
        state["sensor_error"] = scale * number(0.5, 5) / 1000
    driven = states[f"x{degree - 1}"]
    driven["derivative"] = driven["derivative"].replace("*u/", "*gain*u/")
    first = states["x0"]
    first["derivative"] += f" + lean*{scales[0]}*sin({unit[0]})"
    spread, lean = number(0.02, 0.1), number(0.01, 0.05)
    parameters = {"gain": [1 - spread, 1 + spread], "lean": [-lean, lean]}
    return plant.replace(states=states, parameters=parameters, delay=int(random.integers(1, 4)))


def doubtful_corridors() -> dict[str, scg.Problem]:
    noisy = scg.Problem.from_file(_FOLDERS[1].parent / "plants/noisy_corridor.toml")
    parameters = {"A": [0.8, 1.2], "gain": [0.95, 1.05]}

    def uncertain(problem: scg.Problem) -> scg.Problem:
        state = problem.to_dict()["states"]["x"] | {"derivative": "A*x + gain*u"}
        return problem.replace(states={"x": state}, parameters=parameters)

    return {
        "noise and delay": noisy,
        "parameters": uncertain(load("corridor")),
        "all three": uncertain(noisy),
    }


def worse_plants(problem: scg.Problem) -> dict[str, scg.Problem]:
    """Plants that break the problem's word about its sensor, and about its delay."""
    states = problem.to_dict()["states"]
    for state, error in zip(states.values(), problem.sensor_error, strict=True):
        state["sensor_error"] = 2 * error
    return {
        "twice the noise": problem.replace(states=states),
        "a sample more of delay": problem.replace(delay=problem.delay + 1),
    }
