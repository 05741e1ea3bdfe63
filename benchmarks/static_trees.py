"""Static fault trees beside SCRAM: python -m benchmarks.static_trees FOLDER [NAME…] [--repeats 3]

From an Open-PSA file to the probability of its top event, in processor time, with a fresh process for each run.
SCRAM is timed as a whole process. derive first solves a tree of three events, so that its imports are not timed.
FOLDER is that of tree_values.py. With no NAME, its trees from the Aralia set are taken. It needs Linux or macOS.
"""

import argparse
import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing import heading

SCRAM = ("scram", "--bdd", "--probability", "true", "--ccf", "true", "-l", "1")
# A child's peak memory counts its parent's, so this process does not import derive.
OURS = """
import sys, time, derive
for path in sys.argv[1:]:
    start = time.process_time()
    value = derive.load(path).eval("point_unavailability").approx
print(time.process_time() - start, value)
"""
SMALL = (
    '<opsa-mef><define-fault-tree name="f"><define-gate name="g"><or>'
    + "".join(f'<and><event name="{a}"/><event name="{b}"/></and>' for a, b in ("ab", "bc", "ca"))
    + "</or></define-gate>"
    + "".join(f'<define-basic-event name="{x}"><float value="0.1"/></define-basic-event>' for x in "abc")
    + "</define-fault-tree></opsa-mef>"
)


class Run(NamedTuple):
    seconds: float
    megabytes: float
    value: float


def _process(*command: str | Path) -> tuple[float, float, str]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        printed = child.stdout.read() if child.stdout else ""
        _, child.returncode, used = os.wait4(child.pid, 0)
    if child.returncode:
        sys.exit(f"{command[0]} failed on {command[-1]}.")
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return used.ru_utime + used.ru_stime, used.ru_maxrss / per_megabyte, printed


def by_scram(path: Path) -> Run:
    seconds, megabytes, report = _process(*SCRAM, path)
    return Run(
        seconds, megabytes, float(re.findall(r'<sum-of-products [^>]*probability="([^"]*)"', report)[0])
    )


def by_derive(path: Path) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        (small := Path(folder, "small.xml")).write_text(SMALL)
        _, megabytes, printed = _process(sys.executable, "-c", OURS, small, path)
    seconds, value = map(float, printed.split())
    return Run(seconds, megabytes, value)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    files = dict.fromkeys(
        options.folder / each["file"]
        for each in json.loads((options.folder / "values.json").read_text())
        if (Path(each["file"]).stem in options.names if options.names else "aralia" in each["source"])
    )
    if not files:
        parser.error("values.json lists no such tree.")
    heading("tree", "probability", "derive, s", "SCRAM, s", "derive/SCRAM", "derive, MB", "SCRAM, MB")
    ratios, status = [], 0
    for path in files:
        ours, theirs = (min(solve(path) for _ in range(options.repeats)) for solve in (by_derive, by_scram))
        agrees = math.isclose(ours.value, theirs.value, rel_tol=1e-5)  # SCRAM prints six digits
        status |= not agrees
        ratios.append(ours.seconds / theirs.seconds)
        value = f"{ours.value:.6g}" + ("" if agrees else f" DIFFERS from {theirs.value:.6g}")
        times = f"{ours.seconds:.3f} | {theirs.seconds:.3f} | {ratios[-1]:.2f}"
        print(
            f"| {path.stem} | {value} | {times} | {ours.megabytes:.0f} | {theirs.megabytes:.0f} |", flush=True
        )
    print(f"\nGeometric mean of derive/SCRAM: {statistics.geometric_mean(ratios):.2f}")
    return status


if __name__ == "__main__":
    sys.exit(main())
