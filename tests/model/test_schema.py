"""The schema and the starter models."""

import copy
import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

import derive
from derive.model.document import Entry, parse_toml
from derive.model.readers.catalogue import catalogue
from derive.model.readers.reader import read
from derive.model.readers.schema import schema
from derive.model.starters import starter

KINDS = ("graph", "rules", "components", "formulas")
ROOT = Path(__file__).parents[2]
VALIDATOR = Draft7Validator(schema())
# Between them, these have every kind of table.
SAMPLES = [
    *map(starter, KINDS),
    """
    [clocks]
    c = { law = "Deterministic(1)" }
    [laws]
    life = { law = "Exponential(1)" }
    [definitions]
    d = { formula = "1" }
    [states]
    a = { about = "first" }
    [transitions]
    "a -> b" = { clock = "c" }
    "b -> a" = { after = "life" }
    [rewards]
    cost = { rate = 1 }
    [variants.v]
    laws = { life = "Exponential(2)" }
    """,
    "[components]\na = { failure = 1, repair = 1 }\n[repair]\ncrews = 1",
    """
    top = "g"
    gates.g = { formula = "a and b and c" }
    events = { a = { failure = 1 }, b = { failure = 1 }, c = { failure = 1 }, d = { failure = 1 } }
    dependencies.d = { fails = "c" }
    common_causes.k = { members = ["a", "b"], beta = 0.1 }
    """,
]


def parts(node):
    yield node
    for child in (*node.get("properties", {}).values(), node.get("additionalProperties")):
        if isinstance(child, dict):
            yield from parts(child)


def part_at(path):
    node = schema()
    for key in path:
        node = (
            node["items"]
            if isinstance(key, int)
            else node.get("properties", {}).get(key) or node["additionalProperties"]
        )
    return node


def test_every_model_that_we_ship_or_show_is_valid():
    Draft7Validator.check_schema(schema())
    texts = [path.read_text("utf-8") for path in catalogue().values()] + SAMPLES
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        texts += re.findall(r"^```toml\n(.*?)^```$", page.read_text("utf-8"), re.M | re.S)
    for text in texts:
        assert not [error.message for error in VALIDATOR.iter_errors(parse_toml(text, "").table)], text[:200]


def test_keys_are_the_readers_own_and_misspelt_ones_fail(monkeypatch):
    asked, original = [], Entry.table

    def spy(entry, allowed=None):
        if allowed is not None:
            asked.append((entry.path, set(allowed)))
        return original(entry, allowed)

    monkeypatch.setattr(Entry, "table", spy)
    met = set()
    for text in SAMPLES:
        table = tomllib.loads(text)
        asked.clear()
        read(parse_toml(text, ""), "v" if "variants" in table else None)
        for path, allowed in asked:
            assert set(part_at(path)["properties"]) == allowed, path
            met.add(frozenset(allowed))
            is_added = path[:1] in (("events",), ("gates",)) and path[1] not in table[path[0]]
            if is_added or (path and path[0] not in table):
                continue  # generated from components or common causes
            here = spoilt = copy.deepcopy(table)
            for key in path:
                here = here[key]
            here[min(allowed) + "x"] = 1
            assert not VALIDATOR.is_valid(spoilt), path
    assert met == {
        frozenset(each["properties"]) for each in parts(schema()) if each.get("additionalProperties") is False
    }


def test_every_key_is_described():
    assert all(each.get("description") or "$ref" in each for each in parts(schema()))


def test_the_schema_command(run, tmp_path):
    run("schema", "-o", "s.json")
    assert json.loads((tmp_path / "s.json").read_text()) == json.loads(run("schema").out) == schema()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_starter_does_what_its_comments_say(run, tmp_path, kind):
    assert run("new", "m.toml", "--kind", kind).status == 0
    text = (tmp_path / "m.toml").read_text("utf-8")
    assert run("new", "--kind", kind).out == text
    for line in re.findall(r"^#   derive (.*)", text, re.M):
        done = run(*line.replace("FILE", "m.toml").split())
        assert done.status == 0, done.err
    assert derive.load("m.toml").title


def test_new_never_overwrites(run, tmp_path):
    assert run("new", "model.toml", model="mine").status == 2
    assert (tmp_path / "model.toml").read_text() == "mine"
