import os
import sys
from pathlib import Path

import pytest

# Proofs and compiled kernels are kept between runs, apart from the user's own cache.
os.environ.setdefault("SAFE_CORRIDOR_CACHE", str(Path(__file__).parents[1] / ".pytest_cache/safe"))

# These compile whole plants. Left until last, one would keep a worker busy long after the other.
LONGEST = ("test_env_wrapped.py", "test_mujoco_envs.py", "test_plants.py", "test_manual.py")


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate(LONGEST)}
    items.sort(key=lambda item: places.get(item.path.name, len(places)))


@pytest.fixture
def interpreted(monkeypatch):
    """Run kernels as plain Python, where compiling would cost more than it saves."""
    import numba

    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)
