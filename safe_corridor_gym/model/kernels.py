"""Compiles generated code with Numba, and caches the machine code.

A kernel module is generated text (a Problem's constants and expressions) followed by templates
(files of this package that hold the algorithm). Both may use `np` and these decorators:

    @inline          pasted into its callers
    @routine         called
    @glue            pasted before compiling, for a result that Numba cannot return
    @summing         a routine whose sums may be reordered and fused, so that they vectorise
    @kernel(types)   called from Python. With `nogil=True`, threads run it side by side.

A cache folder is built aside and renamed into place with a checksum, so workers can share it and a
damaged one is built again. NaN, and rounding outside `@summing`, follow IEEE 754.
"""

import contextlib
import gc
import hashlib
import importlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from tqdm import tqdm

from safe_corridor_gym.support.files import PathLike, cache_folder

QUIET_SECONDS = 10.0
_NOTICE = "safe-corridor-gym: still compiling this plant. The result is cached for the next run."
_SOURCE = "kernels.py"
_CHECKSUM = "checksum"
_LONGEST_COMPILE_SECONDS = 86_400
# Without Numba's runtime a kernel cannot allocate, and it compiles and is called faster.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_OPTIONS["fastmath"] = False  # if unset, a function inherits its caller's
_lock = threading.RLock()


def load_kernels(generated_source: str, *templates: PathLike) -> ModuleType:
    """The compiled module. It cannot be pickled: load it again on the other side."""
    import llvmlite.binding as llvm

    numba: Any = importlib.import_module("numba")
    source = "\n\n".join([generated_source, *(Path(path).read_text("utf-8") for path in templates)])
    machine = (llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    versions = (sys.version, numba.__version__, np.__version__, numba.config.DISABLE_JIT)
    digest = hashlib.sha256(repr((source, machine, versions)).encode()).hexdigest()[:32]
    name = f"_safe_corridor_kernels_{digest}"
    with _lock:
        if name not in sys.modules:
            notice = threading.Timer(QUIET_SECONDS, tqdm.write, (_NOTICE, sys.stderr))
            notice.start()
            try:
                _load_through_cache(name, source, cache_folder("kernels") / digest)
            except (OSError, RuntimeError):  # Numba's, if the folder is deleted meanwhile
                _execute(name, source, None)
            finally:
                notice.cancel()
                notice.join()
        return sys.modules[name]


def without_dispatch(kernel: Any) -> Any:
    """A kernel's machine code itself, for a caller that is sure of its arguments' types."""
    return kernel.get_overload(kernel.signatures[0]) if hasattr(kernel, "signatures") else kernel


def _load_through_cache(name: str, source: str, folder: Path) -> None:
    _clear_abandoned(folder.parent)
    # Whatever goes wrong with a cached copy, building it again is the remedy.
    with contextlib.suppress(Exception):
        if (folder / _CHECKSUM).read_text() == _checksum(folder):
            _execute(name, source, folder)
            return
    folder.parent.mkdir(parents=True, exist_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder.parent))
    try:
        with _claimed(draft, wait=True):
            (draft / _SOURCE).write_text(source, encoding="utf-8")
            _execute(name, source, draft)
            with contextlib.suppress(OSError):  # another worker may have finished first
                (draft / _CHECKSUM).write_text(_checksum(draft))
                draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _clear_abandoned(cache: Path) -> None:
    """Remove the drafts of compiles that were killed."""
    for draft in cache.glob("draft-*"):
        with contextlib.suppress(OSError), _claimed(draft) as mine:
            if mine or time.time() - draft.stat().st_mtime > _LONGEST_COMPILE_SECONDS:
                shutil.rmtree(draft)


@contextlib.contextmanager
def _claimed(draft: Path, wait: bool = False) -> Iterator[bool]:
    """Try for a lock that ends with the process. Windows and some network disks have none."""
    with contextlib.ExitStack() as stack:
        try:
            import fcntl

            stack.callback(os.close, handle := os.open(draft, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            mine = True
        except (ImportError, OSError):
            mine = False
        yield mine


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != _CHECKSUM:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _execute(name: str, source: str, folder: Path | None) -> None:
    """Run the source held in memory. The copy on disk only tells Numba where to cache."""
    from safe_corridor_gym.model.linking import part_options  # Numba is slow to import

    numba: Any = importlib.import_module("numba")
    module = sys.modules[name] = ModuleType(name)
    filename = f"<{name}>" if folder is None else str(folder / _SOURCE)
    inner = _OPTIONS | part_options()
    module.__dict__.update(
        __file__=filename,
        np=np,
        numba=numba,
        inline=numba.njit(forceinline=True, **inner),
        routine=numba.njit(**inner),
        glue=numba.njit(inline="always", **inner),
        summing=numba.njit(**inner | {"fastmath": {"reassoc", "contract"}}),
        kernel=lambda types, **more: numba.njit(types, cache=bool(folder), **_OPTIONS, **more),
    )
    collecting = gc.isenabled()
    gc.disable()  # a tenth of a compile, for garbage that can wait until its end
    try:
        exec(compile(source, filename, "exec"), module.__dict__)
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        if collecting:
            gc.enable()
