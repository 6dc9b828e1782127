"""An episode that can draw, save and load itself."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.plots import episode_files, figures
from safe_corridor_gym.plots.trace import Trace
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import PathLike, write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Episode(Trace):
    """K steps and the K + 1 samples around them. Step k leads from sample k to sample k + 1.

    Attributes:
        problem: The plant and its barriers.
        certificate: The filter's certificate, if there was one and it is known.
        filtered: Whether a filter stood between the policy and the plant.
        points: (K + 1, P). States, signals and time, in the order of `problem.variables`.
        times, states: (K + 1,) and (K + 1, n). A task gives its true state, not the sensor's.
        barriers: (K + 1, J). At the samples, with uncertain parameters at their worse ends.
        targets: For some states' names, where the task's reward wants that state (K + 1,).
        proposed: (K, m). What the policy asked for.
        applied: (K, m). What the plant got, `problem.delay` samples later. Values, not indices.
        rewards: (K,). As the recorder saw them, so less any penalty of the wrapper.
        barrier: (K,). The least h in each step. A task measures it between the samples too;
            for another environment it is the lesser of the two samples.
        triggered, intervened, guaranteed, status: (K,). The filter's report; without one, zero.
    """

    def plot(self, path: PathLike | None = None, **options: Any) -> "Figure":
        """Draw state, input and barrier. The options are those of `plot_episodes`."""
        return figures.plot_episodes(self, path, **options)

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write one row for each sample, with every digit. An existing file is kept."""

        def check_free() -> None:
            if not overwrite and Path(path).exists():
                raise InputError(f"{path} exists. Choose another name, or pass overwrite=True.")

        write_files({Path(path): episode_files.to_text(self)}, check_free)

    @classmethod
    def from_csv(cls, path: PathLike, problem: Any) -> "Episode":
        """Read what `to_csv` wrote, given the Problem, or the Certificate, of that episode."""
        certificate = None if isinstance(problem, Problem) else problem
        problem = getattr(certificate, "problem", problem)
        if not isinstance(problem, Problem):
            raise InputError(f"Expected a Problem or a Certificate, not {type(problem).__name__}.")
        return cls(problem=problem, certificate=certificate, **episode_files.read(path, problem))
