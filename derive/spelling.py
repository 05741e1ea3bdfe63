"""Telling a slip of the pen from a word with another meaning.

A name is a row of words, as in lambda_DU2: lambda, DU and 2. A slip changes the letter case or the separators, or
spoils one word by a letter. It never adds or drops a word, and never changes a number or an abbreviation. Nor
does it put another letter at either end of a word, where prefixes and subscripts stand.
"""

import re
from collections.abc import Collection, Iterator
from itertools import groupby

LONG_WORD = 10  # from this length, a word may have two wrong vowels
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_]+|[^-_\s{}\\\"]")
_VOWELS = "aeiouyаеёиоуыэюяіїє"
_KEYBOARDS = (("qwertyuiop", "asdfghjkl", "zxcvbnm"), ("йцукенгшщзхъ", "фывапролджэ", "ячсмитьбю"))
_SOUND_ALIKE = (_VOWELS, "csz", "ckq", "mn", "зс", "дт")
# Words that are one slip away from a key, a function or a usual name, and mean something else.
_MEANT_AS_TYPED = re.compile(
    "alpha|betas?|gamma|delta|theta|lambdas?|sigma|omega|sin|cos|min|max|log|exp|mod|mode|modal|rest|reset"
    "|last|list|lost|least|cost|const|fail|fall|file|filed|field|fault|form|from|trial|trail|stages?|start|stat"
    "|step|steep|stops?|spare|share|shape|scale|means?|main|man|moments|rot|roots|react|court|tests?|time|timer|tie"
    "|tile|failures|repairs|alter|abort|unit|until|valve|value|status|leading|lading|loading|staring|stating"
    "|low|lows|cell|flood|roles?|iff|mtbr"
)


def meant_word(typed: str, known: Collection[str]) -> str | None:
    """The known name of which `typed` is a slip, unless another is as near."""
    ours = _words(typed)
    joined = "".join(ours)
    near = {each: _words(each) for each in known if abs(len(each) - len(typed)) <= 2 + len(ours) * 2}
    if same := [each for each, words in near.items() if "".join(words) == joined]:
        return same[0] if len(same) == 1 and _is_respelt(typed, same[0]) else None
    in_use = {word for words in near.values() for word in words}
    for edits in (1, 2):
        close = [each for each, words in near.items() if _is_within(joined, "".join(words), edits)]
        if close:
            return close[0] if len(close) == 1 and _is_misspelt(typed, close[0], in_use) else None
    return None


def _words(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def _is_respelt(typed: str, name: str) -> bool:
    """The letters are the same. But T is not t, mu_t is not mut, and x1_2 is not x12."""
    if _words(typed) == _words(name):
        return len(typed.strip('\\"')) > 1
    return len(name) > 4 and re.findall(r"\d+", typed) == re.findall(r"\d+", name)


def _is_misspelt(typed: str, name: str, in_use: Collection[str]) -> bool:
    ours, theirs = _words(typed), _words(name)
    pairs = [(a, b) for a, b in zip(ours, theirs, strict=False) if a != b]
    if len(ours) != len(theirs) or len(pairs) != 1:
        return False
    wrong, right = pairs[0]
    if _MEANT_AS_TYPED.fullmatch(wrong) or not (wrong + right).isalpha():
        return False
    if set(right).isdisjoint(_VOWELS) or (len(right) < 5 and right.upper() in name):
        return False  # an abbreviation
    if wrong == right + "s" or right == wrong + "s":
        return max(len(wrong), len(right)) > 4
    is_long = len(right) >= LONG_WORD and _consonants(wrong) == _consonants(right) and wrong[0] == right[0]
    return wrong not in in_use and (is_long or right in _mended(wrong, right))


def _consonants(word: str) -> list[str]:
    return [letter for letter, _ in groupby(word) if letter not in _VOWELS]


def _mended(wrong: str, right: str) -> Iterator[str]:
    """`wrong` with each slip undone that could have made the first letter that differs."""
    at = _common_start(wrong, right)
    before, typed, after, meant = wrong[:at], wrong[at : at + 1], wrong[at + 1 :], right[at : at + 1]
    if len(right) > 2 and after:  # swapped
        yield before + after[0] + typed + after[1:]
    if len(right) > 1 and before and (before[-1] == typed or (after and len(right) > 3)):  # doubled or added
        yield before + after
    if (
        len(right) > 3 and before and (typed or meant == "e" or len(right) > 5)
    ):  # dropped; but tan is not tanh
        yield before + meant + typed + after
    if len(right) > 4 and before and after and meant and _are_confused(typed, meant):
        yield before + meant + after


def _common_start(one: str, other: str) -> int:
    differing = (i for i, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(differing, min(len(one), len(other)))


def _are_confused(one: str, other: str) -> bool:
    """They sound alike, or their keys touch."""
    if any(one in group and other in group for group in _SOUND_ALIKE):
        return True
    for rows in _KEYBOARDS:
        keys = {
            letter: (row, column + row / 2)
            for row, text in enumerate(rows)
            for column, letter in enumerate(text)
        }
        if one in keys and other in keys:
            return all(abs(a - b) <= 1 for a, b in zip(keys[one], keys[other], strict=True))
    return False


def _is_within(one: str, other: str, edits: int) -> bool:
    """Whether so many letters changed, added, dropped or swapped make one of the other."""
    if one == other or not edits or abs(len(one) - len(other)) > edits:
        return one == other
    at = _common_start(one, other)
    one, other = one[at:], other[at:]
    rests = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    rests += [(one[2:], other[2:])] if one[:2] == other[1::-1] else []
    return any(_is_within(a, b, edits - 1) for a, b in rests)
