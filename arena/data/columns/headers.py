"""What headers mean, in any case, spacing or punctuation.

A table of games has columns in pairs, one for each side: ``home_score`` and ``away_score``. The
words that tell the two apart (home, away) are the pair's *marker*, and what is left (score) is its
*stem*. A *key* is a header's letters and digits. The patterns here match a whole key or stem.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product, takewhile

import attrs

from arena.data.table import Head
from arena.model.csv_text import HEADER

Marker = tuple[str, str]
NO_MARKER: Marker = ("", "")


def markers(text: str) -> tuple[Marker, ...]:
    """Markers from a list such as ``"left/right home/away"``."""
    return tuple(re.findall(r"(\w+)/(\w+)", text))


WINNER_LOSER = markers(
    "winner/loser winners/losers winning/losing winner/looser chosen/rejected preferred/rejected "
    "preferred/other better/worse won/lost win/lose win/loss w/l victor/defeated chosen/notchosen "
    "selected/rejected"
)
HOME_AWAY = markers("home/away home/visitor home/visiting home/road host/guest heim/gast h/a")
TEAM_OPPONENT = markers("team/opponent player/opponent team/opp for/against")
_NEUTRAL = markers(
    "a/b 1/2 0/1 left/right l/r first/second one/two x/y i/j white/black red/blue r/b"
)
#: The words for a third side and those after it.
_LATER_SIDES: dict[Marker, Sequence[str]] = {
    ("a", "b"): "cdefghijklmnopqrstuvwxyz",
    ("0", "1"): [str(number) for number in range(2, 100)],
    ("1", "2"): [str(number) for number in range(3, 100)],
    ("first", "second"): ("third", "fourth", "fifth", "sixth", "seventh", "eighth"),
    ("one", "two"): ("three", "four", "five", "six", "seven", "eight"),
}

_THING = (
    "(?:item|model|team|player|p|candidate|option|system|sys|photo|image|img|picture|side|club|"
    "competitor|contestant|fighter|athlete|agent|bot|engine|product|object|stimulus|alternative|"
    "method|entity|entry|name|names|full|user|username|input|llm|neutral|tie|title|"
    "entrant|contender|teams|players|models|items|entrants|competitors)"
)
_NAME = f"{_THING}*"
_ID = f"{_THING}*(?:id|idx|index|code|key|no|number|slug|uuid|abbr){_THING}*"
SCORE = (
    f"{_THING}*(?:final|fulltime|ft|total)?(?:scores?|goals?|points?|pts|runs|tore|g)"
    f"(?:final|fulltime|ft|total|scored|count)?{_THING}*"
)
#: Stems for a place or the like, where the lower of two numbers wins.
PLACE = (
    f"{_THING}*(?:final|finish|finishing)?"
    f"(?:ranks?|places?|placing|placement|positions?|pos|finish|strokes){_THING}*"
)
WINS = (
    f"(?:n|num|total)?{_THING}*(?:wins?|won|winner|votes?|count|preferred|victories)"
    f"(?:count|for|by)?{_THING}*"
)
TIES = (
    "(?:n|num|numberof|total|winner|wins?|votes?|count)?"
    "(?:tie[sd]?|draw[sn]?|both(?:bad|good)?|equal|neither|undecided|nopreference)+(?:count|votes)?"
)
TIE_FLAG = "(?:is|was)?(?:tie[sd]?|draw[sn]?)"
COUNT = (
    "counts?|freq|frequency|multiplicity|(?:n|num|numberof)(?:votes|times|wins|voters|ballots)|"
    "(?:vote|win)count"
)
#: These may be a count, or a row number, a boxer's weight or an unrelated total.
MAYBE_COUNT = (
    "n|weight|votes|voters|ballots|times|wins|total|games|cnt|len|size|repeats|occurrences"
)
OUTCOME = (
    "(?:match|game|final|fulltime|ft)?(?:winner|outcome|result)(?:name|team|model|player|side)?|"
    "winning(?:team|side|player|model)|ftr|res|choice|label|preference|preferred|vote|verdict|"
    "decision|judge?ment|selected|chosen|better|won|win|ergebnis"
)
MAYBE_OUTCOME = (
    ".*(?:winner|outcome|result|choice|label|prefer|vote|verdict|decision|judge?ment|select|"
    "chose|picked|better|wors[et]|answer|response|won$|wins?$).*|score|finalscore|ft|fulltime|y|target|wl|"
    "loser"
)
#: Headers for the result of something else, such as the toss, or for the second side's result.
NOT_OUTCOME = ".*(?:toss|half|predict|expect|previous|away|right|black).*|ht.*|b_?(?:wins?|won)"
#: Words in a header that name the worse side. They do not count beside a word of `_BETTER`.
_WORSE = (
    r"\b(?:more |most )?(?:wors[et]\w*|loo?sers?|losing|lost|rejected|dis(?:preferred|liked)|"
    r"inferior|defeated|not (?:chosen|preferred|selected|better)|(?:weak|poor)(?:er|est)|"
    r"eliminated|schlechter\w*|verlierer|perdant|perdedor|pire|peor|(?<!at )(?:less|least|lower|"
    r"lowest)(?! (?:toxic|harm|bias|offen|bad|error|nois|risk|distort|loss|cost|price)))\b"
)
_BETTER = "better|best|winner|wins?|won|more|most"
_ID_WORD = "ids?|uu?id|guid|no|nr|num|number|key|idx|index|hash|match|game|battle|vote|ballot"
#: The labels that Arena writes for a win of the first side, a win of the second, and a tie.
EXPORTED_OUTCOMES = ("a", "b", "tie")


def key_of(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def words_of(header: str) -> list[str]:
    """The words in lower case, split at punctuation, digits and capitals: ``isValid_2`` has two."""
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", header[:200]).casefold())


def has_word(header: str, words: str) -> bool:
    return any(re.fullmatch(words, word) for word in words_of(header))


def names_an_id(header: str) -> bool:
    """Whether a header ends in a word for an id, or is empty, as that of an index may be."""
    return bool(re.fullmatch(_ID_WORD, ["id", *words_of(header)][-1]))


def names_a_result(header: str) -> bool:
    key = key_of(header)
    return any(re.fullmatch(words, key) for words in (OUTCOME, MAYBE_OUTCOME, SCORE, WINS, COUNT))


def names_worse_side(header: str) -> bool:
    rest, found = re.subn(_WORSE, "", " ".join(words_of(header)))
    return bool(found) and not has_word(rest, _BETTER)


def is_votes_export(head: Head) -> bool:
    """Whether Arena wrote this table of single votes. Its cells are then read just as written."""
    if set(head.names) - {"time", "count", "flag"} != {"voter", "item_a", "item_b", "outcome"}:
        return False
    return set(head.sample[head.names.index("outcome")]) <= set(EXPORTED_OUTCOMES)


def is_export(head: Head) -> bool:
    """Whether Arena wrote this table, of single votes or of counts."""
    return is_votes_export(head) or set(map(key_of, HEADER)) <= set(map(key_of, head.names))


@attrs.frozen
class ColumnPair:
    """Two columns that say the same thing about each side."""

    a: int
    b: int
    marker: Marker = NO_MARKER
    stem: str = ""

    @property
    def columns(self) -> set[int]:
        return {self.a, self.b}

    @property
    def is_name(self) -> bool:
        return bool(re.fullmatch(_NAME, self.stem))

    @property
    def is_id(self) -> bool:
        return bool(re.fullmatch(_ID, self.stem))

    def cells(self, head: Head) -> list[str]:
        """The sample of the first column, followed by that of the second."""
        return [*head.sample[self.a], *head.sample[self.b]]

    def later_keys(self, keys: Sequence[str]) -> Iterator[str]:
        """The keys that would continue the two columns' numbering, such as ``player3``."""
        first, second = keys[self.a], keys[self.b]
        start = next((k for k, letter in enumerate(first) if letter != second[k : k + 1]), 0)
        before, after = first[:start], first[start + len(self.marker[0]) :]
        return (before + word + after for word in _LATER_SIDES.get(self.marker, ()))

    def with_later_columns(self, keys: Sequence[str]) -> tuple[int, ...]:
        """The two columns, and those that continue their numbering."""
        later = takewhile(lambda key: key in keys, self.later_keys(keys))
        return self.a, self.b, *map(keys.index, later)


