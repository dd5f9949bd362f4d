"""Rows that the source itself marks as invalid."""

import numpy as np

from arena.data.columns.clues import Clues
from arena.data.columns.header_words import key_of
from arena.data.columns.outcome_words import spelling
from arena.data.columns.roles import option, option_name
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.model.display import counted

_THING = "(?:vote|ballot|response|match|game|record|row)?"
_VALID = pattern(
    f"{_THING}(?:is|was)?(?:valid|validity|approved|accepted|finished|completed?|included?|usable|"
    f"counted|keep|played|passed(?:attention|quality)?(?:check|qc)?|attentioncheckpassed){_THING}"
)
_INVALID = pattern(
    f"{_THING}(?:is|was)?(?:invalid|invalidated|deleted|removed|retracted|spam|excluded?|rejected|"
    "flagged|spoil(?:ed|t)|void|voided|cancell?ed|duplicate|fraud|suspicious|banned|test|bot|"
    f"forfeit|walkover|abandoned|postponed|skipped|disqualified|dnf|dsq|retired){_THING}"
)
_STATUS = pattern(f"(?:assignment|review)?{_THING}(?:status|state)|(?:attention|quality)check|qc")
_BAD_STATUS = pattern(
    "invalid|rejected|deleted|removed|spam|spoil(?:ed|t)|void|excluded|flagged|cancell?ed|"
    "abandoned|postponed|scheduled|notstarted|surveypreview|test|duplicate|error|fail(?:ed)?|"
    "dn[fsq]|dsq|dq|disqualified|retired|didnot[a-z]+|walkover|forfeit"
)
_YES, _NO = ("1", "true", "yes", "y", "t", "x"), ("0", "false", "no", "n", "f")
_MOST_LABELS = 200


def flag_columns(clues: Clues, taken: set[int]) -> list[int]:
    """The columns whose headers say that they may mark rows as invalid."""
    return [
        at
        for at, key in enumerate(clues.keys)
        if at not in taken
        and any(words.fullmatch(key) for words in (_VALID, _INVALID, _STATUS))
        and len({*clues.head.sample[at]}) <= _MOST_LABELS
        and max(map(len, clues.head.sample[at]), default=0) < 40
    ]


def _marks_invalid(key: str, label: str) -> bool:
    flagged = _NO if _VALID.fullmatch(key) else _YES if _INVALID.fullmatch(key) else ()
    return spelling(label) in flagged or bool(_BAD_STATUS.fullmatch(key_of(label)))


def invalid_rows(rows: Rows, at: int) -> list[str]:
    head, cells = rows.table.head, Cells.of_column(rows.column(at))
    key, used = key_of(head.names[at]), sorted({*cells.kept(rows.live).values})
    if not (bad := [label for label in used if _marks_invalid(key, label)]):
        return []
    marked = rows.live & (cells.each(bad.__contains__) > 0)
    good, name = [label for label in used if label not in bad], option_name(head, at)
    kept = [f"{name}={good[0]}"] if len(good) == 1 else [f"{name}!={label}" for label in bad[:5]]
    return [
        f"counted {counted(rows.repeats[marked].sum(), 'row')} where {head.label(at)} is "
        f"{' or '.join(bad[:5])} (first on {rows.place(int(np.argmax(marked)))}); to leave "
        f"such rows out, add {' '.join(option('--where', each) for each in kept)}"
    ]
