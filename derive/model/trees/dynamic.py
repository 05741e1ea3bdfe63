"""Splitting a fault tree into dynamic modules and the static gates over them."""

from __future__ import annotations

from collections.abc import Mapping

from derive.errors import InputError
from derive.model.spec import Spec
from derive.model.trees.tree import DYNAMIC, FaultTree, Gate, Module


def split(tree: FaultTree, spec: Spec) -> tuple[Mapping[str, Gate], list[Module]]:
    """Static gates, each after its inputs, that give the top event from the modules' outputs and the other events."""
    if (
        tree.dependencies
        or tree.sequences
        or tree.exclusions
        or any(x.kind in DYNAMIC for x in tree.gates.values())
    ):
        raise InputError(f"{spec.origin}: it has dynamic gates, which derive does not support.")
    return tree.gates, []
