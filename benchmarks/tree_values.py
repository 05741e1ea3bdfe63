"""Compare derive with published values for fault trees: python benchmarks/tree_values.py FOLDER [NAME…]

FOLDER holds Open-PSA and Galileo files, and values.json: a list of entries with `file`, `measure`, `value`,
`precision` in words, and perhaps `time`. A NAME keeps the files whose path has it.
"""

import json
import math
import re
import subprocess
import sys
import time
import warnings
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import derive
from derive.errors import InputWarning

COUNT = "number of minimal cut sets"
MEASURES = {
    "exact top-event probability": "point_unavailability",
    "steady-state unavailability": "unavailability",
    "probability of ever failing": "absorption(down)",
}
load = lru_cache(1)(derive.load)


def tolerance(entry):
    """Half of the last printed digit, or what the source says."""
    words, size = entry["precision"], abs(float(Fraction(str(entry["value"]))))
    if digits := re.match(r"(\d+) significant", words):
        return 0.5 * 10 ** (math.floor(math.log10(size)) + 1 - int(digits[1]))
    if places := re.match(r"(\d+) decimal places", words):
        return 0.5 * 10 ** -int(places[1])
    if ends := re.match(r"midpoint.*\[(.*), (.*)\]", words):
        return (float(ends[2]) - float(ends[1])) / 2
    if words.startswith("abs "):
        return float(words.split()[1])
    return 0 if words == "exact" else 1e-14 * size


def count_cut_sets(path):
    command = [sys.executable, "-m", "derive", "cuts", path, "--most", "1", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise derive.DeriveError(done.stderr.strip() or done.stdout.strip())
    return json.loads(done.stdout)["count"]


def compare(folder, entry):
    path, measure = folder / entry["file"], entry["measure"].lower()
    if measure == COUNT:
        count = count_cut_sets(path)
        return abs(count - entry["value"]) <= tolerance(entry), f"{count} beside {entry['value']}"
    at = {"t": entry["time"]} if isinstance(entry.get("time"), int | float) else {}
    value = load(path).eval(MEASURES.get(measure, measure), **at)
    note = f"{value.text} beside {entry['value']}"
    if entry["value"] == "inf":
        return value.approx == math.inf, note
    published = Fraction(str(entry["value"]))
    if entry["precision"] == "exact":
        return value.exact == published, note
    return abs(value.approx - published) <= tolerance(entry), note


def main(folder, *names):
    warnings.simplefilter("ignore", InputWarning)
    entries, verdicts = json.loads((Path(folder) / "values.json").read_text()), []
    for entry in (each for each in entries if not names or any(x in each["file"] for x in names)):
        start = time.perf_counter()
        try:
            agrees, note = compare(Path(folder), entry)
            verdicts.append("ok" if agrees else "DIFFERS")
        except derive.DeriveError as error:
            verdicts.append("refused")
            note = str(error)
        seconds = time.perf_counter() - start
        print(f"{verdicts[-1]:8}{entry['file']:32}{entry['measure']:28}{seconds:6.1f} s  {note}", flush=True)
    print(f"{verdicts.count('ok')} of {len(verdicts)} agree, and {verdicts.count('refused')} are refused")
    return 0 if "ok" in verdicts and "DIFFERS" not in verdicts else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
