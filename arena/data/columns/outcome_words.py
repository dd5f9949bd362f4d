"""The vocabulary of outcome labels: words for ties, score lines, and codes for the two sides."""

import re
from collections.abc import Iterable

import attrs

from arena.data.columns.header_words import HOSTED, OPPOSED, Marker, key_of
from arena.data.patterns import pattern
from arena.data.tables.numbers import MISSING, NOT_PLAYED, number_in

A, B, TIE, SKIP, UNKNOWN = range(5)

_TIE = pattern(
    "(?:itsa|a)?(?:tie[sd]?|draw[sn]?|both|neither|equal(?:ly)?|same|even|undecided|nopreference|"
    "indifferent|remis|unentschieden|empate)(?:both|are|equally|good|bad|vote|game|match)*"
)
_TIE_WITH_REASON = pattern(r"(?i)(?:tie|draw) ?\(.*\)")
_NO_RESULT = frozenset(
    (*NOT_PLAYED, "noresult", "nocontest", "nc", "skip", "skipped", "pending", "notplayed")
)
TIE_LETTERS = frozenset("dtx")
YES = ("1", "true", "yes", "y", "t", "x", "tie", "draw")
NO = ("0", "false", "no", "n", "f", *MISSING)
_SIDE = pattern(
    "(?:model|team|player|item|option|response|answer|assistant|system|candidate|image|photo|"
    "side|output|prefer|winner|argument|arg|[apw](?=[12]))*(.+?)"
    "(?:model|team|player|item|side|image|is|much|slightly|better|wins?|won|vote|preferred)*"
)
_SCORE_LINE = pattern(r"([0-9]{1,3}(?:[.,]5)?|½|1/2) ?[-–—:] ?([0-9]{1,3}(?:[.,]5)?|½|1/2)")
_RELATIONS = {"a>b": A, "a>>b": A, "b<a": A, "b>a": B, "b>>a": B, "a<b": B, "a=b": TIE, "=": TIE}


@attrs.frozen
class Code:
    """One convention for naming the sides, and the headers that it belongs with."""

    meanings: dict[str, int]
    native: tuple[Marker, ...] = ()
    #: It has no agreed order, so under other headers it means nothing.
    only_native: bool = False


def _code(a: str, b: str, *native: Marker, tie: str = "", only_native: bool = False) -> Code:
    words = ((a, A), (b, B), (tie, TIE))
    meanings = {word: meaning for text, meaning in words for word in text.split()}
    return Code(meanings, native, only_native)


_LETTERS = _code("a", "b", ("a", "b"))
_CODES = (
    _LETTERS,
    _code("left l", "right r", ("left", "right"), ("l", "r")),
    _code("home h host", "away a visitor v road guest", *HOSTED),
    _code("first 1st one", "second 2nd two", ("first", "second"), ("one", "two")),
    _code("w win won victory", "l loss lose lost defeat", *OPPOSED),
    _code("white w", "black b", ("white", "black"), only_native=True),
    _code("red r", "blue b", ("red", "blue"), ("r", "b"), only_native=True),
    _code("x", "y", ("x", "y"), only_native=True),
    _code("i", "j", ("i", "j"), only_native=True),
    _code("1", "-1", tie="0"),
    _code("1", "0", tie="0.5"),
    _code("1", "2", ("1", "2"), tie="0"),
    _code("0", "1", tie="2"),
    _code("true yes", "false no"),
    _code("false no", "true yes"),
)


def codes_for(marker: Marker) -> list[Code]:
    """The conventions that could be in use under these headers."""
    return [
        code
        for code in _CODES
        if (marker in code.native or not code.only_native)
        and not (code is _LETTERS and marker in HOSTED)  # There, A is the away side.
    ]


def spelling(label: str) -> str:
    """One spelling for a label in any case or spacing, and for a number in any form."""
    number = number_in(label)
    if number is not None:
        return f"{number + 0.0:.15g}"
    return "".join(re.split(r"[\s_]+", label.casefold()))


def code_word(label: str) -> str:
    """The part of a label that names a side: ``a`` in ``Model A is better``."""
    if number_in(label) is not None:
        return spelling(label)
    found = _SIDE.fullmatch(key_of(label[:60]))
    if found is None or (found[1].isdigit() and not label[0].isalpha() and found[0] == found[1]):
        return label  # Punctuation between digits matters: "-1%" is not "1".
    return found[1]


def neutral_meaning(label: str) -> int:
    """TIE or SKIP for a label that favours neither side, and otherwise UNKNOWN."""
    key = key_of(label[:60])
    if _TIE_WITH_REASON.fullmatch(label):
        return TIE
    if label.casefold() in MISSING or key in _NO_RESULT:
        return SKIP
    return TIE if _TIE.fullmatch(key) else UNKNOWN


def stated_meaning(label: str) -> int:
    """The meaning of a score line such as ``1/2-1/2`` or of ``A>B``, and otherwise UNKNOWN."""
    if line := _SCORE_LINE.fullmatch(label):
        lead = (number_in(line[1]) or 0) - (number_in(line[2]) or 0)
        return A if lead > 0 else B if lead < 0 else TIE
    if spelling(label) == "[[c]]":  # MT-Bench's judges answer [[A]], [[B]] or, for a tie, this.
        return TIE
    return _RELATIONS.get(spelling(label).strip("[]"), UNKNOWN)


def flagged_side(key: str, marker: Marker) -> str:
    """The side, ``a`` or ``b``, that a header such as is_A_selected asks about; or nothing."""
    # In a game, "did not win" may be a draw.
    drawless = marker in (("a", "b"), ("left", "right"), ("first", "second"))
    verbs = "selected|chosen|preferred|picked|better" + "|wins?|won|winner" * drawless
    for side, word in zip("ab", marker, strict=True):
        named = f"(?:model|item|option|response|image|condition|side|system)?{word}"
        if word and re.fullmatch(
            f"(?:is|was)?(?:{named}(?:is|was)?(?:{verbs})|(?:chose|prefers?|{verbs}){named})", key
        ):
            return side
    return ""


def flag_meanings(header: str, marker: Marker, labels: Iterable[str]) -> dict[str, str]:
    """What yes and no mean under such a header, if the column holds nothing else."""
    side, yes, no = flagged_side(key_of(header), marker), ("1", "true", "yes"), ("0", "false", "no")
    if not side or not {*map(spelling, labels)} <= {*yes, *no, *MISSING}:
        return {}
    return dict.fromkeys(yes, side) | dict.fromkeys(no, "b" if side == "a" else "a")


def graded_meanings(labels: Iterable[str], marker: Marker) -> dict[str, int]:
    """AlpacaEval grades a preference from 1, for the first side, to 2; 1.5 is a tie."""
    numbers = {label: number for label in labels if (number := number_in(label)) is not None}
    between = any(1 < number < 2 for number in numbers.values())
    if marker not in (("1", "2"), ("a", "b")) or not between:
        return {}
    graded = {label: number for label, number in numbers.items() if 1 <= number <= 2}
    meanings = {label: A if n < 1.5 else B if n > 1.5 else TIE for label, n in graded.items()}
    return meanings if 10 * len(graded) >= 7 * len(numbers) else {}


def is_score_line(label: str) -> bool:
    return bool(_SCORE_LINE.fullmatch(label))


def marks_a_tie(label: str, flag: bool) -> bool:
    """Beside a winner and a loser: a word for a tie, or yes in a column that flags ties."""
    if flag:
        return spelling(label) in YES
    tied = TIE in (neutral_meaning(label), stated_meaning(label))
    return tied or spelling(label) in ("d", "0.5")
