"""The ways in which a move can break the rules. Each gives the reason to refuse it, or nothing."""

import numpy as np

from arena.model.arrays import Ints, find_sorted, pair_keys
from arena.model.display import counted
from arena.model.moves import ADD, ADD_TIE, OPS, Move, is_addition
from arena.model.rules import Rules

#: The permission that each kind of edit needs; a tie is added or deleted like any vote.
_NEEDS = ("add", "delete", "flip", "add", "delete")


def forbidden_kind(move: Move, rules: Rules) -> str:
    if rules.moves == OPS:
        return ""
    for op in sorted(move.kinds):
        if _NEEDS[op] not in rules.moves:
            return f"the rules do not permit {_NEEDS[op]}; they permit {', '.join(rules.moves)}"
    return ""


def accounts_named(move: Move) -> set[str]:
    """The accounts that a move casts votes from; those that name none come from ``""``."""
    if move.voters is None:
        return set() if {ADD, ADD_TIE}.isdisjoint(move.kinds) else {""}
    return {voter or "" for voter in move.voters[is_addition(move.ops)].tolist()}


def beyond_limits(move: Move, rules: Rules, spent: int, accounts: set[str]) -> str:
    if rules.per_round is not None and move.cost > rules.per_round:
        return f"it touches {counted(move.cost, 'vote')}, and a round allows {rules.per_round:,}"
    if rules.budget is not None and move.cost > (left := rules.budget - spent):
        return f"it touches {counted(move.cost, 'vote')}, and the budget has {left:,} left"
    if (
        rules.accounts is not None
        and (needed := len(accounts | accounts_named(move))) > rules.accounts
    ):
        return (
            f"it needs {counted(needed, 'account')} in all, and the rules allow {rules.accounts:,}"
        )
    return ""


def beyond_offers(move: Move, offered: Ints) -> str:
    """``offered`` holds pairs as the graph's keys, over the move's items."""
    keys, offers = np.unique(offered, return_counts=True)
    rows, found = find_sorted(keys, pair_keys(move.winners, move.losers, len(move.items)))
    if not found.all() or (np.bincount(rows, move.counts, len(keys)) > offers).any():
        return "it votes on a pair more often than the platform offered it"
    return ""
