"""Places as people write them, in cells (``2nd``, ``T3``) and in headers (``Choice 2``)."""

import re
from collections import defaultdict
from collections.abc import Sequence

from arena.data.columns.headers import key_of
from arena.data.values import MISSING, number_in

_ORDINAL_WORDS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth "
    "thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_ORDINALS = {word: at + 1 for at, word in enumerate(_ORDINAL_WORDS.split())}
#: The first ten in Spanish, Portuguese, Italian, French and German, less their endings.
_FOREIGN_STEMS = (
    "primer primeir prim premier premièr erst",
    "segund second deuxièm zweit",
    "tercer terceir terz troisièm dritt",
    "cuart quart quatrièm viert",
    "quint cinquièm fünft",
    "sext sest sixièm sechst",
    "séptim sétim settim septièm siebt",
    "octav oitav ottav huitièm acht",
    "noven non neuvièm neunt",
    "décim decim dixièm zehnt",
)
_FOREIGN_ENDINGS = ("", "o", "a", "e", "er", "es")
_ORDINALS |= {
    stem + ending: at + 1
    for at, stems in enumerate(_FOREIGN_STEMS)
    for stem in stems.split()
    for ending in _FOREIGN_ENDINGS
    if stem + ending not in ("non", "none", "prime", "seconds")
}
_FOREIGN_RANK_WORD = (
    "wahl|platz|rang|priorität|choix|opci[oó]n|lugar|puesto|opção|scelta|posto|keuze|plaats|"
    "место|выбор|位|名|순위|希望|志愿"
)
RANK_WORD = (
    "rank(?:ing|ed)?s?|choices?|pref(?:erence)?s?|places?|positions?|priority|pick|order|"
    + _FOREIGN_RANK_WORD
)
_SUFFIX = "(?:st|nd|rd|th)"
_FOREIGN_SUFFIX = "(?:er|[èe]?re|[èe]me|nde?|ste|de|e|r[ao]|d[ao]|t[ao]|-?[ей]|[.]?[.ºª°])"
#: A rank in a header. The first group is a number after its word, the others are ordinals.
_RANK_IN_HEADER = (
    rf"(?:{RANK_WORD})[\W_]*(?:no)?[\W_]*([0-9]{{1,4}})(?![0-9]|{_SUFFIX}\b)"
    rf"|(?<![0-9])([0-9]{{1,4}})(?:{_SUFFIX}|{_FOREIGN_SUFFIX}?(?= ?(?:{_FOREIGN_RANK_WORD})))"
    rf"|(?<![a-z])({_ORDINAL_WORDS.replace(' ', '|')})"
    rf"|(?<![a-z])({'|'.join(_ORDINALS)})(?= ?(?:{_FOREIGN_RANK_WORD}))"
)
#: A place in a cell: a number or an ordinal, perhaps with a word for rank and a remark.
_PLACE_IN_CELL = (
    rf"(?:(?:{RANK_WORD}|t|p|no|第)?[ #=.]*([0-9]{{1,6}})(?:{_SUFFIX}|{_FOREIGN_SUFFIX})?"
    rf"|({'|'.join(_ORDINALS)}))[.=t]?(?: ?(?:{RANK_WORD}))?(?: ?\(.*\)| [-–=:] \D*)?"
)
_LAST = rf"last(?: (?:{RANK_WORD}))?"
#: The place of a cell that says "last", which is behind any number.
LAST_PLACE = 1e9
#: Headers that are ranks by other names.
_PODIUM = {
    **dict.fromkeys(("gold", "winner", "champion"), "first"),
    **dict.fromkeys(("silver", "runnerup", "secondplace", "2ndplace"), "second"),
    **dict.fromkeys(("bronze", "thirdplace", "3rdplace"), "third"),
    **dict.fromkeys(("fourthplace", "4thplace"), "fourth"),
}
#: What a ballot holds at a rank that was skipped, and at one that has several marks.
UNDERVOTES = frozenset(
    ("undervote", "under", "undervoted", "skipped", "skip", "blank", "abstain", "abstention")
) | {f"no{word}" for word in ("selection", "choice", "preference", "ranking", "vote", "opinion")}
OVERVOTES = frozenset(("overvote", "over", "overvoted", "defective"))
#: Marks for an entry with no place, such as DNF (did not finish).
_UNPLACED = (
    "dn[fsqpc]q?|dn[fs]|dsq|dq|disq|disqualified|ret|retired|nc|wd|withdrawn|withdrew|cut|mc|otl|"
    "ab|abd|ex|exc|nr|scr|scratched|pu|ur|f|r|d|w|n|e|no(?:rank|answer)|lapped|lap|out|oom|"
    "timeout|error|failed|x|(?:un|not)(?:ranked|available|acceptable|applicable|classified)|"
    "notinterested|(?:didnot|donot|dont|cannot|cant)[a-z]+"
)


