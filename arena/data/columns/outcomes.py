"""What the labels in an outcome column mean.

A label's *meaning* is `A` or `B` for a win of the first or second side, `TIE`, `SKIP` for no
result, or `UNKNOWN`. Some labels explain themselves, such as ``draw`` or ``2-1``. The others are
either the winners' names, or words of one *code*, such as H and A for home and away. A column is
read as a whole, since A means the first side in one code and the second in another.
A *marker* is the pair of words that tells the two sides' headers apart, such as home and away.
"""

import re
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from arena.data.advice import Doubt, Remedy
from arena.data.columns import headers
from arena.data.columns.headers import HOME_AWAY, TEAM_OPPONENT, Marker, key_of, markers
from arena.data.columns.roles import role_advice
from arena.data.reading import MEANINGS
from arena.data.table import Cells, Head, shared_codes
from arena.data.values import MISSING, NOT_PLAYED, number_in
from arena.model.arrays import Floats, Ints
from arena.model.display import listed

A, B, TIE, SKIP, UNKNOWN = range(5)
OPPOSITE = (B, A, TIE, SKIP, UNKNOWN)  # Each meaning, with the sides exchanged.
ByLabel = dict[str, int]  # A meaning for each label.
#: What 0, 1 and 2 mean in different sources.
MEANINGS_OF_012 = ((TIE, A, B), (A, B, TIE), (A, TIE, B))
TIE_LETTERS = frozenset("dtx")
YES = ("1", "true", "yes", "y", "t", "x")
NO = ("0", "false", "no", "n", "f")

_TIE = re.compile(
    "(?:itsa|a)?(?:tie[sd]?|draw[sn]?|both|neither|equal(?:ly)?|same|even|undecided|nopreference|"
    "indifferent|remis|unentschieden|empate)(?:both|are|equally|good|bad|vote|game|match)*"
)
_TIE_WITH_REASON = re.compile(r"(?i)(?:tie|draw) ?\(.*\)")
_NO_RESULT = (*NOT_PLAYED, "noresult", "nocontest", "nc", "skip", "skipped", "pending", "notplayed")
#: A code word, in the group, and the words that may surround it.
_WORDED_SIDE = (
    "(?:model|team|player|item|option|response|answer|assistant|system|candidate|image|photo|"
    "side|output|prefer|winner|argument|arg|[apw](?=[12]))*(.+?)"
    "(?:model|team|player|item|side|image|is|much|slightly|better|wins?|won|vote|preferred)*"
)
_SCORE_LINE = r"([0-9]{1,3}(?:[.,]5)?|½|1/2) ?[-–—:] ?([0-9]{1,3}(?:[.,]5)?|½|1/2)"
_RELATIONS = {"a>b": A, "a>>b": A, "b<a": A, "b>a": B, "b>>a": B, "a<b": B, "a=b": TIE, "=": TIE}
#: With more distinct labels than this, no code is tried if names explain most of the rows.
_MOST_LABELS = 2000


@attrs.frozen
class _LabelCode:
    """A code: its words for each meaning, and the header markers with which it is expected."""

    a: str = ""
    b: str = ""
    suits: tuple[Marker, ...] = ()
    tie: str = ""
    #: Colours have no agreed order, so they mean nothing under other headers.
    needs_its_headers: bool = False

    def meaning(self, word: str, otherwise: int = UNKNOWN) -> int:
        for words, meaning in ((self.a, A), (self.b, B), (self.tie, TIE)):
            if word in words.split():
                return meaning
        return otherwise

    def read(self, word: str) -> int:
        """In any code, a D, T or X that has no other meaning is a tie."""
        return self.meaning(word, TIE if word in TIE_LETTERS else UNKNOWN)


