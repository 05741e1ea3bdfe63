"""Splitting a fault tree into dynamic modules and the static gates over them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from derive.algebra.linear.graph import gathered
from derive.errors import InputError, TooCostly, listing, warn
from derive.language.expression import ONE, ZERO
from derive.model.spec import Spec
from derive.model.trees.tree import DYNAMIC, STATIC, FaultTree, Gate, Module, forced


def split(tree: FaultTree, spec: Spec) -> tuple[Mapping[str, Gate], list[Module]]:
    """Static gates, each after its inputs, that give the top event from the modules' outputs and the other events."""
    ordered = [word for word, gate in tree.gates.items() if gate.kind in DYNAMIC]
    if not (ordered or tree.dependencies or tree.sequences or tree.exclusions):
        return tree.gates, []
    from derive.model.trees.chains import module_of
    from derive.model.trees.unfolding import OpenOrder

    ties = [[word] for word in ordered] + [list(x.members) for x in (*tree.sequences, *tree.exclusions)]
    _refuse_negations(tree, [*(x for each in ties for x in each), *(x.trigger for x in tree.dependencies)])
    dormant = _dormant(tree, spec)
    tree = _with_gates_for_dependencies(tree, [x for each in ties for x in each])
    ties += [[each.trigger, *each.targets] for each in tree.dependencies]
    refusal = None
    while True:
        grown, modules = tree, []
        try:
            for inside, roots in gathered((tree.below(each), each) for each in ties):
                grown, outputs = _with_gates_above(grown, inside, roots)
                if inside.isdisjoint(spec.components):
                    raise InputError(f"{tree.gates[roots[0]].place}: there is no event under this gate.")
                if own := [x for word, x in spec.components.items() if x.submodel and word in inside]:
                    raise InputError(
                        f"{own[0].place}: {own[0].submodel} is a model of its own, so it cannot stand under a "
                        "dynamic gate, a sequence or an exclusion, nor trigger what does. Write its events here."
                    )
                modules.append(module_of(grown, spec, inside, outputs, dormant))
            return {word: gate for word, gate in grown.gates.items() if gate.kind in STATIC}, modules
        except OpenOrder as error:
            # The order may only swap outputs that the gates above treat alike.
            refusal = refusal or error
            used = tree.below([tree.top]) - inside
            above = [x for x, gate in tree.gates.items() if x in used and not inside.isdisjoint(gate.inputs)]
            if len(outputs) < 2 or not above or any(map(_negates, _gates_below(tree, above))):
                raise refusal from None
            ties.append(above)
        except (InputError, TooCostly) as error:
            raise refusal or error from None


def _negates(gate: Gate) -> bool:
    return gate.kind in ("not", "xor")


def _gates_below(tree: FaultTree, roots: Iterable[str]) -> list[Gate]:
    found = tree.below(roots)
    return [gate for word, gate in tree.gates.items() if word in found]


def _refuse_negations(tree: FaultTree, roots: Iterable[str]) -> None:
    for gate in filter(_negates, _gates_below(tree, roots)):
        raise InputError(
            f"{gate.place}: {tree.label(gate.name.partition('#')[0])} has {gate.kind}, which cannot stand under "
            "a dynamic gate, a trigger, a sequence or an exclusion: what has failed there must stay so."
        )


def _dormant(tree: FaultTree, spec: Spec) -> set[str]:
    """What is not in use at the start."""
    spares = [gate for gate in reversed(list(tree.gates.values())) if gate.kind == "spare"]
    static = replace(tree, gates={word: x for word, x in tree.gates.items() if x.kind != "spare"})
    units = {word: static.below([word]) for gate in spares for word in gate.inputs}
    top = static.below([tree.top])
    exposed = [word for word, unit in units.items() if not unit.isdisjoint(top)]
    dormant = set().union(*units.values()).difference(*(units[word] for word in exposed))
    for gate in spares:
        if gate.name not in dormant:
            dormant -= units[gate.inputs[0]]
    for word in sorted(set(exposed) - {gate.inputs[0] for gate in spares}):
        events = [x for x in spec.components.values() if x.name in units[word]]
        if slowed := [tree.label(x.name) for x in events if x.given.get("dormancy", ONE) is not ONE]:
            warn(
                f"{events[0].place}: the dormancy of {listing(slowed)} has no effect. A spare that the top event "
                "also reaches through no spare gate is in use from the start."
            )
    return dormant


def _with_gates_for_dependencies(tree: FaultTree, roots: Collection[str]) -> FaultTree:
    """A sure dependency whose target is in no module becomes a gate. The others are left, one for each target."""
    links = [x._replace(targets=(word,)) for x in tree.dependencies for word in dict.fromkeys(x.targets)]
    links = [each for each in links if each.probability is not ZERO and each.trigger != each.targets[0]]
    tied = tree.below([*roots, *(each.targets[0] for each in links if each.probability is not ONE)])
    while True:
        kept = [each for each in links if each.targets[0] in tied]
        if new := {each.trigger for each in kept} - tied:
            tied |= tree.below(new)
            continue
        causes = defaultdict(list)
        for each in links:
            if each.targets[0] not in tied:
                causes[each.targets[0]].append(each)
        names = {word: forced(word) for word in causes}
        gates = {
            word: replace(gate, inputs=tuple(names.get(x, x) for x in gate.inputs))
            for word, gate in tree.gates.items()
        }
        for word, own in causes.items():
            inputs = (word, *dict.fromkeys(names.get(x.trigger, x.trigger) for x in own))
            gates[names[word]] = Gate(
                name=names[word], place=own[0].place, kind="or", inputs=inputs, is_named=False
            )
        try:
            order = list(TopologicalSorter({word: x.inputs for word, x in gates.items()}).static_order())
        except CycleError as error:
            tied |= {word for word in causes if names[word] in error.args[1]}
            continue
        gates = {word: gates[word] for word in order if word in gates}
        return replace(tree, top=names.get(tree.top, tree.top), gates=gates, dependencies=tuple(kept))


def _with_gates_above(tree: FaultTree, inside: set[str], roots: list[str]) -> tuple[FaultTree, list[str]]:
    """Adds to `inside` the gates that join its outputs, since fewer outputs are settled sooner. Gives those."""
    used, gates = tree.below([tree.top]), dict[str, Gate]()
    for word, gate in tree.gates.items():
        own = tuple(dict.fromkeys(x for x in gate.inputs if x in inside))
        if word in used and word not in inside and not _negates(gate):
            if (
                own
                and inside.issuperset(gate.inputs)
                and (len(own) > 1 or len(_outputs(tree, inside, used)) > 1)
            ):
                inside.add(word)
            elif len(own) > 1 and gate.kind in ("and", "or"):
                part = f"{word}#{own[0]}#"
                gates[part] = Gate(name=part, place=gate.place, kind=gate.kind, inputs=own, is_named=False)
                gate = replace(gate, inputs=(part, *(x for x in gate.inputs if x not in inside)))
                inside.add(part)
        gates[word] = gate
    tree = replace(tree, gates=gates)
    return tree, _outputs(tree, inside, used) or roots[-1:]


def _outputs(tree: FaultTree, inside: Collection[str], used: Collection[str]) -> list[str]:
    wanted = [
        x for word, gate in tree.gates.items() if word in used and word not in inside for x in gate.inputs
    ]
    return [word for word in dict.fromkeys((tree.top, *wanted)) if word in inside]
