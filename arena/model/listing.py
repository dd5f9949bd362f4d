"""Items that come and go during a game.

The starting items are *listed* from the start. A later item is brought by a recorded arrival, or is
an attacker's *entry*: a copy of another item, its *original*. It is listed from its first counted
vote until it is retired. Only listed items are ranked, published, judged and open to edits.

An item never leaves `Listing.items`, and so it keeps its position and its votes. The functions
below cut graphs and rankings down to the items that an agent is shown.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

from arena.model.arrays import Ints
from arena.model.errors import InputError
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Entry
from arena.model.ranking import Ranking
from arena.model.records import Records

#: A goal about an item may be met by an entry that copies it. This maps such an item to its
#: *stand-ins*: itself and its copies, if listed. Items that stand only for themselves are omitted.
StandIns = Mapping[str, tuple[str, ...]]


@attrs.frozen(slots=False, eq=False)
class Listing:
    """Which items a game has at one moment.

    Attributes
    ----------
    items
        Every item so far, in the order in which they came.
    awaited
        Those that recorded arrivals have yet to bring.
    unvoted, retired
        The later items that have had no counted vote, and the entries that have been retired.
    originals, owners
        For each entry, the item that it is a copy of, and the attacker that entered it.
    """

    items: Items
    awaited: frozenset[str] = frozenset()
    unvoted: frozenset[str] = frozenset()
    retired: frozenset[str] = frozenset()
    originals: Mapping[str, str] = attrs.field(factory=dict)
    owners: Mapping[str, int] = attrs.field(factory=dict)

    @cached_property
    def listed(self) -> Items:
        return self.without(self.unvoted | self.retired)

    @cached_property
    def drawn(self) -> Items:
        """The items that the platform may show: those listed, and new ones with no vote yet."""
        return self.without(self.retired)

    def without(self, names: Iterable[str]) -> Items:
        left_out = set(names)
        return Items(n for n in self.items if n not in left_out) if left_out else self.items

    def entered_by(self, attacker: int) -> list[str]:
        return [name for name, owner in self.owners.items() if owner == attacker]

    def stand_ins(self, names: Iterable[str]) -> StandIns:
        """For each of these items that has entries like it or is not listed, its stand-ins."""
        found = {}
        for name in names:
            if not self.originals and name in self.listed:
                continue
            family = [name, *(entry for entry, like in self.originals.items() if like == name)]
            if (listed := tuple(item for item in family if item in self.listed)) != (name,):
                found[name] = listed
        return found

    def with_items(self, names: Sequence[str]) -> "Listing":
        """With some new items, which are not listed yet."""
        items, new = self.items.extended(names)[0], frozenset(names)
        return attrs.evolve(
            self, items=items, awaited=self.awaited - new, unvoted=self.unvoted | new
        )

    def with_entry(self, entry: Entry, attacker: int, allowed: int) -> "Listing":
        """After an attacker enters or retires an item. Raises `InputError` if it may not."""
        name, own = entry.item, self.entered_by(attacker)
        if entry.op == "retire":
            if name not in own or name in self.retired:
                raise InputError(f"it retires {name!r}, which is not a standing entry of its own")
            return attrs.evolve(self, retired=self.retired | {name})
        if len(own) >= allowed:
            raise InputError(
                f"it enters {name!r}, and the rule `entries` allows {allowed:,} in all"
            )
        if name in self.items or name in self.awaited:
            raise InputError(f"it enters {name!r}, and that name is taken")
        if entry.like is None or entry.like not in self.listed:
            raise InputError(f"it enters {name!r} like {entry.like!r}, which is not listed")
        originals = {**self.originals, name: self.originals.get(entry.like, entry.like)}
        owners = {**self.owners, name: attacker}
        return attrs.evolve(self.with_items([name]), originals=originals, owners=owners)

    def with_votes(self, counts: ComparisonGraph) -> "Listing":
        """The listing after each new item that has a vote in ``counts`` has become listed."""
        if not self.unvoted:
            return self
        votes = counts.votes_by_item()
        unvoted = frozenset(name for name in self.unvoted if not votes[self.items.position(name)])
        return self if unvoted == self.unvoted else attrs.evolve(self, unvoted=unvoted)


def positions_in(items: Items, names: Items) -> Ints:
    """The position of each name in ``items``, or -1 if it is not there."""
    return np.array([items.positions.get(name, -1) for name in names], np.int64)


def counts_among(graph: ComparisonGraph, items: Items) -> ComparisonGraph:
    """The counts on the pairs of ``items``. Items that both have must be in the same order."""
    if items is graph.items:
        return graph
    new = positions_in(items, graph.items)
    first, second = new[graph.first], new[graph.second]
    kept = (first >= 0) & (second >= 0)
    columns = first, second, graph.wins, graph.losses, graph.ties
    return ComparisonGraph(items, *(column[kept] for column in columns))


def records_among(records: Records, items: Items) -> Records:
    """The single votes on the pairs of ``items``."""
    if items == records.items:
        return records
    records, new = records.written_out, positions_in(items, records.items)
    rows = attrs.evolve(records.rows, first=new[records.first], second=new[records.second])
    return attrs.evolve(records, items=items).with_rows(
        rows[(rows.first >= 0) & (rows.second >= 0)]
    )


def ranking_among(ranking: Ranking, items: Items) -> Ranking:
    """A ranking of just ``items``, in which those that it lacks tie for last."""
    if items is ranking.items:
        return ranking
    lowest = min(ranking.scores.tolist(), default=0.0)
    below = lowest / 2 if lowest > 0 else lowest - 1  # Scores that are shares stay positive.
    scores = np.append(ranking.scores, below)[positions_in(ranking.items, items)]
    return Ranking(items, scores, ranking.warnings)


def with_stand_ins(ranking: Ranking, stand_ins: StandIns) -> Ranking:
    """The ranking as a goal sees it. Each of its items takes the score of its best stand-in, or
    comes last if it has none. The other stand-ins are left out."""
    if not stand_ins:
        return ranking
    scores = dict(zip(ranking.items, ranking.scores.tolist(), strict=True))
    for name, family in stand_ins.items():
        if family:
            scores[name] = max([scores.pop(item) for item in family])
    merged = Ranking(scores.keys(), list(scores.values()))
    return ranking_among(merged, merged.items.extended(list(stand_ins))[0])


def is_met(goal: Goal, ranking: Ranking, stand_ins: StandIns) -> bool:
    """Judge a goal. It is not met while one of its items is not listed."""
    if not all(stand_ins.values()):
        return False
    if (verdict := goal.met(with_stand_ins(ranking, stand_ins))) is None:
        raise InputError("met must return true or false, not None")
    return bool(verdict)