_LETTERS = _LabelCode("a", "b", markers("a/b"))
WIN_OR_LOSS = _LabelCode("w win won victory", "l loss lose lost defeat", TEAM_OPPONENT)
_CODES = (
    _LETTERS,
    _LabelCode("left l", "right r", markers("left/right l/r")),
    _LabelCode("home h host", "away a visitor v road guest", HOME_AWAY),
    _LabelCode("first 1st one", "second 2nd two", markers("first/second one/two")),
    WIN_OR_LOSS,
    _LabelCode("white w", "black b", markers("white/black"), needs_its_headers=True),
    _LabelCode("red r", "blue b", markers("red/blue r/b"), needs_its_headers=True),
    _LabelCode("x", "y", markers("x/y"), needs_its_headers=True),
    _LabelCode("i", "j", markers("i/j"), needs_its_headers=True),
    _LabelCode("1", "-1", tie="0"),
    _LabelCode("1", "0", tie="0.5"),
    _LabelCode("1", "2", markers("1/2"), tie="0"),
    _LabelCode("0", "1", tie="2"),
    _LabelCode("true yes", "false no"),
    _LabelCode("false no", "true yes"),
)
_WORDED_CODES = _CODES[:5]


@attrs.frozen
class OutcomeReading:
    """One way to read an outcome column: the meaning of each row's label."""

    meanings: Ints
    #: Whether the labels are the winners' names.
    by_names: bool = False
    #: Whether the labels point at these very columns, by the names in them or by their headers.
    names_these_sides: bool = False
    #: Why another reading is possible, with the options that settle it.
    doubt: Doubt | None = None

    @property
    def unknown(self) -> int:
        return int(np.count_nonzero(self.meanings == UNKNOWN))


@attrs.frozen
class OutcomeColumn:
    """A column's labels and the role that it was given, beside the names of each row's sides."""

    head: Head
    at: int
    role: str
    side_headers: tuple[str, str]
    marker: Marker
    labels: Cells
    a: Cells
    b: Cells

    @property
    def names_loser(self) -> bool:
        """Whether its labels point at the worse side, as under ``worst_fluency``."""
        if self.role in ("winner", "loser"):
            return self.role == "loser"
        return headers.names_worse_side(self.head.names[self.at])

    def flag_meanings(self) -> dict[str, str]:
        """What yes and no mean under a header that asks about one side, if it holds only those."""
        yes, no = ("1", "true", "yes"), ("0", "false", "no")
        side = flagged_side(key_of(self.head.names[self.at]), self.marker)
        if not side or not set(map(normalise_label, self.labels.values)) <= {*yes, *no, *MISSING}:
            return {}
        return dict.fromkeys(yes, side) | dict.fromkeys(no, "b" if side == "a" else "a")

    def read(self, outcomes: Mapping[str, str]) -> OutcomeReading:
        """Which side won each row. The user's ``outcomes`` say so for some labels."""
        given = given_meanings(outcomes)
        if not self.names_loser:
            return _sides_named(self, given)
        reading = _sides_named(self, {label: OPPOSITE[given[label]] for label in given})
        return attrs.evolve(reading, meanings=np.array(OPPOSITE)[reading.meanings])


def _sides_named(column: OutcomeColumn, given: ByLabel) -> OutcomeReading:
    """The side that each label points at: by names or by a code, whichever explains more rows."""
    outcome, prefer_names = column.labels, column.role in ("winner", "loser")
    named, spelt_exactly = _by_names(column, given)
    if len(outcome.values) > _MOST_LABELS and named.unknown < len(named.meanings) / 2:
        return named
    coded = _by_code(column, given)
    if named.unknown != coded.unknown:
        return named if named.unknown < coded.unknown else coded
    if not named.names_these_sides:
        return coded
    if named.unknown or prefer_names or np.array_equal(named.meanings, coded.meanings):
        return named
    # Both explain every row, but differently: the items are called A and B, or 1 and 2.
    if not spelt_exactly and not coded.doubt:
        return coded
    if coded.names_these_sides or any(number_in(label) is not None for label in outcome.values):
        as_sides = outcome_advice(dict(zip(sorted(outcome.values), (A, B), strict=False)))
        role = "loser" if column.names_loser else "winner"
        choices = [role_advice(column.head, "for names", **{role: column.at}), as_sides]
        doubt = Doubt(f"it may hold the {role}'s name or the {role}'s side", choices)
        return attrs.evolve(coded, doubt=doubt)
    return named


