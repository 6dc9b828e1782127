"""Time this package and its peers in one run, and print the table of docs/speed.md and more."""

import argparse
import importlib
import os
import sys
from pathlib import Path

SECTIONS = ("filters", "steps", "training", "startup", "tasks", "scale", "hostile", "recovery")
PAGE = Path(__file__).resolve().parents[2] / "docs" / "speed.md"

# What cbfpy recommends on a CPU. They must be set before NumPy and JAX load.
ENVIRONMENT = {
    "JAX_ENABLE_X64": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, help="run some sections only")
    parser.add_argument("--write", action="store_true", help="put the first table in docs/speed.md")
    args = parser.parse_args()
    if args.write and args.only:
        parser.error("--write needs every section, so that the page comes from one run")
    os.environ.update(ENVIRONMENT)

    from benchmarks.speed import report
    from safe_corridor_gym.support.errors import MissingExtra

    try:
        sections = [importlib.import_module(f"{__package__}.{s}") for s in args.only or SECTIONS]
    except MissingExtra as error:
        print(error, file=sys.stderr)
        return 2
    results = report.Results()
    for section in sections:
        print(section.__doc__.partition("\n")[0], file=sys.stderr, flush=True)
        section.measure(results)
    print(results.markdown())
    if args.write:
        report.write_between_marks(PAGE, results.summary())
    return 0


if __name__ == "__main__":
    sys.exit(main())
