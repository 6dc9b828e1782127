"""Optional dependencies and plug-ins, with errors that say how to install what is missing."""

import importlib
from importlib.metadata import entry_points
from types import ModuleType
from typing import Any

from safe_corridor_gym.support.errors import InputError, MissingExtra, suggest


def require(module: str, extra: str) -> ModuleType:
    """Import a module that the named extra installs."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise _missing(error, extra) from error


def entry_point_names(group: str) -> list[str]:
    return sorted(entry_points(group=group).names)


def load_entry_point(group: str, name: str) -> Any:
    """Load a plug-in. Ours are registered even when the `baselines` extra is not installed."""
    found = entry_points(group=group)
    if name not in found.names:
        raise InputError(f"Nothing called {name!r} is in {group}.{suggest(name, found.names)}")
    try:
        return found[name].load()
    except ModuleNotFoundError as error:
        if found[name].module.startswith("safe_corridor_baselines"):
            raise _missing(error, "baselines") from error
        raise


def _missing(error: ModuleNotFoundError, extra: str) -> MissingExtra:
    return MissingExtra(
        f"This needs {error.name}, which the {extra!r} extra brings. "
        f'Install it with: pip install "safe-corridor-gym[{extra}]"'
    )