def column_pairs(names: Sequence[str]) -> list[ColumnPair]:
    """Every two headers that differ only by a marker, or not at all."""
    columns = defaultdict(list)
    for at, name in enumerate(names):
        columns[key_of(name[:100])].append(at)
    pairs: dict[tuple[int, int], ColumnPair] = {}
    for key, found in columns.items():
        for marker, partner, stem in _partners(key):
            for a, b in product(found[:2], columns.get(partner, [])[:2]):
                pairs.setdefault((a, b), ColumnPair(a, b, marker, stem))
        # A header may be repeated as it is, or with the number that pandas and spreadsheets add.
        twins = found + columns.get(f"{key}1", []) + columns.get(f"{key}2", [])
        if key and len(twins) == 2:
            a, b = twins
            pairs.setdefault((a, b), ColumnPair(a, b, stem=key))
    return list(pairs.values())


def _partners(key: str) -> Iterator[tuple[Marker, str, str]]:
    """Each way to read a key as the first side's: the marker, the second side's key, the stem."""
    for marker in (*WINNER_LOSER, *_NEUTRAL, *HOME_AWAY, *TEAM_OPPONENT):
        first, second = marker
        start = key.find(first)
        while start >= 0:
            before, after = key[:start], key[start + len(first) :]
            yield marker, before + second + after, before + after
            if marker in TEAM_OPPONENT:  # As in team and opponent_team.
                yield marker, before + second + first + after, before + after
            start = key.find(first, start + 1)
