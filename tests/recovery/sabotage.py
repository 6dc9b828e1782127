"""Ways to swap the recovery method's templates, for the tests and the benchmarks."""

import contextlib
from pathlib import Path
from unittest import mock

from safe_corridor_gym.recovery import compiled


@contextlib.contextmanager
def sabotaged_proposer():
    """Filters built in here get an honest first plan, and only random ones after it."""
    *honest, steps = compiled.TEMPLATES
    random_plans = Path(__file__).with_name("random_plans_template.py")
    with mock.patch.object(compiled, "TEMPLATES", (*honest, random_plans, steps)):
        yield


@contextlib.contextmanager
def faulty_checker(folder, old, new):
    """Put a fault into whichever of the checker's files has the text `old`."""
    (original,) = [path for path in compiled.TEMPLATES if old in path.read_text()]
    changed = folder / original.name
    changed.write_text(original.read_text().replace(old, new))
    templates = tuple(changed if path == original else path for path in compiled.TEMPLATES)
    with mock.patch.object(compiled, "TEMPLATES", templates):
        yield
