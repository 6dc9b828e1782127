"""`safe-corridor certify FILE`: exit 0 proved, 1 refuted, 2 bad input, 3 undecided."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

from safe_corridor_gym.barrier.margins import MARGINS
from safe_corridor_gym.barrier.parameters import LIFTS
from safe_corridor_gym.methods import METHODS, certify
from safe_corridor_gym.model.problem import Problem
from safe_corridor_gym.proof import certificate as certificate_file
from safe_corridor_gym.proof.certificate import Certificate
from safe_corridor_gym.proof.refusal import NotCertified, Verdict
from safe_corridor_gym.proof.setting import DEFAULT_BUDGET
from safe_corridor_gym.support.errors import InputError
from safe_corridor_gym.support.files import check_format, read_json, read_text

EXIT_CODES = {Verdict.PROVED: 0, Verdict.REFUTED: 1, Verdict.UNDECIDED: 3}
_PARAMETERS = {
    "alpha": "slope of alpha(h), or for the other margins a function such as '2*h + h**3'",
    "a": "trigger level",
    "b": "how far below zero the constants must hold",
    "k": "gain that lifts a barrier of higher relative degree",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_proof_arguments(parser)
    parser.add_argument("--out", type=Path, metavar="FILE", help="save the certificate here")
    parser.epilog = "Exit codes: 0 proved, 1 refuted, 2 bad input, 3 undecided."


def add_proof_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a problem, or a certificate to prove again")
    parser.add_argument("--method", choices=METHODS, help="default: barrier, where it applies")
    parser.add_argument("--margin", choices=list(MARGINS), help="default: taylor")
    parser.add_argument("--lift", choices=LIFTS, help="default: linear")
    for name, meaning in _PARAMETERS.items():
        parser.add_argument(
            f"--{name}",
            type=_values,
            metavar="X[,X...]",
            help=f"{meaning}; one value or one per barrier (default: searched for)",
        )
    parser.add_argument("--budget", type=int, help=f"boxes per search (default: {DEFAULT_BUDGET})")
    parser.add_argument("--no-cache", action="store_true", help="prove from scratch")
    parser.add_argument("--json", action="store_true", help="print JSON and nothing else")


def run(arguments: argparse.Namespace) -> int:
    if arguments.out and arguments.out.exists():
        _check_replaceable(arguments.out)
    try:
        certificate = prove(arguments)
    except NotCertified as refusal:
        return report_refusal(refusal, arguments.json)
    if arguments.out:
        certificate.save(arguments.out)
    print(json.dumps(certificate.to_dict(), indent=2) if arguments.json else certificate)
    return EXIT_CODES[Verdict.PROVED]


def prove(arguments: argparse.Namespace) -> Certificate:
    names = ("method", "margin", "lift", "budget", *_PARAMETERS)
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if read_text(arguments.file).lstrip().startswith("{"):  # JSON, which TOML never starts like
        if given:
            raise InputError(f"A certificate fixes {', '.join(given)}. Pass the problem file.")
        return Certificate.load(arguments.file).verify()
    problem = Problem.from_file(arguments.file)
    return certify(problem, cache=not arguments.no_cache, progress=sys.stderr.isatty(), **given)


def report_refusal(refusal: NotCertified, as_json: bool) -> int:
    described = {
        "format": "safe-corridor-refusal",
        "format_version": 1,
        "verdict": refusal.verdict,
        "reason": refusal.reason,
        "counterexample": refusal.counterexample and refusal.counterexample.to_dict(),
        "remedies": refusal.remedies,
    }
    print(json.dumps(described, indent=2) if as_json else refusal)
    return EXIT_CODES[refusal.verdict]


def _check_replaceable(path: Path) -> None:
    try:
        check_format(
            read_json(path), certificate_file.FORMAT, certificate_file.FORMAT_VERSION, path
        )
    except InputError:
        raise InputError(f"{path} exists and is not a certificate. Choose another name.") from None


def _values(text: str) -> list[Any]:
    values: list[Any] = []
    for word in text.split(","):
        try:
            values.append(float(word))
        except ValueError:
            values.append(word)
    return values
