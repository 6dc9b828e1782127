"""Reading files as people save them, and writing files so that none is left half done."""

import codecs
import contextlib
import json
import os
import re
import time
import tomllib
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import platformdirs

from safe_corridor_gym.support.errors import InputError, shorten

PathLike = str | os.PathLike[str]
MAX_BYTES = 1_000_000
LOCK_SECONDS = 10.0

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LONG_DOTTED_KEY = re.compile(
    r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){32}"""
)


def read_text(path: PathLike, max_bytes: int = MAX_BYTES, errors: str = "strict") -> str:
    """Read UTF-8, UTF-16 or UTF-32 text, without its byte-order mark and with plain newlines."""
    try:
        with open(os.fspath(path), "rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes.")
    try:
        text = raw.decode(_encoding(raw), errors)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} is not UTF-8 or UTF-16 text. Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a mark: mostly ASCII text has a zero in every other byte.
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    if _LONG_DOTTED_KEY.search(text):  # tomllib's time grows as the square of its length
        raise InputError(f"{path}: nested too deeply.")
    return _parse(path, text, tomllib.loads, "TOML")


def read_json(path: PathLike, max_bytes: int = MAX_BYTES) -> Any:
    return _parse(path, read_text(path, max_bytes), json.loads, "JSON")


def _parse(path: PathLike, text: str, loads: Callable[[str], Any], language: str) -> Any:
    try:
        return loads(text)
    except ValueError as error:
        cause = str(error)  # it may quote a key of any length, and ends with the place
        cause = cause if len(cause) <= 200 else f"{cause[:120]}...{cause[-60:]}"
        raise InputError(f"{path}: not valid {language}: {cause}.") from None
    except RecursionError:
        raise InputError(f"{path}: nested too deeply.") from None


def check_format(data: Any, name: str, version: int, where: object) -> None:
    """Refuse data that is not of the named format, or is newer than this release reads."""
    if not isinstance(data, dict) or data.get("format") != name:
        raise InputError(f"{where}: not a {name} file.")
    found = data.get("format_version")
    if type(found) is not int or found < 1:
        raise InputError(f"{where}: {shorten(found)} is not a format version.")
    if found > version:
        raise InputError(
            f"{where}: format version {shorten(found)} is newer than this release reads "
            f"({version}). Upgrade safe-corridor-gym."
        )


def write_atomic(path: PathLike, content: str | bytes) -> None:
    """Write the whole file or leave the old one."""
    write_files({Path(path): content})


def write_files(files: Mapping[Path, str | bytes], check: Callable[[], Any] | None = None) -> None:
    """Put whole files into one folder, in order. An OSError names the file that was meant.

    `check` may raise to refuse. No other checked write to the folder comes between it and these.
    """
    partials = {path: path.parent / f".{uuid.uuid4().hex}.partial" for path in files}
    try:
        for path, content in files.items():
            with _naming(path):
                with contextlib.suppress(FileExistsError):  # a file in the way shows just below
                    path.parent.mkdir(parents=True, exist_ok=True)
                partials[path].write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
        with _locked(path.parent) if check else contextlib.nullcontext():
            if check:
                check()
            for path, partial in partials.items():
                with _naming(path):
                    if path.exists() and not path.is_file() and not path.is_dir():
                        path.write_bytes(partial.read_bytes())  # a pipe or a device stays one
                    else:
                        os.replace(partial, path)
    finally:
        for partial in partials.values():
            with contextlib.suppress(OSError):
                partial.unlink()


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Making a folder is atomic on every system. It is held for moments, unless its maker died."""
    lock, deadline = folder / ".writing", time.monotonic() + LOCK_SECONDS
    with _naming(folder):
        while time.monotonic() < deadline:
            with contextlib.suppress(FileExistsError):
                lock.mkdir()
                break
            time.sleep(0.01)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            lock.rmdir()


def cache_folder(name: str) -> Path:
    """Where results of one kind are cached. It may be absent or read-only."""
    root = os.environ.get("SAFE_CORRIDOR_CACHE") or platformdirs.user_cache_dir("safe-corridor-gym")
    return Path(root) / name


def check_writable(folder: PathLike) -> None:
    path = Path(folder).absolute()
    nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"{folder}: cannot be used as a folder, since {nearest} is not one.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to write in {nearest}.")