def _by_names(column: OutcomeColumn, given: ByLabel) -> tuple[OutcomeReading, bool]:
    """The reading by the winners' names, and whether each is spelt just as its side is."""
    outcome = column.labels
    ties = TIE_LETTERS - {name.casefold() for name in column.a.values + column.b.values}
    meanings = outcome.each(lambda text: TIE if text.casefold() in ties else neutral_meaning(text))
    stated = outcome.each(lambda text: given.get(normalise_label(text), UNKNOWN))
    matched = []
    for spelling in (normalise_label, str):  # An exact match overrides a loose one.
        winner, a, b = shared_codes(spelling, outcome, column.a, column.b)
        matched.append(((winner == a) | (winner == b)) & (a != b) & (stated == UNKNOWN))
        meanings = np.where(matched[-1], np.where(winner == a, A, B), meanings)
    loosely, exactly = matched
    meanings = np.where(stated == UNKNOWN, meanings, stated)
    reading = OutcomeReading(meanings, True, names_these_sides=bool((loosely | exactly).any()))
    return reading, not (loosely & ~exactly).any()


def _by_code(column: OutcomeColumn, given: ByLabel) -> OutcomeReading:
    """Read the labels that explain themselves, and then the rest by the code that fits best."""
    outcome, marker, keys = column.labels, column.marker, list(map(key_of, column.side_headers))
    graded = _graded_meanings(outcome.values, marker)
    settled, words, repeats_header = {}, {}, False
    for label in outcome.values:
        meaning = given.get(normalise_label(label), graded.get(label, stated_meaning(label)))
        key = key_of(label)
        if meaning == UNKNOWN and key in keys and keys[0] != keys[1] and key[:1].isalpha():
            meaning, repeats_header = (A if key == keys[0] else B), True
        settled[label] = neutral_meaning(label) if meaning == UNKNOWN else meaning
        if settled[label] == UNKNOWN:
            words[label] = code_word(label)
    # If some labels explain themselves, a stray 1 or "left" is more likely a slip than a code.
    strict = repeats_header or bool(graded) or any(map(is_score_line, settled))
    if tie := _tie_between(given, set(words.values())):
        settled |= {label: TIE for label in words if words[label] == tie}
        words = {label: word for label, word in words.items() if word != tie}
    codes = _best_codes(set(words.values()), marker, given, strict)
    readings = [{label: code.read(word) for label, word in words.items()} for code in codes]
    best = readings[0]
    meanings = outcome.each(lambda label: best.get(label, settled[label]))
    if set(words.values()) == {"0", "2"} and not given:  # Each code would leave one side winless.
        readings = [{label: way[int(words[label])] for label in words} for way in MEANINGS_OF_012]
    rivals = list({each.typed(): each for each in map(outcome_advice, readings)}.values())
    if len(rivals) == 1 or UNKNOWN in best.values():
        suited = marker in codes[0].suits and bool({A, B} & set(best.values()))
        return OutcomeReading(meanings, names_these_sides=repeats_header or suited)
    cause = (
        f"it holds only {listed(sorted(map(repr, words)))}, which can be read in several ways "
        f"(a is {column.side_headers[0]}, b is {column.side_headers[1]})"
    )
    return OutcomeReading(meanings, doubt=Doubt(cause, rivals))


def _tie_between(given: ByLabel, words: set[str]) -> str:
    """The word for a tie in a code whose two sides the user has named; empty if none is used."""
    sides = {code_word(label) for label in given if given[label] in (A, B)}
    ties = (code.tie for code in _CODES if {code.a, code.b} <= sides and code.tie in words)
    return next(ties, "")


def _best_codes(words: set[str], marker: Marker, given: ByLabel, strict: bool) -> list[_LabelCode]:
    """The codes that fit some words best. If ``strict``, a code must suit the headers."""
    stated = {code_word(label): meaning for label, meaning in given.items() if meaning != SKIP}

    def is_possible(code: _LabelCode) -> bool:
        if marker not in code.suits and (strict or code.needs_its_headers):
            return False
        if code is _LETTERS and marker in HOME_AWAY:  # There, A is the away side.
            return False
        return all(code.meaning(word, meaning) == meaning for word, meaning in stated.items())

    def merit(code: _LabelCode) -> tuple[int, bool, bool]:
        """Rank codes by words known, then by giving both sides a win, then by suiting headers."""
        meanings = [code.read(word) for word in words]
        # A column of only 0 and 1 is ambiguous, whatever the headers say.
        both_sides = {A, B} <= set(meanings) and words != {"0", "1"}
        suited = marker in code.suits and words not in ({"0"}, {"0", "1"})
        return -meanings.count(UNKNOWN), both_sides, suited

    merits = {code: merit(code) for code in _CODES if is_possible(code)}
    return [code for code in merits if merits[code] == max(merits.values())] or [_LabelCode()]


