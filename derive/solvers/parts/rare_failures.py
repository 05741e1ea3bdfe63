"""Where subsystems in series are each rarely down, two are down at once more rarely still.

So the leading term of the system's mean unavailability, or of its failure frequency, is that of their sum.
"""

from __future__ import annotations

from derive.language.expression import TIME, Expr, add, call, verbatim
from derive.model.readers.parts import is_by_curves
from derive.model.scope import has_measures
from derive.model.spec import Spec
from derive.model.subsystems import for_condition, subsystems


def summed_over_subsystems(spec: Spec, formula: Expr) -> tuple[Expr, Expr] | None:
    """The formula with that sum, and the sum of unavailabilities that must vanish for it to have the same leading term.

    Parts that start failed, or follow rules of the user's own, may be down together for a short while that still counts.
    """
    if not (is_by_curves(spec) and _is_ordinary(spec) and len(subsystems(spec)) > 1):
        return None
    return _summed(spec, formula)


def _is_ordinary(spec: Spec) -> bool:
    return (
        bool(spec.components)
        and spec.document.table.keys().isdisjoint(("rules", "initial"))
        and not any(each.is_repaired and "probability" in each.given for each in spec.components.values())
        and all(_is_ordinary(each.spec) for each in spec.submodels.values())
    )


def _summed(spec: Spec, formula: Expr) -> tuple[Expr, Expr] | None:
    def total(measure: Expr) -> Expr:
        return add(for_condition(measure, each.condition) for each in subsystems(spec))

    if formula.is_call("unavailability", "failure_frequency"):
        return total(formula), total(call("unavailability"))
    if formula.is_call("mean_unavailability"):
        return total(formula), total(formula)
    if formula.is_call("jumps") and _are_failures(spec, formula):
        own = (
            call("jumps", *for_condition(call("failure_frequency"), x.condition).args)
            for x in subsystems(spec)
        )
        return add(own), total(call("mean_unavailability"))
    varying = [i for i, each in enumerate(formula.args) if has_measures(each)]
    is_moment = formula.is_call("at") and formula.args[1] is TIME and varying == [0]
    if not (is_moment or (formula.op in ("mul", "div") and len(varying) == 1)):
        return None
    if not (inner := _summed(spec, formula.args[varying[0]])):
        return None
    summed, unavailability = (
        verbatim(formula, [each if i == varying[0] else arg for i, arg in enumerate(formula.args)])
        for each in inner
    )
    return summed, unavailability if is_moment else inner[1]


def _are_failures(spec: Spec, jumps: Expr) -> bool:
    assert spec.structure
    return jumps.args == for_condition(call("failure_frequency"), spec.structure).args
