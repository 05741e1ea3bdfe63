"""What an assessment opens with: each figure and its band, and whatever should make a reader doubt that band."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from derive.derivation.quantities import time_unit, unit_of
from derive.derivation.steps import Grid, Phrase, Section, Step
from derive.errors import Unsolvable
from derive.language.expression import ONE, ZERO, Expr, call, name, node
from derive.model.safety import BAND_LIMITS, HIGHEST_LEVEL, handbook_measure
from derive.model.scope import scope_of
from derive.study.assessment.comparison import Comparison
from derive.study.assessment.figures import Values, data_of, digits_for, figure, per_cent, plural
from derive.study.assessment.rating import MODES, Rating, band
from derive.study.assessment.sawtooth import periods
from derive.study.uncertainty import Chance

Row = tuple[Any, ...]


def summary_section(
    values: Values, typed: Sequence[Expr], comparisons: Sequence[Comparison], chances: Mapping[Rating, Chance]
) -> Section:
    steps: list[Step] = []
    rows: list[Row] = []
    for each in comparisons:
        steps += _verdict(values, each, chances.get(each.rating))
        rows += _rows(each)
    trips = _spurious_trips(values)
    rows += [*trips, *_other_measures(values, typed, comparisons)]
    table = Grid("results", ("quantity", "value", "band"), tuple(rows))
    steps += [Step("hardware_only", opens="paragraph"), Step("table", values={"table": table})]
    return Section("verdict", tuple(steps))


def _verdict(values: Values, comparison: Comparison, chance: Chance | None) -> Iterator[Step]:
    rating = comparison.rating
    level = rating.level_of(rating.value)
    shown: dict[str, Any] = {
        "measure": rating.measure,
        "value": rating.figure(rating.value),
        "band": band(level),
    }
    shown["period"] = (
        Phrase("over", {"time": values.duration(rating.interval)}) if rating.interval else Phrase("long_run")
    )
    shown["mode"] = Phrase(rating.mode)
    yield Step(comparison.kind, values=shown, opens="paragraph")
    ends = {
        key: figure(rating.limit(level + k), "" if rating.is_low else "1/h", 1, True)
        for key, k in (("high", 0), ("low", 1))
    }
    yield Step(
        "no_band" if not level else "top_band" if level == HIGHEST_LEVEL else "band", values=shown | ends
    )
    if rating.is_low and rating.value:
        yield Step("rrf", values={"value": figure(1 / rating.value, digits=3)})
    yield from _short_mission(values, rating)
    if not rating.is_low and any(values.of(each) != 0 for each in data_of(values.spec, "failure")):
        yield Step("detected")
    if comparison.value is not None and rating.level_of(comparison.value) != level:
        yield Step(
            "other_band",
            values={"value": rating.figure(comparison.value), "band": rating.band_of(comparison.value)},
        )
    if chance and level:
        yield Step("chance", values={"chance": per_cent(chance.chance), "band": band(level)})


def _short_mission(values: Values, rating: Rating) -> Iterator[Step]:
    """A mean that ends before the slowest test hides the failures that gather until then."""
    longest = next(iter(periods(values, "test", "overhaul")), ZERO)
    if not rating.interval or (values.of(rating.interval) or 0) >= (values.of(longest) or 0) * (1 - 1e-9):
        return
    if (value := values.of(call(MODES[rating.mode][0], longest))) is not None:
        shown = {
            "time": values.duration(longest),
            "value": rating.figure(value),
            "band": rating.band_of(value),
        }
        yield Step("short_mission", values=shown)


def _rows(comparison: Comparison) -> Iterator[Row]:
    rating = comparison.rating
    exact = Phrase("exact", {"measure": rating.measure})
    yield exact, rating.figure(rating.value), rating.band_of(rating.value)
    if comparison.value is not None:
        yield (
            Phrase(f"{comparison.kind}_iec"),
            rating.figure(comparison.value),
            rating.band_of(comparison.value),
        )
    if rating.is_low and rating.value:
        yield Phrase("rrf"), figure(1 / rating.value, digits=3), ""


def _spurious_trips(values: Values) -> list[Row]:
    if not any("safe" in each.given for each in values.spec.components.values()):
        return []
    try:
        rate = values.of_resolved(handbook_measure(scope_of(values.spec), "spurious_trip_rate"))
    except Unsolvable:
        rate = None
    if rate is None:
        return [(Phrase("spurious"), Phrase("no_value"), "")]
    rows: list[Row] = [
        (Phrase("spurious"), figure(rate, (unit := time_unit(values.spec)) and f"1/{unit}"), "")
    ]
    if rate:
        unit, size = values.unit_of(next(iter(periods(values, "test")), ONE))
        rows.append((Phrase("between_trips"), figure(1 / rate / size, plural(unit), 3), ""))
    return rows


def _other_measures(
    values: Values, typed: Sequence[Expr], comparisons: Sequence[Comparison]
) -> Iterator[Row]:
    """Those asked for that the table does not have yet. Leading terms get sections of their own."""
    given = {name("spurious_trip_rate")} - set(map(name, values.spec.parameters))
    for each in comparisons:
        rating, simplified = each.rating, MODES[each.rating.mode][2]
        given |= {rating.measure, call(rating.mode, rating.measure)}
        if rating.is_low:
            given |= {node("div", (ONE, rating.measure)), call("rrf", rating.interval or ONE)}
        if each.value is not None:
            given |= {name(simplified), call(simplified, rating.interval or ONE)}
    for measure in dict.fromkeys(typed):
        written = values.expanded(measure)
        if written in given or written.is_call("leading"):
            continue
        measure = written if written.op == "name" else measure  # a mere alias has no row in the notation
        if (value := values.of(measure)) is None:
            yield measure, Phrase("no_value"), ""
        elif written.is_call(*BAND_LIMITS):
            yield measure, "", band(round(value))
        else:
            yield measure, figure(value, plural(unit_of(values.spec, measure)), digits_for(value)), ""
