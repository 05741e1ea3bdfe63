"""The figures by which a safety function is rated, found among the measures that a report is asked for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from derive.derivation.steps import Phrase, Quantity
from derive.errors import NO_ANSWER
from derive.language.expression import ONE, Expr, call, name, walk
from derive.model.safety import BAND_LIMITS, HIGHEST_LEVEL
from derive.model.units import per_hour
from derive.study.assessment.figures import DIGITS, Values, figure

# For each mode of demand: the mean over an interval, its long-run value, and the standard's formula.
MODES = {
    "sil_low": ("pfd", "unavailability", "pfd_iec"),
    "sil_high": ("pfh", "failure_frequency", "pfh_iec"),
}


@dataclass(frozen=True)
class Rating:
    mode: str  # sil_low or sil_high
    measure: Expr  # as a user would type it
    value: float  # in the model's unit of time
    scale: float  # turns a frequency into one per hour

    @property
    def is_low(self) -> bool:
        return self.mode == "sil_low"

    @property
    def interval(self) -> Expr | None:
        """None in the long run."""
        return self.measure.args[0] if self.measure.is_call(MODES[self.mode][0]) else None

    def limit(self, level: int) -> float:
        """What the figure must stay below, per hour if it is a frequency."""
        return float(BAND_LIMITS[self.mode] / 10**level)

    def level_of(self, value: float) -> int:
        return sum(value * self.scale < self.limit(each) for each in range(1, HIGHEST_LEVEL + 1))

    def band_of(self, value: float) -> Phrase:
        return band(self.level_of(value))

    def figure(self, value: float, has_unit: bool = True) -> Quantity:
        """With so many digits that rounding does not carry it over a limit."""
        unit = "1/h" if has_unit and not self.is_low else ""
        shown = [figure(value * self.scale, unit, digits, True) for digits in range(DIGITS, 18)]
        return next(x for x in shown if self.level_of(float(x.text) / self.scale) == self.level_of(value))


def band(level: int) -> Phrase:
    return Phrase("sil", {"level": level}) if level else Phrase("no_sil")


def ratings_of(values: Values, typed: Sequence[Expr]) -> list[Rating]:
    """At most one for each mode of demand: the exact figure whose band is asked for, or else the longest mean."""
    used = [each for each in walk(*map(values.expanded, typed)) if values.is_built_in(each)]
    found = []
    for mode in MODES:
        for measure in _candidates(values, mode, used):
            if values.is_built_in(measure) and (value := values.of(measure)) is not None:
                with suppress(*NO_ANSWER):
                    scale = per_hour(values.spec, ONE).value if mode == "sil_high" else 1
                    found.append(Rating(mode, measure, value, float(scale)))
                break
    return found


def _candidates(values: Values, mode: str, used: Sequence[Expr]) -> Iterator[Expr]:
    mean, long_run, simplified = MODES[mode]
    banded = [each.args[0] for each in used if each.is_call(mode)]
    yield from (each for each in banded if each in used and each.value in (mean, long_run))
    intervals = [each.args[0] for each in used if each.is_call(mean, *["rrf"] * (mode == "sil_low"))]
    yield from (call(mean, each) for each in sorted(intervals, key=lambda each: -(values.of(each) or 0)))
    if any(each.value == simplified for each in used):
        yield name(long_run)
