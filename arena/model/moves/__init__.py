"""Moves: batches of edits to a graph's votes."""

from arena.model.moves.changes import edit_counts, favoured, move_for_change, net_change, shrunk
from arena.model.moves.edit import (
    ADD,
    ADD_TIE,
    ALL_OPS,
    DELETE,
    DELETE_TIE,
    FLIP,
    OPS,
    Edit,
    is_addition,
    is_tie,
)
from arena.model.moves.move import Move, joined, move_from_arrays

__all__ = [
    "ADD",
    "ADD_TIE",
    "ALL_OPS",
    "DELETE",
    "DELETE_TIE",
    "FLIP",
    "OPS",
    "Edit",
    "Move",
    "edit_counts",
    "favoured",
    "is_addition",
    "is_tie",
    "joined",
    "move_for_change",
    "move_from_arrays",
    "net_change",
    "shrunk",
]
