"""Places as people write them, in cells (``2nd``, ``T3``) and in headers (``Choice 2``)."""

import re
from collections import defaultdict
from collections.abc import Sequence

from arena.data.columns.header_words import key_of
from arena.data.patterns import pattern
from arena.data.tables.numbers import MISSING, number_in

_ORDINAL_WORDS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth "
    "thirteenth fourteenth fifteenth sixteenth seventeenth eighteenth nineteenth twentieth"
)
_ORDINALS = {word: at + 1 for at, word in enumerate(_ORDINAL_WORDS.split())}
_ORDINAL = rf"(?<![0-9])([0-9]{{1,4}})(?:st|nd|rd|th)|(?<![a-z])({'|'.join(_ORDINALS)})"
RANK_WORD = "rank(?:ing|ed)?s?|choices?|pref(?:erence)?s?|places?|positions?|priority|pick|order"
_NUMBERED = pattern(
    rf"(?:{RANK_WORD})[\W_]*(?:no)?[\W_]*([0-9]{{1,4}})(?![0-9]|(?:st|nd|rd|th)\b)|{_ORDINAL}"
)
_PLACE = pattern(
    rf"(?:(?:{RANK_WORD}|t|p|no)?[ #=.]*([0-9]{{1,6}})|{_ORDINAL})"
    rf"[.=º°t]?(?: ?(?:{RANK_WORD}))?(?: ?\(.*\)| [-–=:] \D*)?"
)
#: What a ballot or a list of results holds in place of a candidate, or of a place.
UNDERVOTES = frozenset(
    ("undervote", "under", "undervoted", "skipped", "skip", "blank", "noselection", "nochoice")
)
OVERVOTES = frozenset(("overvote", "over", "overvoted", "defective"))
_UNPLACED = pattern(
    "dn[fsqpc]q?|dn[fs]|dsq|dq|disq|disqualified|ret|retired|nc|wd|withdrawn|withdrew|cut|mc|otl|"
    "ab|abd|ex|exc|nr|scr|scratched|pu|ur|f|r|d|w|n|e|didnot[a-z]+|unranked|notranked|abstain|"
    "no(?:opinion|preference|rank|answer)|lapped|lap|out|oom|timeout|error|failed|x"
)


def place_in(text: str) -> float | None:
    """The place in a cell, if it holds one."""
    if (number := number_in(text)) is not None:
        return number
    if not (found := _PLACE.fullmatch(text[:80].casefold())):
        return None
    return float(found[1] or found[2] or _ORDINALS[found[3]])


def holds_ordinals(cells: Sequence[str]) -> bool:
    """Whether a column's first cells are all places in words, such as ``1st`` or ``Choice 2``."""
    filled = {cell.casefold() for cell in cells[:50] if not is_unplaced(cell)}
    return bool(filled) and all(_NUMBERED.search(cell) and place_in(cell) for cell in filled)


def is_unplaced(text: str) -> bool:
    """Whether a cell says that there is no place: it is empty, or has a mark such as DNF."""
    key = key_of(text[:40])
    marked = key in UNDERVOTES or key in OVERVOTES or _UNPLACED.fullmatch(key)
    return bool(text.casefold() in MISSING or marked)


def numbered_columns(names: Sequence[str]) -> list[tuple[int, ...]]:
    """Each run of headers that differ only by a rank, from the first rank on."""
    runs: dict[str, list[dict[int, int]]] = defaultdict(list)
    for at, name in enumerate(names):
        # Voting systems end each header in a number of its own.
        name = re.sub(r"(?<=\d)(.*)\(\d+\)$", r"\1", name[:300].casefold())
        for found in _NUMBERED.finditer(name):
            group = found.lastindex or 0
            rank = _ORDINALS.get(found[group]) or int(found[group])
            start, end = (found.start(1), found.end()) if group == 1 else found.span()
            like = runs[f"{key_of(name[:start])}#{key_of(name[end:])}{'%' * ('%' in name)}"]
            if not like or rank in like[-1]:
                like.append({})
            next(run for run in like if rank not in run)[rank] = at
    return [
        tuple(run[rank] for rank in sorted(run))
        for like in runs.values()
        for run in like
        if len(run) > 1 and sorted(run) == list(range(1, len(run) + 1))
    ]
