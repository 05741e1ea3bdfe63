"""The chapters that one model gives an appendix: its own, and one for each of its sub-models."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePath

from derive.derivation import derive_steps
from derive.derivation.steps import Derivation, Section, Step
from derive.derivation.workspace import Workspace
from derive.errors import NO_ANSWER
from derive.language.expression import free_names, name, substitute
from derive.language.text import to_text
from derive.model.scope import scope_of
from derive.model.spec import Spec, Submodel
from derive.solvers.results.default_measures import default_measures
from derive.study.assessment import assessed, caveats
from derive.study.assessment.figures import data_of
from derive.study.cut_steps import failure_sections


def chapters(
    spec: Spec,
    measures: Sequence[str],
    sensitivity: bool = False,
    method: str | None = None,
    more: Callable[[Workspace], Section] | None = None,
    is_full: bool = False,
) -> list[Derivation]:
    """A safety function is assessed, unless a method or a last section asks for a derivation."""
    if not (own := None if method or more else assessed(spec, measures, sensitivity)):
        own = derive_steps(spec, measures, sensitivity, method, more, is_full)
        own = replace(own, sections=(*failure_sections(own.spec), *own.sections, *caveats(spec, measures)))
    return [own, *_of_submodels(spec)]


def _of_submodels(spec: Spec) -> list[Derivation]:
    return [chapter for model in _distinct(spec) for chapter in _of_submodel(spec, model)]


def _distinct(spec: Spec) -> list[list[Submodel]]:
    """Sub-models that are one file with the same values share a chapter."""
    alike: dict[object, list[Submodel]] = {}
    for each in spec.submodels.values():
        child = _valued(spec, each)
        key = (child.origin, child.variant, child.structure, child.sets["up"], repr(child.overrides))
        alike.setdefault((*key, *child.defaults.items(), *each.given.items()), []).append(each)
    return list(alike.values())


def _valued(spec: Spec, model: Submodel) -> Spec:
    """The sub-model with the values that its parameters have in the model that contains it."""
    parameters, scope = dict(model.spec.parameters), scope_of(spec)
    for word, outer in model.names.items():
        if word not in parameters or word in model.spec.settings:
            continue
        if outer.op == "name" and outer.value in spec.parameters and outer.value not in spec.settings:
            own = parameters[word]
            found = replace(spec.parameters[outer.value], name=word, about=own.about, latex=own.latex)
            parameters[word] = replace(found, unit=found.unit or own.unit)
        elif word in model.given or outer.value in spec.settings:
            value = substitute(substitute(scope.formula(outer), spec.settings), spec.defaults)
            known = None if free_names(value) else value
            parameters[word] = replace(parameters[word], value=known, given_value=None)
    # How sure the values are is a matter for the whole model.
    certain = {word: replace(each, error_factor=None, uncertainty=None) for word, each in parameters.items()}
    return replace(model.spec, parameters=certain)


def _of_submodel(spec: Spec, models: Sequence[Submodel]) -> list[Derivation]:
    child, given = _valued(spec, models[0]), models[0].given
    whole = spec.title or PurePath(spec.origin).stem
    steps = [Step("role", values={"parts": tuple(each.name for each in models), "whole": whole})]
    for word, formula in given.items():
        kind = "law" if word in child.laws else "value"
        if formula.op != "number":
            steps.append(Step(kind, values={"own": name(word), "formula": to_text(formula)}))
    try:
        if any(data_of(child, "test")):
            # The whole uses its graph alone, and the closed forms of tested units fill pages.
            first, others = Derivation(child, ()), _of_submodels(child)
        else:
            first, *others = chapters(child, default_measures(child))
    except NO_ANSWER as error:
        steps.append(Step("refused", values={"reason": str(error).removeprefix(f"{child.origin}: ")}))
        first, others = Derivation(child, ()), []
    return [replace(first, preface=(Section("submodel", tuple(steps)), *first.preface)), *others]
