"""What column names mean, in any case, spacing or punctuation."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile

import attrs

from arena.data.patterns import pattern

#: The two words that tell a pair of headers apart: model_a and model_b, home and away.
Marker = tuple[str, str]

DECIDED: tuple[Marker, ...] = (
    *(("winner", "loser"), ("winners", "losers"), ("winning", "losing"), ("winner", "looser")),
    *(("chosen", "rejected"), ("preferred", "rejected"), ("preferred", "other")),
    *(("better", "worse"), ("won", "lost"), ("win", "lose"), ("win", "loss"), ("w", "l")),
    *(("victor", "defeated"), ("chosen", "notchosen"), ("selected", "rejected")),
)
HOSTED: tuple[Marker, ...] = (
    *(("home", "away"), ("home", "visitor"), ("home", "visiting"), ("home", "road")),
    *(("host", "guest"), ("heim", "gast"), ("h", "a")),
)
OPPOSED: tuple[Marker, ...] = (
    *(("team", "opponent"), ("player", "opponent"), ("team", "opp"), ("for", "against")),
)
_SIDED: tuple[Marker, ...] = (
    *(("a", "b"), ("1", "2"), ("0", "1"), ("left", "right"), ("l", "r"), ("first", "second")),
    *(("one", "two"), ("x", "y"), ("i", "j"), ("white", "black"), ("red", "blue"), ("r", "b")),
    *HOSTED,
    *OPPOSED,
)

_ONWARD: dict[Marker, Sequence[str]] = {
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
_NAME = pattern(f"{_THING}*")
_ID = pattern(f"{_THING}*(?:id|idx|index|code|key|no|number|slug|uuid|abbr){_THING}*")
SCORE = pattern(
    f"{_THING}*(?:final|fulltime|ft|total)?(?:scores?|goals?|points?|pts|runs|tore|g)"
    f"(?:final|fulltime|ft|total|scored|count)?{_THING}*"
)
#: Of two numbers under these, the lower wins.
PLACE = pattern(
    f"{_THING}*(?:final|finish|finishing)?"
    f"(?:ranks?|places?|placing|placement|positions?|pos|finish|strokes){_THING}*"
)
WINS = pattern(
    f"(?:n|num|total)?{_THING}*(?:wins?|won|winner|votes?|count|preferred|victories)"
    f"(?:count|for|by)?{_THING}*"
)
TIES = pattern(
    "(?:n|num|numberof|total|winner|wins?|votes?|count)?"
    "(?:tie[sd]?|draw[sn]?|both(?:bad|good)?|equal|neither|undecided|nopreference)+(?:count|votes)?"
)
TIE_FLAG = pattern("(?:is|was)?(?:tie[sd]?|draw[sn]?)")
COUNT = pattern(
    "counts?|freq|frequency|multiplicity|(?:n|num|numberof)(?:votes|times|wins|voters|ballots)|"
    "(?:vote|win)count"
)
#: These may be a count, or a row number, a boxer's weight or an unrelated total.
MAYBE_COUNT = pattern(
    "n|weight|votes|voters|ballots|times|wins|total|games|cnt|len|size|repeats|occurrences"
)
OUTCOME = pattern(
    "(?:match|game|final|fulltime|ft)?(?:winner|outcome|result)(?:name|team|model|player|side)?|"
    "winning(?:team|side|player|model)|ftr|res|choice|label|preference|preferred|vote|verdict|"
    "decision|judge?ment|selected|chosen|better|won|win|ergebnis"
)
MAYBE_OUTCOME = pattern(
    ".*(?:winner|outcome|result|choice|label|prefer|vote|verdict|decision|judge?ment|select|"
    "chose|picked|better|answer|response|won$|wins?$).*|score|finalscore|ft|fulltime|y|target|wl"
)
NOT_OUTCOME = pattern(
    ".*(?:toss|half|predict|expect|previous|away|right|black).*|ht.*|b_?(?:wins?|won)"
)


def key_of(text: str) -> str:
    """Only the letters and digits, in one case."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def is_known(name: str) -> bool:
    """Whether a header is one of the words for a result."""
    key = key_of(name)
    return any(words.fullmatch(key) for words in (OUTCOME, MAYBE_OUTCOME, SCORE, WINS, COUNT))


@attrs.frozen
class Pair:
    """Two columns that say the same thing, the ``stem``, about each side."""

    a: int
    b: int
    marker: Marker = ("", "")
    stem: str = ""

    @property
    def is_name(self) -> bool:
        return bool(_NAME.fullmatch(self.stem))

    @property
    def is_id(self) -> bool:
        return bool(_ID.fullmatch(self.stem))


def column_pairs(names: Sequence[str]) -> list[Pair]:
    """Every two headers that differ only by a marker, or not at all."""
    columns = defaultdict(list)
    for at, name in enumerate(names):
        columns[key_of(name[:100])].append(at)
    pairs: dict[tuple[int, int], Pair] = {}
    for key, found in columns.items():
        for marker, partner, stem in _partners(key):
            for a in found[:2]:
                for b in columns.get(partner, [])[:2]:
                    pairs.setdefault((a, b), Pair(a, b, marker, stem))
        # A repeated header, as written or as pandas and spreadsheets number it.
        twins = found + columns.get(f"{key}1", []) + columns.get(f"{key}2", [])
        if key and len(twins) == 2:
            pairs.setdefault((twins[0], twins[1]), Pair(twins[0], twins[1], stem=key))
    return list(pairs.values())


def siblings(keys: Sequence[str], pair: Pair) -> tuple[int, ...]:
    """The pair's columns, and those that carry on its numbering: player3, model_c."""
    return pair.a, pair.b, *map(keys.index, takewhile(keys.__contains__, later_keys(keys, pair)))


def later_keys(keys: Sequence[str], pair: Pair) -> Iterator[str]:
    """The headers that would carry on a pair's numbering."""
    first, second = keys[pair.a], keys[pair.b]
    differing = (
        at for at, letters in enumerate(zip(first, second, strict=False)) if len({*letters}) > 1
    )
    if (at := next(differing, None)) is not None:
        for word in _ONWARD.get(pair.marker, ()):
            yield first[:at] + word + first[at + len(pair.marker[0]) :]


def _partners(key: str) -> Iterator[tuple[Marker, str, str]]:
    for first, second in (*DECIDED, *_SIDED):
        at = key.find(first)
        while at >= 0:
            before, after = key[:at], key[at + len(first) :]
            yield (first, second), before + second + after, before + after
            if (first, second) in OPPOSED:
                yield (first, second), f"{before}{second}{first}{after}", before + after
            at = key.find(first, at + 1)
