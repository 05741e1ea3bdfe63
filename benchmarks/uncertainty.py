"""Uncertainty beside batched numpy.linalg.solve, and beside SCRAM: python -m benchmarks.uncertainty

Each answer is compared with the peer's, and a disagreement stops the run.
"""

import argparse
import math
import random
import re
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import derive
from benchmarks.evaluators import PEER_POINTS, linalg_availability
from benchmarks.families import Chain, grid
from benchmarks.timing import heading, timed

SAMPLES = 100_000
PATIENCE = 60  # seconds that SCRAM is given
SIGMA = math.log(3) / 1.6448536269514722
VALUES = {"lam1": 0.01, "lam2": 0.02, "mu1": 1.0, "mu2": 0.5}


def by_derive(chain: Chain) -> tuple[float, float]:
    """The mean availability and its margin."""
    model = chain.model(parameters={word: {"value": x, "error_factor": 3} for word, x in VALUES.items()})
    spread = model.uncertainty("availability", samples=SAMPLES).measures["availability"]
    return spread.mean, spread.intervals["mean"][1] - spread.mean


def by_linalg(chain: Chain) -> float:
    generator, found = np.random.default_rng(0), []
    for _ in range(SAMPLES // PEER_POINTS):
        draws = {
            word: x * generator.lognormal(-(SIGMA**2) / 2, SIGMA, PEER_POINTS) for word, x in VALUES.items()
        }
        found.append(linalg_availability(chain, draws))
    return float(np.sort(np.concatenate(found)).mean())


def tree(events: int) -> str:
    """Trains in series. Each is a vote of two among five events, and one of the five is shared with the next."""
    generator, trains = random.Random(events), events // 4
    text = "".join(f'<gate name="g{i}"/>' for i in range(trains))
    text = f'<define-gate name="top"><or>{text}</or></define-gate>'
    for i in range(trains):
        inputs = "".join(f'<basic-event name="e{k}"/>' for k in range(4 * i, min(4 * i + 5, events)))
        text += f'<define-gate name="g{i}"><atleast min="2">{inputs}</atleast></define-gate>'
    for k in range(events):
        numbers = "".join(f'<float value="{x:.3g}"/>' for x in (10 ** generator.uniform(-4, -2), 3, 0.95))
        text += f'<define-basic-event name="e{k}"><lognormal-deviate>{numbers}</lognormal-deviate></define-basic-event>'
    return f'<opsa-mef><define-fault-tree name="trains">{text}</define-fault-tree></opsa-mef>'


def tree_by_derive(path: Path) -> tuple[float, float]:
    with warnings.catch_warnings(action="ignore", category=derive.InputWarning):
        (spread,) = derive.load(path).uncertainty(samples=SAMPLES).measures.values()
    return spread.mean, spread.intervals["mean"][1] - spread.mean


def tree_by_scram(path: Path) -> float:
    flags = [
        "--bdd",
        "--probability",
        "true",
        "--uncertainty",
        "true",
        "-l",
        "1",
        "--num-trials",
        str(SAMPLES),
    ]
    report = subprocess.check_output(["scram", *flags, path], text=True, timeout=PATIENCE)
    return float(re.findall(r'<mean value="(.*?)"', report)[0])


def row(title: str, ours: partial[tuple[float, float]], theirs: partial[float], repeats: int) -> None:
    seconds, (mean, margin) = timed(ours, repeats)
    try:
        their_seconds, expected = timed(theirs, repeats)
    except subprocess.TimeoutExpired:
        print(f"| {title} | {seconds:.2f} | over {PATIENCE} | |", flush=True)
        return
    if abs(mean - expected) > 3 * margin:
        raise SystemExit(f"{title}: derive's mean is {mean}, and the peer's is {expected}.")
    print(f"| {title} | {seconds:.2f} | {their_seconds:.2f} | {seconds / their_seconds:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="*", default=[100, 500], help="sizes of the trees")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    by_derive(grid(1))  # so that imports are not timed
    heading("chain", "derive, s", "linalg, s", "derive/linalg")
    for chain in (grid(3), grid(5)):
        row(f"{chain.size} states", partial(by_derive, chain), partial(by_linalg, chain), options.repeats)
    if not shutil.which("scram"):
        return
    heading("fault tree", "derive, s", "SCRAM, s", "derive/SCRAM")
    with tempfile.TemporaryDirectory() as folder:
        for events in options.events:
            (path := Path(folder, f"{events}.xml")).write_text(tree(events))
            row(
                f"{events} events",
                partial(tree_by_derive, path),
                partial(tree_by_scram, path),
                options.repeats,
            )


if __name__ == "__main__":
    main()
