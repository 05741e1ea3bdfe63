"""Count how derive fares on PRISM's regression tests: python benchmarks/prism_regression.py FOLDER… [-v]

A case is a RESULT comment in a .props file beside a CTMC or a DTMC. It may give values to constants. Where it
expects an error, a refusal is right. -v lists every case that is not right.
"""

import math
import re
import signal
import sys
import warnings
from collections import Counter
from functools import lru_cache
from pathlib import Path

import derive
from derive.model.readers.prism.properties import PropertyParser

SECONDS = 20  # of processor time, for one case
TOLERANCE = 1e-5  # relative, as in PRISM's own runs
VERDICTS = ("right", "wrong", "refused by name", "refused as a syntax error", "timed out", "crashed")
BEYOND = "answered where PRISM refuses"
RESULT = re.compile(r"//\s*RESULT\s*(?:\(([^)]*)\))?\s*:\s*(\S+)")
DECLARATION = re.compile(r"\s*(const|label|formula)\b")
WORDS = {"true": 1.0, "false": 0.0, "Infinity": math.inf, "Inf": math.inf, "-Infinity": -math.inf}
SAMPLE = "0.3"  # for a parameter that the expected formula leaves open


class TimedOut(BaseException):
    pass


def uncommented(path):
    return re.sub(r"//.*", "", path.read_text(errors="replace"))


def pairs(text):
    return dict(re.findall(r"(\w+)\s*=\s*([^,\s]+)", text))


def cases(properties):
    """Each as the property's position in the file, the constants, and the expected result."""
    position, depth, is_open, waiting = 0, 0, False, []
    for line in properties.read_text(errors="replace").splitlines():
        code = line.partition("//")[0].strip()
        if found := RESULT.match(line.strip()):
            waiting.append((pairs(found[1] or ""), found[2]))
        if code and not DECLARATION.match(code):
            if not (depth or is_open or code[0] in "&|;"):
                yield from ((position, *each) for each in waiting if each[1] != "?")
                position, waiting = position + 1, []
            depth += sum(map(code.count, "([")) - sum(map(code.count, ")]"))
            is_open = code[-1] in "&|:"


def arguments(*paths):
    """The constants that the first run with any gives, in the .args files."""
    files = [Path(f"{path}.args") for path in paths]
    runs = [line for each in files if each.exists() for line in each.read_text().splitlines()]
    given = (pairs(" ".join(re.findall(r"-const\s+(\S+)", run))) for run in runs if not run.startswith("#"))
    return {word: value.split(":")[0] for word, value in next(filter(None, given), {}).items()}


@lru_cache(maxsize=1)
def load(model, properties, constants):
    return derive.load(model, properties=properties, **dict(constants))


@lru_cache(maxsize=1)
def texts(properties):
    declared = PropertyParser(properties.read_text(errors="replace"), str(properties)).file()
    return [each.name for each in declared if each.kind == "property"]


def expected_number(text, constants):
    if text in WORDS:
        return WORDS[text]
    formula = re.sub(r"\b[a-z_]\w*", lambda word: f"({constants.get(word[0], word[0])})", text.lstrip("~"))
    return derive.Model(measures={"value": formula}).eval("value").approx


def judge(model, properties, position, constants, expected):
    constants = arguments(model, properties) | constants
    is_error = expected.startswith(("Error", "NaN"))
    if not is_error:
        unset = re.findall(r"const\s+double\s+(\w+)\s*;", uncommented(model))
        constants = dict.fromkeys(unset, SAMPLE) | constants
    try:
        value = load(model, properties, tuple(constants.items())).eval(texts(properties)[position]).approx
    except derive.DeriveError as error:
        if "should stand" in str(error):
            return "refused as a syntax error", str(error)
        return "right" if is_error else "refused by name", str(error)
    if is_error:
        return BEYOND, f"{texts(properties)[position]} is {value}, beside {expected}"
    wanted = expected_number(expected.rstrip(";"), constants)
    agrees = math.isclose(value, wanted, rel_tol=TOLERANCE, abs_tol=0 if wanted else 1e-12)
    return "right" if agrees else "wrong", f"{texts(properties)[position]} is {value}, beside {expected}"


def time_out(*_):
    raise TimedOut


def main(*words):
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGPROF, time_out)
    counts = Counter(dict.fromkeys(VERDICTS, 0))
    files = sorted(path for word in words if word != "-v" for path in Path(word).rglob("*.props"))
    for properties in files:
        stem = re.match(r".*?\.(?:prism|sm|pm|nm)(?=\.)", properties.name)
        model = properties.with_name(stem[0]) if stem else None
        if not (model and model.exists()):
            continue
        if not re.search(r"\b(ctmc|dtmc|stochastic|probabilistic)\b", uncommented(model)):
            continue
        for case in cases(properties):
            signal.setitimer(signal.ITIMER_PROF, SECONDS)
            try:
                verdict, note = judge(model, properties, *case)
            except TimedOut:
                verdict, note = "timed out", ""
            except Exception as error:
                verdict, note = "crashed", repr(error)
            signal.setitimer(signal.ITIMER_PROF, 0)
            counts[verdict] += 1
            if verdict != "right" and ("-v" in words or not verdict.startswith("refused")):
                print(f"{verdict}: {properties.name}, property {case[0] + 1}: {note}", flush=True)
    print(f"{counts.total()} cases:", ", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return 1 if counts["wrong"] or counts["crashed"] else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
