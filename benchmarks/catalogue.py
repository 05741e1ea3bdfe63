"""The slowest commands over the catalogue, each in a fresh process: python -m benchmarks.catalogue"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import heading
from derive.model.readers.catalogue import catalogue

COMMANDS = ("solve", "eval", "check", "report")


def processor_time(command: str, model: str, folder: Path, bytecode: str) -> float | None:
    """What the command writes is left in the folder, so that two runs can be compared."""
    output = ["-o", f"{model}.tex"] if command == "report" else []
    # An installed package has its bytecode, so compiling is not what is measured.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    line = [sys.executable, "-m", "derive", command, model, *output]
    done = subprocess.run(line, cwd=folder, env=environment, capture_output=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    (folder / f"{model}.{command}").write_bytes(done.stdout)
    if done.returncode == 2:  # the model has no claims to check, or no values to evaluate at
        return None
    if done.returncode not in (0, 1):  # 1 is a misprint found
        print(f"{command} {model}: exit status {done.returncode}", file=sys.stderr)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(catalogue()))
    parser.add_argument("--slowest", type=int, default=10, help="how many to list")
    parser.add_argument("--keep", type=Path, help="a folder for what the commands write")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        for command in COMMANDS:
            processor_time(command, options.models[0], folder, scratch)
        times = {
            (command, model): seconds
            for model in options.models
            for command in COMMANDS
            if (seconds := processor_time(command, model, folder, scratch)) is not None
        }
    heading("command", "models", "median", "longest")
    for command in COMMANDS:
        if own := [seconds for (each, _), seconds in times.items() if each == command]:
            print(f"| {command} | {len(own)} | {statistics.median(own):.1f} s | {max(own):.1f} s |")
    heading("the slowest", "time")
    for command, model in sorted(times, key=times.__getitem__, reverse=True)[: options.slowest]:
        print(f"| {command} {model} | {times[command, model]:.1f} s |")


if __name__ == "__main__":
    main()
