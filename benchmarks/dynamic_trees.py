"""Unreliability of Galileo trees at t = 1, from the file to the value, beside stormpy.dft at its best.

python -m benchmarks.dynamic_trees FOLDER [--limit SECONDS] [--only NAME]
"""

import argparse
import gc
import json
import math
import resource
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from statistics import geometric_mean

from benchmarks.timing import heading

MEMORY = 2 * 2**30
NO_ANSWER = [math.inf, math.nan]
WAYS = ("modules, symmetry", "symmetry", "modules")
WARM_UP = (
    "toplevel A; A 2of3 B C D; B wsp E F; C lambda=3; D lambda=5; E lambda=7 dorm=1; F lambda=9 dorm=0.5;"
)


def _derive(path: str) -> float:
    import derive

    return derive.load(path).eval("unreliability", t=1).approx


def _storm(path: str, way: str) -> float:
    import stormpy
    from stormpy import dft

    environment = dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = "modules" in way
    environment.model_builder_environment.use_symmetry_reduction = "symmetry" in way
    tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(path))
    return dft.analyze_dft(tree, stormpy.parse_properties('Pmin=? [F<=1 "failed"]'), environment=environment)[
        0
    ]


def _work(way: str, limit: int, paths: list[str]) -> None:
    """Each file once, so that nothing is cached. A small tree goes first, for the imports."""
    warnings.simplefilter("ignore")
    solve = _derive if way == "derive" else lambda path: _storm(path, way)
    with tempfile.TemporaryDirectory() as folder:
        Path(small := f"{folder}/small.dft").write_text(WARM_UP.replace("; ", ";\n"))
        solve(small)
        if way == "derive":  # it imports more for a longer chain
            Path(small).write_text("toplevel A; A pand B C; B lambda=1 phases=12; C lambda=2 phases=12;")
            solve(small)
    if way != "derive":  # OxiDD reserves far more than it uses, so derive is held to its peak
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    for path in paths:
        gc.collect()
        signal.alarm(limit)
        start = time.process_time()
        try:
            value = solve(path)
            found = [time.process_time() - start, value]
        except Exception:
            found = NO_ANSWER
        is_within = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 <= MEMORY
        print("\nfound", json.dumps(found if is_within else NO_ANSWER), flush=True)


def _measured(way: str, limit: int, paths: list[Path]) -> list[list[float]]:
    """A file that ends the process has no answer, and the rest get a new process."""
    found: list[list[float]] = []
    while rest := [str(each) for each in paths[len(found) :]]:
        call = f"from benchmarks.dynamic_trees import _work; _work({way!r}, {limit}, {rest!r})"
        done = subprocess.run([sys.executable, "-c", call], capture_output=True, text=True, check=False)
        found += [json.loads(x[6:]) for x in done.stdout.splitlines() if x.startswith("found ")]
        found += [NO_ANSWER] * (len(found) < len(paths))
    return found


def _best(way: str, limit: int, paths: list[Path]) -> list[list[float]]:
    """Files that take under a second are run three times."""
    best, chosen = dict.fromkeys(paths, NO_ANSWER), paths
    for _ in range(3):
        runs = dict(zip(chosen, _measured(way, limit, chosen), strict=True))
        best |= {path: min(best[path], run) for path, run in runs.items()}
        chosen = [path for path, run in runs.items() if run[0] < 1]
    return list(best.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--limit", type=int, default=30, help="seconds for a run")
    parser.add_argument("--only", default="*", help="a pattern of file names")
    options = parser.parse_args()
    paths = sorted(options.folder.rglob(f"{options.only}.dft"))
    ours, *theirs = (_best(way, options.limit, paths) for way in ("derive", *WAYS))
    heading("tree", "derive, ms", "Storm, ms", "ratio")
    ratios, notes = [], []
    for path, (seconds, value), *runs in zip(paths, ours, *theirs, strict=True):
        best = min(runs)[0]
        if max(seconds, best) < math.inf:
            # Storm's ways do not always agree with each other. One of them must agree with derive.
            others = {
                way: run
                for way, run in zip(WAYS, runs, strict=True)
                if abs(run[1] - value) > 1e-4 * value + 1e-9
            }
            notes += [
                f"{path.stem}: Storm with {way} gives {run[1]}, and derive {value}."
                for way, run in others.items()
            ]
            best = min([NO_ANSWER, *(run for way, run in zip(WAYS, runs, strict=True) if way not in others)])[
                0
            ]
            assert best < math.inf, notes
            ratios.append(seconds / best)
        times = [f"{1000 * each:,.1f}" if each < math.inf else "no answer" for each in (seconds, best)]
        ratio = f"{seconds / best:.2f}" if max(seconds, best) < math.inf else ""
        print(f"| {path.stem} | {' | '.join(times)} | {ratio} |")
    print("", *notes, f"Geometric mean of {len(ratios)} ratios: {geometric_mean(ratios):.2f}", sep="\n")


if __name__ == "__main__":
    main()