def place_in(text: str) -> float | None:
    """The place in a cell, if it holds one. Any number counts as a place."""
    if (number := number_in(text)) is not None:
        return number
    text = text[:80].casefold()
    if found := re.fullmatch(_PLACE_IN_CELL, text):
        return float(found[1] or _ORDINALS[found[2]])
    if re.fullmatch(_LAST, text):
        return LAST_PLACE
    if ";" not in text:
        return None
    # A grid of tick boxes lists every place that was ticked; the best stands.
    ticked = [place_in(part.strip()) for part in text.split(";")]
    return None if None in ticked else min(place for place in ticked if place is not None)


def is_ordinal(cell: str) -> bool:
    """Whether a cell gives a place in words, as ``1st`` does. A bare number could be a rating."""
    text = cell.casefold()
    return bool(place_in(text) and re.search(rf"[^\W\d]{{2}}|[ºª]|{RANK_WORD}", text))


def holds_ordinals(cells: Sequence[str]) -> bool:
    filled = {cell.casefold() for cell in cells[:50] if not is_unplaced(cell)}
    return bool(filled) and all(map(is_ordinal, filled))


def is_unplaced(text: str) -> bool:
    """Whether a cell says that there is no place: it is empty, or has a mark such as DNF."""
    key = key_of(text[:40])
    marked = key in UNDERVOTES or key in OVERVOTES or re.fullmatch(_UNPLACED, key)
    return bool(text.casefold() in MISSING or marked)


def mentions_rank(header: str, rank: int) -> bool:
    """Whether a header speaks of this rank, or of the last."""
    text = header[:300].casefold()
    last = re.search(rf"\blast[ _](?:{RANK_WORD})|^last$", text)
    return bool(last) or rank in map(_rank_of, re.finditer(_RANK_IN_HEADER, text))


def rank_runs(names: Sequence[str]) -> list[tuple[int, ...]]:
    """Each run of columns whose headers differ only by a rank, which counts up from 1."""
    keys = [key_of(name[:30]) for name in names]
    has_winner = any(_PODIUM.get(key) == "first" for key in keys)
    if has_winner and not any(key.startswith(("first", "1st")) for key in keys):
        names = [_PODIUM.get(key, name) for key, name in zip(keys, names, strict=True)]
    # Headers are grouped by the words around their rank. Each run maps a rank to its column.
    runs: dict[tuple[str, str, bool], list[dict[int, int]]] = defaultdict(list)
    for at, name in enumerate(names):
        name = re.sub(rf"\btop(?=[ _](?:{RANK_WORD}))", "first", name[:300].casefold())
        # Voting systems end each header in a number of its own.
        name = re.sub(r"(?<=\d)(.*)\(\d+\)$", r"\1", name)
        for found in re.finditer(_RANK_IN_HEADER, name):
            rank = _rank_of(found)
            start, end = found.span(1) if found.lastindex == 1 else found.span()
            alike = runs[key_of(name[:start]), key_of(name[end:]), "%" in name]
            if not alike or rank in alike[-1]:  # A rank that comes again starts another question.
                alike.append({})
            first_without = next(run for run in alike if rank not in run)
            first_without[rank] = at
    return [
        tuple(run[rank] for rank in sorted(run))
        for alike in runs.values()
        for run in alike
        if len(run) > 1 and sorted(run) == list(range(1, len(run) + 1))
    ]


def _rank_of(found: re.Match[str]) -> int:
    word = found[found.lastindex or 0]
    return _ORDINALS.get(word) or int(word)
