"""Recognise the files that Arena writes, whose names, labels and times are read just as written."""

from arena.data.columns.header_words import key_of
from arena.data.tables.table import Head
from arena.model.output.csv_text import HEADER

_VOTES_HEADER = {"voter", "item_a", "item_b", "outcome"}
#: The labels of an exported outcome: the first side wins, the second wins, and a tie.
EXPORTED_OUTCOMES = ("a", "b", "tie")


def is_votes_export(head: Head) -> bool:
    if {*head.names} - {"time", "count"} != _VOTES_HEADER:
        return False
    return {*head.sample[head.names.index("outcome")]} <= {*EXPORTED_OUTCOMES}


def is_export(head: Head) -> bool:
    return is_votes_export(head) or {*map(key_of, HEADER)} <= {*map(key_of, head.names)}
