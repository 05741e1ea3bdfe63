"""Names of ours for those of a file in another format."""

from collections.abc import Iterable

from derive.language.measures import SHORTHANDS
from derive.language.names import KEYWORDS, canonical, is_name
from derive.model.document import TOP_KEYS
from derive.model.scope import VARIABLES

_RESERVED = frozenset({*VARIABLES, *SHORTHANDS, *KEYWORDS, *TOP_KEYS, "true", "false", "General"})


def stand_ins(names: Iterable[str]) -> dict[str, str]:
    """A distinct, valid and unreserved name for each. One that is fine stays as it is."""
    found = dict.fromkeys(names, "")
    kept = {word for word in found if word not in _RESERVED and is_name(word) and canonical(word) == word}
    taken, clashes = {*kept, *_RESERVED}, dict[str, int]()
    for word in found:
        if word in kept:
            found[word] = word
            continue
        stem = better = _spelled(word)
        while better in taken:
            clashes[stem] = clashes.get(stem, 0) + 1
            better = f"{stem}_{clashes[stem]}"
        taken.add(better)
        found[word] = better
    return found


def _spelled(word: str) -> str:
    letters = "".join(each if is_name(f"x{each}x") else "_" for each in canonical(word))
    return canonical(letters if letters.isidentifier() else f"n{letters}")
