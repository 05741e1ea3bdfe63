"""Every word that a formula may call, and the arguments that each takes.

In a signature, `f` is a formula, `X` a set of states, `a` one state, `p` a parameter, `q` a parameter
or its reciprocal, `L` a law, `r` a reward or a formula over variables, and `v` a new local variable.
A final `+` repeats the letter before it, and `|` separates alternatives.
"""

from derive.language.functions import RECORDS, SYNONYMS
from derive.language.measures import OF_STATES

WITH_A_VARIABLE = {
    **dict.fromkeys(("integral", "sum", "product", "root"), "fvff"),
    **dict.fromkeys(("rootsum", "inverse_laplace"), "fvf"),
    "discriminant": "fv",
}

# These are written in terms of measures of states when names are resolved.
REWARD_MEASURES = {"expected": "r", "point_expected": "r", "accumulated": "r|rX"}
SIL_BANDS = ("sil_low", "sil_high")
SAFETY_MEASURES = dict.fromkeys(("pfd", "pfh", "rrf", "pfd_iec", "pfh_iec", *SIL_BANDS), "f")
OF_SUBSYSTEMS = dict.fromkeys(("subsystem", "share"), "fX")
IMPORTANCES = ("birnbaum", "fussell_vesely", "raw", "rrw")
# With each, the measure of states that it is written in. The long-run `birnbaum` is a measure of its own.
IMPORTANCE_MEASURES = {
    **dict.fromkeys(IMPORTANCES[1:], "stationary"),
    **{f"point_{each}": "transient" for each in IMPORTANCES},
}

OPERATORS = {
    "at": "fpf",
    "diff": "fp",
    "elasticity": "fp",
    "limit": "fpf",
    "leading": "fq+",
    "correction": "fq+",
    "starting": "fa",
}

SIGNATURES = {
    **{word: each.signature for word, each in RECORDS.items()},
    **{word: signature for word, (signature, _) in SYNONYMS.items()},
    **WITH_A_VARIABLE,
    **OPERATORS,
    **OF_STATES,
    **REWARD_MEASURES,
    **SAFETY_MEASURES,
    **OF_SUBSYSTEMS,
    **dict.fromkeys(IMPORTANCE_MEASURES, "X"),
}


def argument_kinds(signature: str, count: int) -> str | None:
    """One letter for each of `count` arguments, or None if the signature does not take so many."""
    for form in signature.split("|"):
        letters = form.rstrip("+")
        if count == len(letters) or (count > len(letters) and form.endswith("+")):
            return letters.ljust(count, letters[-1:] or " ")
    return None
