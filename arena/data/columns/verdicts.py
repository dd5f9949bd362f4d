"""Read an outcome column as a whole: by the winners' own names, or by one code for the sides."""

from collections.abc import Mapping

import attrs
import numpy as np

from arena.data.columns.header_words import Marker, key_of
from arena.data.columns.outcome_words import (
    SKIP,
    TIE,
    TIE_LETTERS,
    UNKNOWN,
    A,
    B,
    Code,
    code_word,
    codes_for,
    graded_meanings,
    is_score_line,
    neutral_meaning,
    spelling,
    stated_meaning,
)
from arena.data.columns.roles import option
from arena.data.options import MEANINGS
from arena.data.tables.cells import Cells, shared_codes
from arena.data.tables.numbers import number_in
from arena.model.arrays import Ints
from arena.model.display import listed

_MOST_LABELS = 2000
#: What 0, 1 and 2 mean in different sources.
THREE_WAYS = ((TIE, A, B), (A, B, TIE), (A, TIE, B))


@attrs.frozen
class Verdicts:
    """What each row's label means.

    Attributes
    ----------
    own_names
        Whether the labels are the winners' names.
    native
        Whether the labels point at these very sides, by name or by their headers' words.
    doubt
        Why another reading is possible, with the options that settle it; or empty.
    """

    meanings: Ints
    own_names: bool = False
    native: bool = False
    doubt: str = ""

    @property
    def unknown(self) -> int:
        return int(np.count_nonzero(self.meanings == UNKNOWN))


def given_meanings(outcomes: Mapping[str, str]) -> dict[str, int]:
    return {spelling(label.strip()): MEANINGS.index(meaning) for label, meaning in outcomes.items()}


def judge(
    outcome: Cells,
    sides: tuple[Cells, Cells],
    headers: tuple[str, str],
    marker: Marker,
    outcomes: Mapping[str, str],
    prefer_names: bool = False,
) -> Verdicts:
    """Take the reading that explains the most rows; the two are never mixed."""
    given = given_meanings(outcomes)
    named, exactly = _by_name(outcome, sides, given)
    if len(outcome.values) > _MOST_LABELS and 2 * named.unknown < len(named.meanings):
        return named
    coded = _by_code(outcome, headers, marker, given)
    if named.unknown != coded.unknown:
        return named if named.unknown < coded.unknown else coded
    if named.unknown or not named.native:
        return named if named.native else coded
    if prefer_names or np.array_equal(named.meanings, coded.meanings):
        return named
    if not exactly and not coded.doubt:
        return coded
    if coded.native or any(number_in(label) is not None for label in outcome.values):
        as_sides = outcome_flags(dict(zip(sorted(outcome.values), (A, B), strict=False)))
        return attrs.evolve(
            coded,
            doubt="it may hold the winner's name or the winner's side. Settle it with "
            f"--column winner=NAME for names, or {as_sides}",
        )
    return named


def _by_name(
    outcome: Cells, sides: tuple[Cells, Cells], given: dict[str, int]
) -> tuple[Verdicts, bool]:
    """The reading by names, and whether it needed no leniency about case."""
    letters = TIE_LETTERS - {name.casefold() for side in sides for name in side.values}
    meanings = outcome.each(
        lambda label: TIE if label.casefold() in letters else neutral_meaning(label)
    )
    matches = []
    for fold in (spelling, str):
        winner, a, b = shared_codes(fold, outcome, *sides)
        matches.append(((winner == a) | (winner == b)) & (a != b))
        meanings = np.where(matches[-1], np.where(winner == a, A, B), meanings)
    if given:
        chosen = outcome.each(lambda label: given.get(spelling(label), UNKNOWN))
        meanings = np.where(chosen == UNKNOWN, meanings, chosen)
        matches = [match & (chosen == UNKNOWN) for match in matches]
    native = bool((matches[0] | matches[1]).any())
    return Verdicts(meanings, True, native), bool((matches[0] <= matches[1]).all())


def _by_code(
    outcome: Cells, headers: tuple[str, str], marker: Marker, given: dict[str, int]
) -> Verdicts:
    by_header = {key_of(header): side for side, header in zip((A, B), headers, strict=True)}
    if len(by_header) < 2:
        by_header = {}
    fixed, words, native = {}, {}, False
    graded = graded_meanings(outcome.values, marker)
    for label in outcome.values:
        meaning = given.get(spelling(label), graded.get(label, stated_meaning(label)))
        if meaning == UNKNOWN and (key := key_of(label)) in by_header and key[:1].isalpha():
            meaning, native = by_header[key], True
        fixed[label] = neutral_meaning(label) if meaning == UNKNOWN else meaning
        if fixed[label] == UNKNOWN:
            words[label] = code_word(label)
    codes = codes_for(marker)
    if native or graded or any(map(is_score_line, fixed)):
        # Among labels that explain themselves, a stray 1 or "left" is a slip, not a second code.
        codes = [code for code in codes if marker in code.native]
    codes = _best_codes(codes, set(words.values()), marker, given)
    readings = [{label: _meaning(code, word) for label, word in words.items()} for code in codes]
    meanings = outcome.each((fixed | readings[0]).__getitem__)
    native |= marker in codes[0].native and bool({A, B} & set(readings[0].values()))
    rivals = list(dict.fromkeys(map(outcome_flags, readings)))
    if {*words.values()} == {"0", "2"} and not given:  # Under any one code, a side never wins.
        rivals = [
            outcome_flags({label: code[int(word)] for label, word in words.items()})
            for code in THREE_WAYS
        ]
    if len(rivals) == 1 or UNKNOWN in readings[0].values():
        return Verdicts(meanings, native=native)
    doubt = (
        f"it holds only {listed(sorted(map(repr, words)))}, which can be read in several ways. "
        f"Settle it with {', or '.join(rivals)} (a is {headers[0]}, b is {headers[1]})"
    )
    return Verdicts(meanings, doubt=doubt)


def _meaning(code: Code, word: str) -> int:
    return code.meanings.get(word, TIE if word in TIE_LETTERS else UNKNOWN)


def _best_codes(
    codes: list[Code], words: set[str], marker: Marker, given: dict[str, int]
) -> list[Code]:
    """Those that know the most words; then those that show both sides; then native ones."""
    told = {code_word(label): meaning for label, meaning in given.items() if meaning != SKIP}
    allowed = [
        code
        for code in codes
        if all(code.meanings.get(word, meaning) == meaning for word, meaning in told.items())
    ]

    def merit(code: Code) -> tuple[int, bool, bool]:
        meanings = [_meaning(code, word) for word in words]
        both = {A, B} <= set(meanings)
        # Nobody can tell what 0 means beside 1 alone, whatever the headers say.
        native = marker in code.native and not ("0" in words and words <= {"0", "1"})
        return -meanings.count(UNKNOWN), both and words != {"0", "1"}, native

    best = max(map(merit, allowed), default=None)
    return [code for code in allowed if merit(code) == best] or [Code({})]


def outcome_flags(reading: dict[str, int]) -> str:
    known = sorted((meaning, label) for label, meaning in reading.items() if meaning != UNKNOWN)
    return " ".join(option("--outcome", f"{label}={MEANINGS[meaning]}") for meaning, label in known)
