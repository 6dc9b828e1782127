import gc
import math
import subprocess
import sys

import pytest

from safe_corridor_gym.model import kernels, linking

STUCK = """
from safe_corridor_gym.model.kernels import load_kernels
load_kernels("print(flush=True); input()")
"""


def test_a_killed_compile_is_cleared_and_a_running_one_is_not(tmp_path, monkeypatch):
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", STUCK], **pipes) as process:
        process.stdout.readline()
        kernels.load_kernels(f"first = {str(tmp_path)!r}")
        assert len(list(tmp_path.glob("kernels/draft-*"))) == 1
        process.kill()
    kernels.load_kernels(f"second = {str(tmp_path)!r}")
    assert not list(tmp_path.glob("kernels/draft-*"))


def test_only_a_long_compile_is_announced(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path))
    kernels.load_kernels(f"quick = {str(tmp_path)!r}")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(kernels, "QUIET_SECONDS", 0.0)
    kernels.load_kernels(f"import time; time.sleep(0.5); slow = {str(tmp_path)!r}")
    assert capsys.readouterr().err.count("still compiling") == 1


def test_the_cache_may_be_deleted_during_a_compile(tmp_path, monkeypatch):
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path))
    source = f"import shutil; shutil.rmtree({str(tmp_path)!r}, ignore_errors=True)\n"
    source += "@kernel('f8(f8)')\ndef twice(x): return 2 * x"
    assert kernels.load_kernels(source).twice(2.0) == 4


PARTS = """
half = inline(lambda x: x / 2.0)
@routine
def spiral(x):
    for _ in range(9):
        x = np.sin(x) + half(x)
    return x
@kernel('f8(f8)')
def whole(x): return spiral(x) - half(x)
"""


@pytest.mark.parametrize("last_version", [linking.LAST_VERSION, (0, 0)])
def test_parts_give_pythons_result_however_they_are_built(last_version, tmp_path, monkeypatch):
    monkeypatch.setenv("SAFE_CORRIDOR_CACHE", str(tmp_path))
    monkeypatch.setattr(linking, "LAST_VERSION", last_version)
    x = 0.3
    for _ in range(9):
        x = math.sin(x) + x / 2
    assert kernels.load_kernels(f"{PARTS}# {last_version}").whole(0.3) == pytest.approx(x - 0.15)
    assert gc.isenabled()
