"""Run the benchmarks, and write their ratios to benchmarks/results.json."""

import argparse
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from benchmarks import rows
from haarbeat.core.errors import HaarbeatError
from haarbeat.core.files import read_json, write_json

RESULTS = Path(__file__).with_name("results.json")
NAMES = [module.name for module in pkgutil.iter_modules(rows.__path__)]


def run(name: str) -> None:
    row = import_module(f"{rows.__name__}.{name}")
    print(f"{name}: {row.__doc__}".splitlines()[0], flush=True)
    ratio = row.measure()
    verdict = "meets" if ratio >= row.GOAL else "MISSES"
    print(f"{name}: {ratio:.1f}x, which {verdict} the goal of {row.GOAL}x\n", flush=True)
    results = read_json(RESULTS) if RESULTS.exists() else {}
    write_json(RESULTS, results | {name: round(ratio, 2)})


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]}: choose from {', '.join(NAMES)}")
    try:
        for name in names:
            run(name)
    except HaarbeatError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
