"""Certificates kept on disk. A cache that is damaged, missing or read-only only costs time."""

import contextlib
import hashlib
import json
from pathlib import Path

from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof.certificate import Certificate, from_dict, prover_version
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import cache_folder, read_json, write_atomic


def cache_key(problem: Problem, *question: object) -> str:
    """`question` is all else that decides the certificate, and must have a faithful repr."""
    described = (prover_version(), problem.to_dict(), *question)
    return hashlib.sha256(repr(described).encode()).hexdigest()


def recall(key: str, problem: Problem) -> Certificate | None:
    path = _path(key)
    with contextlib.suppress(InputError, KeyError, TypeError):
        entry = read_json(path, max_bytes=4_000_000)
        certificate = from_dict(entry["certificate"], path, prover_version())
        if entry["seal"] == _seal(key, certificate) and certificate.problem == problem:
            return certificate
    return None


def remember(key: str, certificate: Certificate) -> None:
    entry = {"seal": _seal(key, certificate), "certificate": certificate.to_dict()}
    with contextlib.suppress(OSError):
        write_atomic(_path(key), json.dumps(entry))


def _seal(key: str, certificate: Certificate) -> str:
    """Ties the content to the question that it answers."""
    return hashlib.sha256((key + certificate.to_dict()["checksum"]).encode()).hexdigest()


def _path(key: str) -> Path:
    return cache_folder("certificates") / f"{key[:32]}.json"
