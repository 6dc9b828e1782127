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
    """A recorded episode, with the arrays that `Trace` describes."""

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
