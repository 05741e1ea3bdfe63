"""Models that are hard to set well."""

import os
import subprocess
import sys
from itertools import permutations

import derive
from derive.model.readers.reader import read_table


def _grid():
    transitions = {}
    for i in range(3):
        for j in range(3):
            if i < 2:
                transitions[f"a{i}{j} -> a{i + 1}{j}"] = "lambda_1" if i else "2*lambda_1"
                transitions[f"a{i + 1}{j} -> a{i}{j}"] = "mu_1"
            if j < 2:
                transitions[f"a{i}{j} -> a{i}{j + 1}"] = "lambda_2" if j else "2*lambda_2"
                transitions[f"a{i}{j + 1} -> a{i}{j}"] = "mu_2"
    return {"title": "Nine states", "transitions": transitions, "down": ["a22"]}


HOSTILE = r"100% & #1 $x_^ {a} ~ \input{x} <b> [é] «λ» 中"
TABLES = {
    "complete": {
        "title": "Complete graph",
        "transitions": {f"{a} -> {b}": f"lambda_{a}{b}" for a, b in permutations("1234", 2)},
        "down": ["4"],
    },
    "grid": _grid(),
    "words": {
        "title": "Насосна станція: " + HOSTILE,
        "source": "https://example.org/" + "long_path/" * 14,
        "states": {"работа": HOSTILE * 4, "частичный отказ": "один насос стоит", "отказ": "всё стоит"},
        "transitions": {
            "работа -> частичный отказ": "failure_rate_of_pump*(1 - coverage_factor) + λ_общ",
            "частичный отказ -> работа": "интенсивность",
            "частичный отказ -> отказ": "λ_общ",
            "отказ -> работа": "1/T_в",
        },
        "down": ["отказ"],
        "measures": {"K_г": {"formula": "availability", "about": "коэффициент готовности"}},
    },
    "absorbing": {
        "title": "Absorbing chain",
        "initial": {"new": "0.9", "worn": "0.1"},
        "transitions": {
            "new -> worn": "a",
            "worn -> new": "m",
            "worn -> worn": "r",
            "worn -> safe": "c*b",
            "worn -> unsafe": "(1 - c)*b",
            "new -> unsafe": "d",
        },
        "down": ["safe", "unsafe"],
    },
}


def sample(key):
    return read_table(TABLES[key])


def chain(length):
    up = {f"{i} -> {i + 1}": "lambda" for i in range(length - 1)}
    down = {f"{i + 1} -> {i}": "mu" for i in range(length - 1)}
    return read_table({"transitions": up | down, "down": [str(length - 1)]})


MARKUP = r'5% &amp; \input{x} <script>a</script> $x$ a|b [x](z) `c` *d* "e" #_^~'


def marked_up_model():
    """Every place for the user's words has the markup of each format."""
    state, claim = f"state {MARKUP}", {"quantity": "availability"}
    return derive.Model(
        title=f"title {MARKUP}",
        about=f"about {MARKUP}",
        source=f"source {MARKUP}",
        parameters={"lambda": {"value": 1, "about": f"meaning {MARKUP}", "unit": f"unit {MARKUP}"}, "mu": 2},
        states={"ok": f"sound {MARKUP}", state: "failed"},
        transitions={f"ok -> {state}": "lambda", f"{state} -> ok": "mu"},
        up=["ok"],
        claims=[
            {**claim, "label": "(1)", "formula": "mu/(lambda + mu)"},
            {**claim, "label": f"label {MARKUP}", "formula": "mu/(mu - lambda)", "note": f"note {MARKUP}"},
        ],
    )


def report_in_new_process(folder, name, hash_seed):
    folder.mkdir()
    command = [sys.executable, "-m", "derive", "report", "unreliable-queue", "-o", str(folder / name)]
    subprocess.run(command, check=True, capture_output=True, env={**os.environ, "PYTHONHASHSEED": hash_seed})
    return {each.name: each.read_bytes() for each in folder.iterdir()}
