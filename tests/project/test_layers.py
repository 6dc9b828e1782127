"""Imports point one way, and the core stands without the extras."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import safe_corridor_baselines
import safe_corridor_gym as scg

CORE = Path(scg.__file__).parent
BASELINES = Path(safe_corridor_baselines.__file__).parent
FILTER = {"support", "model", "proof", "barrier", "recovery", "methods", "filtering"}
MAY_IMPORT = {
    "support": set(),
    "model": {"support"},
    "proof": {"support", "model"},
    "barrier": {"support", "model", "proof"},
    "recovery": {"support", "model", "proof"},
    "methods": {"support", "model", "proof", "barrier", "recovery"},
    "filtering": {"support", "model", "proof", "barrier", "recovery"},
    "wrappers": FILTER,
    "fitting": {"support", "model", "wrappers"},
    "envs": {"support", "model", "proof"},
    "plots": FILTER | {"wrappers", "envs"},
    "stress": FILTER | {"wrappers", "envs", "plots"},
    "leaderboard": FILTER | {"wrappers", "envs", "__version__"},
}
HEAVY = ("torch", "stable_baselines3", "cvxpy", "safe_corridor_baselines")


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_each_layer_imports_only_those_below_it():
    for path in CORE.rglob("*.py"):
        layer = path.relative_to(CORE).parts[0].removesuffix(".py")
        for name in imported_names(path):
            assert name[0] not in HEAVY, path
            if name[0] == "safe_corridor_gym" and layer not in ("cli", "__init__", "__main__"):
                assert name[1:] and name[1] in {layer, *MAY_IMPORT[layer]}, (path, name)


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for root in (CORE, BASELINES)
        for path in root.rglob("*.py")
    }

    def source_of(name):
        return next((key for key in (".".join(name), ".".join(name[:-1])) if key in files), None)

    imports = {key: set(map(source_of, imported_names(path))) for key, path in files.items()}
    graphlib.TopologicalSorter(imports).prepare()  # its CycleError lists the files


def test_the_baselines_use_only_the_public_interface():
    for path in BASELINES.rglob("*.py"):
        for name in imported_names(path):
            if name[0] == "safe_corridor_gym" and name[1:]:
                module = __import__(".".join(name[:-1]), fromlist=["__all__"])
                assert len(name) <= 3 and name[-1] in module.__all__, (path, name)


@pytest.mark.parametrize(("command", "extra"), [("demo", "baselines"), ("paper", "baselines")])
def test_the_core_runs_without_extras_and_says_how_to_get_them(command, extra):
    script = f"""
import sys
sys.modules.update(dict.fromkeys({[*HEAVY[:3], "matplotlib", "PIL", "pygame", "dask"]}))
import gymnasium as gym, safe_corridor_gym as scg
from safe_corridor_gym.cli.main import main
assert "numba" not in sys.modules
env = scg.SafetyWrapper(gym.make("SafeCorridor-v0"))
env.reset(seed=0)
assert env.step([0.0])[4]["guaranteed"]
sys.exit(main([{command!r}]))
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 2, result.stderr
    assert f"[{extra}]" in result.stderr and "pip install" in result.stderr
