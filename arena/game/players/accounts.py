"""What an adversary can tell of its own accounts: the votes cast, and which of them count."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from arena.model.moves import Edit, Move
from arena.model.view import Account, OwnVotes

_ADDED_BY = {"add": "add", "add-tie": "add-tie", "delete": "add", "delete-tie": "add-tie"}


class Standing(NamedTuple):
    """The name in the game's records, and the weight, of each account as its owner names it."""

    names: Mapping[str, str]
    weights: Mapping[str, float]


class AccountBook:
    """Notes each round's moves, and adds them up only when a view is asked."""

    def __init__(self) -> None:
        self._rounds: list[tuple[Move, Move, Move]] = []
        self._standing = Standing({}, {})
        self._added_up = 0
        self._cast, self._counted = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()

    def note(self, cast: Move, counted: Move, withdrawn: Move, standing: Standing | None) -> None:
        self._rounds.append((cast, counted, withdrawn))
        if standing is not None:
            self._standing = standing

    def so_far(self) -> Callable[[], OwnVotes]:
        return partial(self._after, len(self._rounds), self._standing)

    def _after(self, rounds: int, standing: Standing) -> OwnVotes:
        if rounds < self._added_up:
            self._added_up, self._cast, self._counted = 0, Counter(), Counter()
        own_names = {recorded: own for own, recorded in standing.names.items()}
        for cast, counted, withdrawn in self._rounds[self._added_up : rounds]:
            self._cast.update(_additions(cast, {}))
            self._counted.update(_additions(counted, own_names))
            self._counted.subtract(_tally(list(withdrawn), own_names))
        self._added_up = rounds
        cast_by, counted_by, withheld = Counter[str](), Counter[str](), []
        for kind, count in self._counted.items():
            counted_by[kind[-1]] += count
        for kind, count in self._cast.items():
            op, winner, loser, account = kind
            cast_by[account] += count
            if count > self._counted[kind]:
                withheld.append(
                    Edit(op, winner, loser, count - self._counted[kind], account or None)
                )
        accounts = {
            name: Account(count, counted_by[name] * standing.weights.get(name, 1.0))
            for name, count in cast_by.items()
        }
        return OwnVotes(accounts, Move(withheld))


def _additions(move: Move, renamed: Mapping[str, str]) -> Counter[tuple[str, ...]]:
    return _tally([edit for edit in move if edit.op.startswith("add")], renamed)


def _tally(edits: list[Edit], renamed: Mapping[str, str]) -> Counter[tuple[str, ...]]:
    tally = Counter[tuple[str, ...]]()
    for edit in edits:
        sides = sorted(edit[1:3]) if edit.op.endswith("tie") else edit[1:3]
        voter = edit.voter or ""
        tally[_ADDED_BY[edit.op], *sides, renamed.get(voter, voter)] += edit.count
    return tally