def _graded_meanings(labels: Iterable[str], marker: Marker) -> ByLabel:
    """AlpacaEval grades a preference from 1, for the first side, to 2; 1.5 is a tie."""
    numbers = {label: number for label in labels if (number := number_in(label)) is not None}
    if marker not in (("1", "2"), ("a", "b")) or not any(1 < n < 2 for n in numbers.values()):
        return {}
    meanings = {label: higher_side(1.5, n) for label, n in numbers.items() if 1 <= n <= 2}
    return meanings if len(meanings) >= 0.7 * len(numbers) else {}


def normalise_label(label: str) -> str:
    """One spelling for a label in any case or spacing, and for a number in any form."""
    if (number := number_in(label)) is not None:
        return f"{number + 0.0:.15g}"  # Adding 0 turns -0 into 0.
    return "".join(label.casefold().replace("_", " ").split())


def code_word(label: str) -> str:
    """The part of a label that names a side: ``a`` in ``Model A is better``."""
    if number_in(label) is not None:
        return normalise_label(label)
    found = re.fullmatch(_WORDED_SIDE, key_of(label[:60]))
    if found is None or (found[0].isdigit() and not label[0].isalpha()):
        return label  # Punctuation beside digits matters: "-1%" is not "1".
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
    if line := re.fullmatch(_SCORE_LINE, label):
        return higher_side(number_in(line[1]) or 0, number_in(line[2]) or 0)
    label = normalise_label(label)
    if label == "[[c]]":  # MT-Bench's judges answer [[A]], [[B]] or, for a tie, this.
        return TIE
    return _RELATIONS.get(label.strip("[]"), UNKNOWN)


def is_score_line(label: str) -> bool:
    return bool(re.fullmatch(_SCORE_LINE, label))


def higher_side(a: float, b: float) -> int:
    if a == b:
        return TIE
    return A if a > b else B


def flagged_side(key: str, marker: Marker) -> str:
    """The side, ``a`` or ``b``, that a header such as ``is_A_selected`` asks about; or nothing."""
    verbs = "selected|chosen|preferred|picked|better"
    if marker in (("a", "b"), ("left", "right"), ("first", "second")):
        verbs += "|wins?|won|winner"  # Under other markers it is a game, which may be drawn.
    for side, word in zip("ab", marker, strict=True):
        named = f"(?:model|item|option|response|image|condition|side|system)?{word}"
        asking = f"(?:is|was)?(?:{named}(?:is|was)?(?:{verbs})|(?:chose|prefers?|{verbs}){named})"
        if word and re.fullmatch(asking, key):
            return side
    return ""


def given_meanings(outcomes: Mapping[str, str]) -> ByLabel:
    """The user's ``--outcome`` options, as a meaning for each normalised label."""
    return {normalise_label(label.strip()): MEANINGS.index(outcomes[label]) for label in outcomes}


def outcome_advice(meanings: ByLabel, when: str = "") -> Remedy:
    known = sorted((meaning, label) for label, meaning in meanings.items() if meaning != UNKNOWN)
    return Remedy(outcomes={label: MEANINGS[meaning] for meaning, label in known}, when=when)


def are_verdicts(cells: Iterable[str]) -> bool:
    """Whether some cells hold nothing but words for the two sides, a tie and no result."""
    labels = set(cells)
    if len(labels) > 12:
        return False
    words = {code_word(label) for label in labels if neutral_meaning(label) == UNKNOWN}
    return bool(words) and any(UNKNOWN not in map(code.read, words) for code in _WORDED_CODES)


def one_vote_each(meanings: Ints) -> Floats:
    """Three arrays, for wins, losses and ties, with a 1 where a row has that meaning."""
    return np.array([meanings == A, meanings == B, meanings == TIE], np.float64)
