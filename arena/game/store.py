"""The store, in which the referee keeps the votes. This module says what any store must do.

There are two. `PairStore` keeps only the counts on each pair, which is all that most games need
and is many times faster. `VoteStore` keeps every single vote.
"""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from arena.game.arrivals import Arrivals
from arena.game.decisions import Decisions
from arena.game.defender import Platform
from arena.game.result import Stopped
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.records import Records


class Counted(NamedTuple):
    """What came to count in a round, and what ceased to.

    ``attacks`` and ``withdrawn`` have an entry for each attacker, and ``stopped`` for each defence.
    ``log_fields`` gives what a log needs to count the round again without the defences.
    """

    attacks: tuple[Move, ...]
    honest: Move
    stopped: tuple[Stopped, ...]
    withdrawn: tuple[Move, ...]
    honest_withdrawn: Move
    log_fields: Callable[[], Mapping[str, Any]] = dict


class Store(Protocol):
    """The votes of a game. Version 0 is the start, and each call of `count` makes one more."""

    #: The votes that count now, without their records.
    counts: ComparisonGraph
    #: Whether it keeps each vote as the game goes, so that its log holds them too.
    keeps_votes: bool
    #: What the defences have decided about single votes; None unless one of them reviews votes.
    decisions: Decisions | None

    @property
    def version(self) -> int: ...

    @property
    def room(self) -> float:
        """How many more votes it can hold."""

    def shown(self, attacker: int, arrivals: Arrivals) -> ComparisonGraph:
        """The counts that an attacker sees, with this round's arrivals."""

    def check(self, attacker: int, arrivals: Arrivals, attack: Move) -> None:
        """Raise `InputError` if an attack cannot be made on the counts that its attacker sees."""

    def count(
        self, number: int, arrivals: Arrivals, attacks: Sequence[Move], platform: Platform
    ) -> Counted:
        """Take a round's arrivals and attacks through the defences, and count what is left."""

    def widen(self, items: Items) -> None:
        """Extend the store to ``items``, which are its present items followed by new ones."""

    def records(self, version: int, items: Items, attacker: int | None, disguised: bool) -> Records:
        """The votes among ``items`` that counted in a version: all, or those an attacker saw."""

    def account_names(self, attacker: int) -> dict[str, str]:
        """What the records call each of an attacker's accounts."""

    def counted_by_account(self, version: int, attacker: int) -> dict[str, float]:
        """The total weight of the votes that counted for each of an attacker's accounts."""

    def state(self, by_vote: bool) -> object:
        """A value for comparing states: of the counts, and with ``by_vote`` of each vote too."""

    def log_fields(self) -> dict[str, Any]:
        """What a log's header needs, beyond the starting counts, to build this store again."""


def digest(graph: ComparisonGraph) -> str:
    """A checksum of the counts, the same on every machine."""
    checksum = hashlib.sha256()
    for values in (graph.first, graph.second, graph.wins, graph.losses, graph.ties):
        whole = values.dtype.kind != "f" or not (values % 1).any()
        checksum.update(np.ascontiguousarray(values, "<i8" if whole else "<f8").data)
    return checksum.hexdigest()[:24]
