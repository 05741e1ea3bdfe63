"""Groups of common causes. Each set of members that can fail together is an event, and a member is a gate over those."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from math import comb
from typing import Any

from derive.errors import listing, suggestion
from derive.language.expression import (
    ONE,
    ZERO,
    Expr,
    add,
    free_names,
    fresh_name,
    joined,
    multiply,
    name,
    node,
    substitute,
)
from derive.language.names import canonical, is_name
from derive.model.document import Entry
from derive.model.readers.components.reading import TIMES, component_entries, is_law, read_component
from derive.model.spec import Spec

MODELS = ("beta", "mgl", "alpha", "phi")
MOST_EVENTS = 1023  # of one group: all the sets of ten members
_SPLIT = ("probability", "failure", "hidden")
_KEPT = ("repair", "test_repair", *TIMES, "partial_coverage", "test_coverage")
_WORDS = ("about", "latex")


def with_common_causes(
    top: Mapping[str, Entry], spec: Spec, taken: set[str]
) -> tuple[Entry, dict[str, Entry]]:
    """The section of events without the members, and the gates that take their place."""
    section = top["events"]
    entries = component_entries(section)
    events: dict[str, Any] = {each.key: each.value for each in entries.values()}
    lines, labels = dict(section.document.lines), dict(section.document.labels)
    document, gates = replace(section.document, lines=lines, labels=labels), dict[str, Entry]()
    taken = {*taken, *entries}
    for key, group in top["common_causes"].table().items():
        if not is_name(key):
            group.fail(f"{key} is not a name. Use letters, digits and _, beginning with a letter.")
        fields = group.table(("members", *MODELS, "about"))
        members = _members(group, fields, entries, gates)
        given = _given(group, [entries[word] for word in members], spec)
        causes: dict[str, list[Expr]] = {word: [] for word in members}
        for struck, share in _sets(group, members, _shares(group, fields, len(members))):
            is_all = len(struck) == len(members)
            parts = [canonical(key), "all"] if is_all else [*struck, "alone"] if len(struck) == 1 else struck
            glue = " " if is_all or len(struck) == 1 else " and "
            word = glue.join(parts).replace(" ", "_").replace("'", "_prime")
            word = fresh_name(word, taken) if word in taken else word
            taken.add(word)
            if any(each in labels for each in parts):
                labels[word] = glue.join(labels.get(each, each) for each in parts)
            events[word] = {x: share * each if x in _SPLIT else each for x, each in given.items()}
            if "about" in fields and len(struck) > 1:
                events[word]["about"] = fields["about"].text()
            if line := lines.get(group.path):
                lines[(*section.path, word)] = line
            for each in struck:
                causes[each].append(name(word))
        for word, inputs in causes.items():
            own = events.pop(entries[word].key)
            gate = {"formula": joined("or", inputs), **{x: own[x] for x in _WORDS if x in own}}
            gates[word] = Entry(document, ("gates", word), gate)
            if line := lines.get(entries[word].path):
                lines["gates", word] = line
    return Entry(document, section.path, events), gates


def whole_shares(section: Entry, members: Collection[str]) -> list[Expr]:
    """That each member's probability is at most 1, which its parts alone do not say."""
    given = [
        each.table().get("probability")
        for word, each in component_entries(section).items()
        if word in members
    ]
    chances = dict.fromkeys(each.formula("a probability") for each in given if each)
    return [node("<=", (x, ONE)) for x in chances if (words := free_names(x)) and "t" not in words]


def _members(
    group: Entry, fields: Mapping[str, Entry], events: Mapping[str, Entry], grouped: Mapping[str, Entry]
) -> list[str]:
    found = (
        [canonical(each.text().strip()) for each in fields["members"].items()] if "members" in fields else []
    )
    if len(set(found)) < max(2, len(found)):
        group.fail(
            f'the group {group.key} needs two or more members, and none twice, as in members = ["a", "b"].'
        )
    for word in found:
        if word not in events:
            group.fail(
                f"the member {word} of {group.key} is not an event.{suggestion(word, events, 'events')}"
            )
        if word in grouped:
            group.fail(f"{word} is a member of {group.key} and of an earlier group. It can be in only one.")
    return found


def _given(group: Entry, members: Sequence[Entry], spec: Spec) -> dict[str, Any]:
    """The keys that all the members have alike."""
    units = [read_component(each, spec) for each in members]
    for entry, unit in zip(members, units, strict=True):
        if unit.submodel:
            entry.fail(f"{unit.name} is a model of its own, so it cannot be a member of {group.key}.")
        if others := [key for key in entry.value if key not in (*_SPLIT, *_KEPT, *_WORDS)]:
            entry.fail(f"{unit.name} is a member of {group.key}, so it cannot have {others[0]}.")
        if is_law(unit.given.get("failure", ZERO), spec):
            entry.fail(
                f"the failure of {unit.name} is a law, and {group.key} can split only a rate or a probability."
            )
        for key in (*_SPLIT, *_KEPT):
            if unit.given.get(key) is not units[0].given.get(key):
                entry.fail(
                    f"{unit.name} and {units[0].name} differ in {key}, but the members of {group.key} must be alike."
                )
    return {
        key: units[0].given.get(key, value) for key, value in members[0].value.items() if key not in _WORDS
    }


def _shares(group: Entry, fields: Mapping[str, Entry], size: int) -> dict[int, Expr]:
    """For a set of so many members, the share of a member's failures that strike just that set."""
    if len(models := [each for each in MODELS if each in fields]) != 1:
        group.fail(f"the group {group.key} needs just one of {listing(MODELS)}.")
    model, entry = models[0], fields[models[0]]
    subject = f"a factor of {group.key}"
    factors = [each.formula(subject) for each in entry.items()]
    with entry.about(subject):
        factors = [substitute(each, {}) for each in factors]
    least, most = {"beta": (1, 1), "mgl": (1, size - 1)}.get(model, (2, size))
    if not least <= len(factors) <= most:
        wanted = f"{least} to {most}" if least < most else most
        entry.fail(f"{group.key} has {len(factors)} factors, but {model} with {size} members takes {wanted}.")
    for each in factors:
        if each.op == "number" and not 0 <= each.value <= 1:
            entry.fail(f"{subject} is {each}, but it is a share, from 0 to 1.")
    total = add(factors)
    if model == "beta":
        return {1: 1 - total, size: total}
    if model == "mgl":
        return {
            k + 1: multiply([*factors[:k], 1 - further]) / comb(size - 1, k)
            for k, further in enumerate([*factors, ZERO])
        }
    is_off = total.op == "number" and abs(total.value - 1) > Fraction(1, 10**4)
    if total is ZERO or (model == "phi" and is_off):
        entry.fail(f"the factors of {group.key} sum to {total}, not 1.")
    if model == "phi":
        return dict(enumerate(factors, 1))
    struck = add(k * each for k, each in enumerate(factors, 1))
    return {
        k: each * Fraction(k, comb(size - 1, k - 1)) / struck if each is not ZERO else ZERO
        for k, each in enumerate(factors, 1)
    }


def _sets(
    group: Entry, members: Sequence[str], shares: Mapping[int, Expr]
) -> Iterator[tuple[Sequence[str], Expr]]:
    sizes = [size for size, share in shares.items() if share is not ZERO]
    if sum(comb(len(members), size) for size in sizes) > MOST_EVENTS:
        group.fail(
            f"the group {group.key} makes more than {MOST_EVENTS:,} events, which is the limit. Give fewer factors."
        )
    return ((struck, shares[size]) for size in sizes for struck in combinations(members, size))
