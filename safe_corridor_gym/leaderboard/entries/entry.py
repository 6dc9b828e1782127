"""The entry file: one policy's results on one task, track and seed.

Weights, if there are any, lie beside it under the same name.
"""

import hashlib
import json
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from safe_corridor_gym.leaderboard import records
from safe_corridor_gym.leaderboard.agents.meter import Curve
from safe_corridor_gym.leaderboard.agents.training import Training
from safe_corridor_gym.leaderboard.agents.weights import digest
from safe_corridor_gym.leaderboard.protocol import PROTOCOLS, TRACKS, yardsticks
from safe_corridor_gym.leaderboard.scoring.policy import Policy, Source
from safe_corridor_gym.leaderboard.scoring.results import Evaluation
from safe_corridor_gym.support.errors import InputError, shorten
from safe_corridor_gym.support.files import write_files

FORMAT = "safe-corridor-entry", 2
LONGEST_NAME = 100
_SUFFIXES = {"agent": ".npz", "sb3": ".zip"}
# The fields that format 2 added, with the values that they take in an older file.
_ADDED = (("protocol", 1), ("tuning", False), ("unguaranteed", None))


@dataclass(frozen=True)
class Entry:
    """`training` and `curve` are None for a policy that `train` did not make."""

    name: str
    seed: int
    protocol: int
    policy: Source
    training: Training | None
    versions: dict[str, str]
    hardware: str
    evaluation: Evaluation
    curve: Curve | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", checked_name(self.name))
        if self.evaluation.tuning:
            raise ValueError("a score on the tuning episodes is no entry.")

    @property
    def key(self) -> tuple[str, str, bool, int, int]:
        return self.name, self.evaluation.task, self.evaluation.filtered, self.seed, self.protocol

    @property
    def unguaranteed(self) -> int:
        """The recorded steps, of evaluation and training, that the filter did not guarantee."""
        parts = (self.evaluation, self.training)
        return sum(part.unguaranteed or 0 for part in parts if part is not None)


def checked_name(name: object) -> str:
    """Any one line will do. Spacing and accents are normalised, so that no two rows look alike."""
    if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME:
        raise InputError(f"A name is 1 to {LONGEST_NAME} characters, not {shorten(name)}.")
    overrides = ("LRE", "RLE", "LRO", "RLO", "LRI", "RLI", "FSI")  # these reorder the next cell
    for character in name:
        control = unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        if control or unicodedata.bidirectional(character) in overrides:
            raise InputError(f"The name {shorten(name)} holds the control character {character!r}.")
    return " ".join(unicodedata.normalize("NFC", name).split())


def entry_path(
    folder: Path, name: str, task: str, filtered: bool, seed: int, protocol: int = 1
) -> Path:
    """Different names get different files, also where the file system ignores case."""
    slug = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    if slug != name:
        slug = f"{slug or 'entry'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    ending = "" if protocol == 1 else f"_protocol{protocol}"
    return folder / f"{slug}_{task}_{TRACKS[filtered]}_seed{seed}{ending}.json"


def make_entry(name: str, seed: int, policy: Policy, result: Evaluation) -> Entry:
    source, training, curve = policy.source, policy.training, policy.curve
    if policy.weights is not None:
        path = entry_path(Path(), name, result.task, result.filtered, seed, result.protocol)
        file = path.with_suffix(_SUFFIXES[source.kind]).name
        source = replace(source, file=file, sha256=digest(policy.weights))
    made_with = records.versions(), records.hardware()
    return Entry(name, seed, result.protocol, source, training, *made_with, result, curve)


def write_entry(
    path: Path, entry: Entry, weights: bytes | None, check: Callable[[], Any] | None = None
) -> None:
    """`check` may raise to refuse, having seen what others wrote while this entry was made."""
    data = records.to_data(entry)
    identity = {key: data.pop(key) for key in ("name", "seed", "protocol")}
    data = identity | {"summary": entry.evaluation.summary(), **data, "checksum": checksum(entry)}
    text = records.record_text(*FORMAT, data)
    file = entry.policy.file
    beside = {path.with_name(file): weights} if file and weights is not None else {}
    write_files({**beside, path: text}, check)  # the entry last: one that exists is whole


def read_entry(path: Path) -> tuple[Entry, list[str]]:
    """Return an entry, and every way in which its figures disagree with each other.

    Raises:
        InputError: It is not an entry that this release can read.
    """
    data = records.read_record(path, *FORMAT)
    if data.get("protocol") not in list(PROTOCOLS):
        raise InputError(
            f"{path}: made under protocol {shorten(data.get('protocol'))}, and this release "
            "has protocols 1 and 2. Their results cannot be compared."
        )
    summary, stored_checksum = data.pop("summary", None), data.pop("checksum", None)
    entry = records.from_data(Entry, data, f"{path}: entry")
    if entry.evaluation.task not in PROTOCOLS[entry.protocol].tasks:
        raise InputError(f"{path}: {shorten(entry.evaluation.task)} is not a task of the protocol.")
    faults = _protocol_faults(entry.evaluation, entry.protocol) + _summary_faults(entry, summary)
    if stored_checksum != checksum(entry):
        faults.append("its checksum does not match, so it was changed after it was written")
    return entry, faults


def read_intact(path: Path) -> Entry:
    entry, faults = read_entry(path)
    if faults:
        raise InputError(f"{path}: damaged or edited: {faults[0]}.")
    return entry


def checksum(entry: Entry) -> str:
    """A digest of all but the name, which anyone may choose. It shows edits; it signs nothing."""
    text = json.dumps(vars(entry) | {"name": None}, default=_digested, sort_keys=True)
    # Some tools write 1.0 as 1, and -0.0 as 0, when they save JSON again.
    text = re.sub(r"\.0(?!\d)", "", re.sub(r"-0\.0(?!\d)", "0", text))
    return hashlib.sha256(text.encode()).hexdigest()


def _digested(record: Any) -> dict[str, Any]:
    return {key: value for key, value in vars(record).items() if (key, value) not in _ADDED}


def _protocol_faults(evaluation: Evaluation, protocol: int) -> list[str]:
    episodes = evaluation.episodes
    played = tuple((e.seed, e.disturbance) for e in episodes)
    if (evaluation.protocol, played) != (protocol, PROTOCOLS[protocol].episodes):
        return ["its episodes are not the protocol's"]
    # Computing the yardsticks again on another processor moves their last digits.
    stored = np.array([(e.zero_return, e.optimal_return) for e in episodes], float)
    shipped = np.array(yardsticks(evaluation.task, evaluation.protocol), float)
    if not np.allclose(stored, shipped, rtol=1e-6, atol=1e-9, equal_nan=True):
        return ["its zero and optimal returns are not the protocol's"]
    return []


def _summary_faults(entry: Entry, stored: Any) -> list[str]:
    stored = stored if isinstance(stored, dict) else {}
    return [
        f"summary.{name} is {shorten(stored.get(name))}, but its episodes give {value!r}"
        for name, value in entry.evaluation.summary().items()
        if not _agrees(stored.get(name), value)
    ]


def _agrees(stored: Any, value: float) -> bool:
    slack = 1e-12 * abs(value)  # Python's versions round a weighted mean differently
    return type(stored) in (int, float) and value - slack <= stored <= value + slack
