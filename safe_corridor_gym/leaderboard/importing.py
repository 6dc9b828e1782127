"""Importing a user's code by name. Callers decide first whether that name may be trusted."""

import contextlib
import functools
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from safe_corridor_gym.support.errors import InputError, SafeCorridorError, suggest


def import_object(reference: str) -> Any:
    """Return what `module:name` or `path/to/file.py:name` names. The current folder is searched."""
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise InputError(f"{reference!r} must have the form module:name.")
    try:
        module = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{reference}: importing {source!r} from {os.getcwd()} failed: {describe(error)}"
        ) from error
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        public = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(
            f"{reference}: {getattr(module, '__file__', source)} has nothing called {name!r}."
            f"{suggest(name, public)}"
        ) from None


def reference_to(target: Any) -> str | None:
    """Return the `module:name` by which another process finds a function or class, if any."""
    module, name = getattr(target, "__module__", None), getattr(target, "__qualname__", "")
    if not isinstance(module, str) or module == "__main__":
        return None
    if getattr(sys.modules.get(module), name, None) is not target:
        return None
    return f"{module}:{name}"


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def place(error: BaseException) -> str:
    """Where the user's own code was, since the command line prints no traceback."""
    ours = Path(__file__).parent
    for frame in traceback.extract_tb(error.__traceback__):
        if not Path(frame.filename).is_relative_to(ours):
            return f" ({frame.filename}, line {frame.lineno})"
    return ""


@contextlib.contextmanager
def blaming(what: str, with_place: bool = False) -> Iterator[None]:
    """Turn an error of the user's code into one of ours, which starts by saying `what` failed."""
    try:
        yield
    except SafeCorridorError:
        raise
    except Exception as error:
        raise InputError(f"{what}: {describe(error)}{place(error) * with_place}") from error


def _import_module(name: str) -> ModuleType:
    _search(Path.cwd())
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    _search(path.resolve().parent)
    # A private name, so that a file called random.py does not replace the standard module.
    spec = importlib.util.spec_from_file_location(f"_safe_corridor_user_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise ImportError(f"{path} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _search(folder: Path) -> None:
    # The folder stays on the path, since the code may import its neighbours later.
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def untrusted(reason: str) -> InputError:
    return InputError(f"{reason}. If you trust it, pass --trust (in Python, trust=True).")
