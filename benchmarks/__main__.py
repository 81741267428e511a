"""Print every figure, or those of the groups named, as the rows of a Markdown table."""

import argparse
import platform
import sys

from ptychobench.core.numerics.threads import CORES

from . import checks, first_run, importing, led, memory, model, page, predict, speed, sweeps, window

GROUPS = {
    "blockpr": speed.blockpr,
    "passes": speed.passes,
    "plus": speed.plus,
    "model": model.passes,
    "model-sizes": model.sizes,
    "predict": predict.speed,
    "sparse": speed.sparse_decoding,
    "memory": memory.peaks,
    "growth": memory.growth,
    "importing": importing.peaks,
    "importing-electrons": importing.electron_peaks,
    "checks": checks.figures,
    "tables": first_run.text_tables,
    "first-run": first_run.first_runs,
    "sweep": sweeps.two_workers,
    "led-errors": led.errors,
    "led-passes": led.passes,
    "led-stop": led.stops,
    "led-tiles": led.tiles,
    "led-memory": led.tile_memory,
    "led-ptylab": led.against_ptylab,
    "plan": predict.plans,
    "page": page.figures,
    "window": window.figures,
}


def main() -> int:
    """The exit status is 1 if a target is missed."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    names = parser.parse_args().groups or list(GROUPS)
    if unknown := set(names) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()!r}; choose from {', '.join(GROUPS)}")
    print(f"{platform.platform(terse=True)}, {CORES} cores, Python {platform.python_version()}\n")
    print("| Work | Measured | Yardstick | Figure | Target |\n|---|---|---|---|---|")
    missed = False
    for name in names:
        for figure in GROUPS[name]():
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
