"""The arrays that one thread's kernels work in."""

from typing import Any

import numpy as np

from safe_corridor_gym.model.input_set import FLOAT32_ERROR, InputSet
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.status import LOST, NOT_FINITE
from safe_corridor_gym.recovery.compiled import ONLY_FIND, compiled
from safe_corridor_gym.recovery.lowering import doubt_ranges
from safe_corridor_gym.recovery.records import SIZES


class Workspace:
    """Holds the Problem's own bounds. homes.py and design.py fill in the proposer's part."""

    def __init__(self, problem: Problem, substeps: int, stages: int = 2, homes: int = 1) -> None:
        self.problem, self.compiled = problem, compiled(problem)
        self.kernels, self.shape = self.compiled.load(), self.compiled.shape
        types = self.compiled.types
        # The first tube is the checker's, and the second the proposer's.
        counts = {
            "TUBE": 2,
            "GUIDE": 1,
            "HOME": homes,
            "NODE": stages + 2,
            "LAW": 1 + homes * SIZES,
        }
        arrays = [np.zeros(count, types[name]) for name, count in counts.items()]
        self.tubes, self.guides, self.homes, self.nodes, self.laws = arrays
        self.tube: Any = self.tubes[0]
        self.guide: Any = self.guides[0]
        head, stage, record = (types[name].itemsize // 8 for name in ("HEAD", "STAGE", "RECORD"))
        self.scratch = np.zeros(head + stages * (stage + record))
        self.head: Any = self.scratch[:head].view(types["HEAD"])[0]
        self.plan = self.scratch[head : head + stages * stage].view(types["STAGE"])
        self.records = self.scratch[head + stages * stage :].view(types["RECORD"])
        self.arrays = (*arrays, self.scratch)
        # A memory: the kept plan, the last input as applied and as wanted, then the queue.
        self.memory_size = len(self.scratch) + 2 * self.shape.inputs + self.shape.state

        tube, lowered = self.tube, self.compiled.lowered
        tube.stages, tube.stride = stages, 1
        tube.substeps, tube.step = substeps, problem.dt / substeps
        self.sketch(substeps)
        tube.disturbance = problem.disturbance
        # A queued input may reach the plant with or without rounding to float32.
        rounding = np.abs(lowered.mix) @ InputSet(problem).size * FLOAT32_ERROR
        tube.sensor_error = np.append(problem.sensor_error, np.tile(rounding, problem.delay))
        doubts = slice(self.shape.plant + self.shape.mixed, None)
        tube.point[doubts], tube.extent[doubts], _ = doubt_ranges(lowered)

        self.tubes[1] = self.tubes[0]
        # The queue moves up, and takes the new input.
        n, state = self.shape.plant, self.shape.state
        shift = np.eye(state, state + self.shape.mixed, self.shape.mixed)[n:]
        self.nodes["dynamics"][:, n:] = np.hstack(
            [shift[:, :state], shift[:, state:] @ lowered.mix]
        )

    def sketch(self, substeps: int) -> None:
        """Have the proposer cut a sample into this many parts."""
        self.guide.substeps, self.guide.step = substeps, self.problem.dt / substeps

    def with_queue(self, state: np.ndarray, held: np.ndarray) -> np.ndarray:
        """A node's `at`: the state, a queue that is full of this input, then the input."""
        queue = np.tile(self.compiled.lowered.mix @ held, self.problem.delay)
        return np.concatenate([state, queue, held])

    def predict(self, at: np.ndarray) -> Any:
        """The node with one undisturbed sample from here. The next call overwrites it."""
        self.nodes[-1]["at"] = at
        self.kernels.predict_last(self.tubes, self.guides, self.nodes)
        return self.nodes[-1]

    def constraint_slopes(self, node: Any) -> np.ndarray:
        slopes = np.zeros((self.shape.constraints, len(node["at"])))
        slopes[self.compiled.entry_rows, self.compiled.entry_columns] = node["slope"]
        return slopes

    def prove_terminal(self, index: int, spare: float) -> float:
        """For how many samples the set in `head` and `plan[0]` is safe."""
        return float(self.kernels.prove_terminal(self.tubes, self.laws, self.scratch, index, spare))

    def finds_plans(self, points: np.ndarray) -> np.ndarray:
        """Whether a plan passes the check, from each point at the start of an episode."""
        points = np.array(points, dtype=float, order="C")
        unused, codes = np.zeros((len(points), self.shape.inputs)), np.zeros(len(points), np.int64)
        batch = (points, unused, unused, np.zeros(len(points)), codes)
        memory = np.full((1, self.memory_size), np.nan)
        self.kernels.filter_rows(*self.arrays, *batch, memory, 0.0, ONLY_FIND)
        return np.asarray(codes & (LOST | NOT_FINITE) == 0)
