"""The subsystems of a model of components: the blocks in series that share no part."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from derive.algebra.linear.graph import gathered
from derive.language.expression import Expr, joined, node, walk
from derive.model.spec import Spec


@dataclass(frozen=True)
class Subsystem:
    name: str  # of its gate or its only component; or its components, with commas
    condition: Expr  # when it is up, resolved
    components: tuple[str, ...]  # that the condition names, in the order of the file


@lru_cache(maxsize=32)
def subsystems(spec: Spec) -> tuple[Subsystem, ...]:
    """The system is up when all of them are. Components that share a crew are in one. Empty if there is no structure."""
    if not spec.structure:
        return ()
    owner = {word: i for i, part in enumerate(spec.parts) for word in part.variables}
    terms = in_series(spec.structure)
    groups = gathered([({owner.get(word, -1) for word in _variables(each)}, [each]) for each in terms])
    found = []
    for _, members in sorted(groups, key=lambda group: min(map(terms.index, group[1]))):
        condition = joined("and", sorted(members, key=terms.index))
        used = _variables(condition)
        components = tuple(
            word for word in dict.fromkeys((*spec.components, *spec.variables)) if word in used
        )
        found.append(Subsystem(_gate(spec, condition) or ", ".join(components), condition, components))
    return tuple(found)


def in_series(condition: Expr, holds: bool = True) -> list[Expr]:
    """Conditions that all hold just when this one does, however it is spelled."""
    found, stack = [], [(condition, holds)]
    while stack:
        each, holds = stack.pop()
        if each.op == "not":
            stack.append((each.args[0], not holds))
        elif each.op == ("and" if holds else "or"):
            stack += [(arg, holds) for arg in reversed(each.args)]
        else:
            found.append(each if holds else node("not", (each,)))
    return list(dict.fromkeys(found))


def _variables(condition: Expr) -> set[str]:
    return {each.value for each in walk(condition) if each.op == "variable"}


def _gate(spec: Spec, condition: Expr) -> str:
    gates = spec.tree.gates if spec.tree and condition.op == "not" else {}
    return next((x for x in gates if spec.tree and spec.tree.conditions.get(x) is condition.args[0]), "")
