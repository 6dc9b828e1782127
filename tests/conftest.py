import os
import sys
from pathlib import Path

import pytest

# Proofs and compiled kernels are kept between runs, apart from the user's own cache.
os.environ.setdefault("SAFE_CORRIDOR_CACHE", str(Path(__file__).parents[1] / ".pytest_cache/safe"))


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
