import subprocess
import sys

from safe_corridor_gym.model import kernels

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
