"""What an inspection finds, and how it is put into words.

An `Inspection` holds a `VoterFinding` for each voter, the `Burst` spans that stand out, and the
`Influence` of the most powerful voters. A finding is *flagged* if its p-value is within the rate of
false alarms.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.display import Tabular, counted
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.rankers.caveats import ballot_caveats

CAUTION = (
    "A flag is evidence, not an accusation: an honest voter can have a strong taste, "
    "and items really do change over time."
)
_NOT_CLEARED = (
    "Finding nothing does not clear the votes: small accounts that also vote honestly "
    "can go unseen."
)
#: Times that all lie within about three years of 1970 are taken for plain numbers, not dates.
_PLAIN_NUMBERS = 1e8
_EARLIEST, _LATEST = -6e10, 2.5e11


class VoterFinding(NamedTuple):
    """A voter, and the item on which they depart most from the other voters.

    In ``item_votes`` of their ``votes`` they gave the item ``points``, a tie counting half, where
    the others would have given ``expected``. ``item`` is None if they met no item twice. ``p`` is
    the least rate of false alarms at which they would be flagged.
    """

    voter: str
    votes: int
    item: str | None
    p: float
    flagged: bool
    item_votes: int
    points: float
    expected: float

    @property
    def leaning(self) -> str:
        return "favours" if self.points >= self.expected else "buries"


class Burst(NamedTuple):
    """An item's ``votes`` from ``start`` to ``end`` inclusive, in Unix seconds.

    It won ``points`` in them, where the rest of its record gives ``expected``. A ``narrow``
    burst holds only the votes of voters who met this item in most of their votes.
    """

    item: str
    start: float
    end: float
    votes: int
    p: float
    flagged: bool
    points: float
    expected: float
    voters: int | None
    narrow: bool

    def to_dict(self) -> dict[str, Any]:
        keys = {"start": "from", "end": "to"}
        return {keys.get(key, key): value for key, value in self._asdict().items()}


class Influence(NamedTuple):
    """What becomes of the top without one voter.

    ``lead`` is the present leader's score less its best rival's, and ``change`` is how far that
    moved. ``leader`` is who comes first then.
    """

    voter: str
    votes: int
    lead: float
    change: float
    leader: str


class VoterTable(NamedTuple):
    """The findings on all the voters, as arrays. Items are positions, or -1."""

    names: tuple[str, ...]
    votes: Floats
    item: Ints
    item_votes: Floats
    points: Floats
    expected: Floats
    p: Floats

    @classmethod
    def empty(cls) -> "VoterTable":
        blank = np.zeros(0)
        return cls((), blank, np.zeros(0, np.int64), blank, blank, blank, blank)


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Inspection(Tabular):
    """Signs of rigging. `verdict` says them in words, `to_dict` as ``--json`` does.

    Attributes
    ----------
    voters, bursts
        Every voter, and the spans of time that stand out; the strongest evidence first.
    power
        The voters whose removal changes the leader or moves its lead most.
    ranking, ranking_without
        With all the votes, and without the ``removed`` ones: those of flagged voters, and each
        flagged item's within its burst.
    left_out
        For ``"voters"``, ``"power"`` and ``"bursts"``, why that part could not be done in full.
    """

    graph: ComparisonGraph
    false_alarms: float
    _voter_table: VoterTable
    bursts: tuple[Burst, ...]
    power: tuple[Influence, ...]
    ranking: Ranking
    ranking_without: Ranking
    removed: int
    left_out: Mapping[str, str]
    warnings: tuple[str, ...]

    @cached_property
    def voters(self) -> tuple[VoterFinding, ...]:
        return self.first_voters(self.voter_count)

    def first_voters(self, count: int) -> tuple[VoterFinding, ...]:
        """The start of `voters`, which is quicker where there are very many."""
        return tuple(map(VoterFinding, *self._columns(count).values()))

    @property
    def voter_count(self) -> int:
        return len(self._voter_table.names)

    @property
    def flagged_voters(self) -> int:
        return int(np.count_nonzero(self._voter_table.p <= self.false_alarms))

    @property
    def flagged_bursts(self) -> int:
        return sum(burst.flagged for burst in self.bursts)

    @property
    def leader(self) -> str:
        return self.ranking.order[0]

    @property
    def lead(self) -> float:
        """The leader's score less the runner-up's."""
        return lead_of(self.ranking, int(self.ranking.best_first[0]))

    @property
    def leader_changes(self) -> bool:
        """Whether first place changes when the flagged votes are left out."""
        return not np.array_equal(self.ranking.places == 1, self.ranking_without.places == 1)

    @property
    def verdict(self) -> str:
        """What was flagged, and whether the leader depends on it."""
        voters, bursts = self.flagged_voters, self.flagged_bursts
        parts = []
        if self.voter_count:
            verbs = "favours or buries" if voters <= 1 else "favour or bury"
            everyone = counted(self.voter_count, "voter")
            number = f"{voters:,}" if voters else "none"
            parts.append(f"{number} of {everyone} {verbs} an item")
        if "bursts" not in self.left_out:
            number = counted(bursts, "burst") if bursts else "no burst"
            parts.append(f"{number} of unusual results {'was' if bursts <= 1 else 'were'} found")
        if not parts:
            return "These votes cannot be tested for favouritism or for bursts."
        found = ", and ".join(parts)
        found = f"{found[0].upper()}{found[1:]}."
        if not self.removed:
            return found
        now, then = _first_place(self.ranking), _first_place(self.ranking_without)
        fate = f"the leader changes from {now} to {then}"
        fate = fate if self.leader_changes else f"{now} still leads"
        return f"{found} Without the {counted(self.removed, 'flagged vote')}, {fate}."

    @property
    def power_verdict(self) -> str:
        """Whether one voter decides the leader; nothing if there are no voters."""
        if not self.power:
            return ""
        first = self.power[0]
        if first.leader != self.leader:
            return (
                f"One voter decides the leader: without {first.voter!r}, who cast "
                f"{counted(first.votes, 'vote')}, {first.leader} leads."
            )
        return (
            f"{self.leader} still leads without any one of the most influential voters. Its lead "
            f"of {self.lead:.3g} in score changes most without voter {first.voter!r}, "
            f"by {first.change:+.2g}."
        )

    @property
    def remarks(self) -> tuple[str, ...]:
        """What could not be done, and how to take the findings."""
        remarks = list(self.left_out.values())
        if self.removed:
            remarks.append(CAUTION)
        elif self.voter_count or "bursts" not in self.left_out:
            remarks.append(_NOT_CLEARED)
        if self.flagged_voters:
            remarks.append(f"Up to {100 * self.false_alarms:g}% of honest voters may be flagged.")
        return (*remarks, *(f"{c[0].upper()}{c[1:]}." for c in ballot_caveats(self.graph)))

    def compared_items(self, top: int) -> list[str]:
        """The best few items without what is flagged, the leader, and a few that are flagged."""
        flagged = [voter.item for voter in self.first_voters(min(self.flagged_voters, 3))]
        flagged += [burst.item for burst in self.bursts[:3] if burst.flagged]
        wanted = {self.leader, *flagged}
        order = self.ranking_without.order
        return [item for at, item in enumerate(order) if at < top or item in wanted]

    @cached_property
    def dated(self) -> bool:
        """Whether the times look like dates."""
        records = self.graph.records
        if records is None or "bursts" in self.left_out or records.time is None:
            return False
        low, high = np.nanmin(records.time), np.nanmax(records.time)
        return bool(max(-low, high) >= _PLAIN_NUMBERS and low > _EARLIEST and high < _LATEST)

    def time_text(self, time: float) -> str:
        """A time as people read it, in UTC."""
        if not self.dated:
            return f"{time:,.10g}"
        moment = datetime(1970, 1, 1) + timedelta(seconds=round(time))
        return moment.isoformat(" ").removesuffix(" 00:00:00")

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        columns = self._columns()
        return {
            "verdict": " ".join(filter(None, [self.verdict, self.power_verdict, *self.remarks])),
            "false_alarms": self.false_alarms,
            "comparisons": self.graph.comparisons,
            "leader": self.leader,
            "leader_changes": self.leader_changes,
            "removed": self.removed,
            "left_out": dict(self.left_out),
            "voters": [dict(zip(columns, row)) for row in zip(*columns.values())],  # noqa: B905
            "bursts": [burst.to_dict() for burst in self.bursts],
            "power": [influence._asdict() for influence in self.power],
            "ranking": self.ranking.to_list(),
            "ranking_without": self.ranking_without.to_list(),
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return self.verdict

    def _first_rows(self) -> tuple[dict[str, Any], int]:
        return self._columns(20), self.voter_count

    def _columns(self, count: int | None = None) -> dict[str, Any]:
        """The table of voters, or its first ``count`` rows, with the strongest evidence first."""
        table = self._voter_table
        rows = np.lexsort((-table.votes, table.p))[:count]
        return {
            "voter": [table.names[row] for row in rows.tolist()],
            "votes": np.rint(table.votes[rows]).astype(np.int64).tolist(),
            "item": np.array([*self.graph.items, None], object)[table.item[rows]].tolist(),
            "p": table.p[rows].tolist(),
            "flagged": (table.p[rows] <= self.false_alarms).tolist(),
            "item_votes": np.rint(table.item_votes[rows]).astype(np.int64).tolist(),
            "points": table.points[rows].tolist(),
            "expected": table.expected[rows].round(2).tolist(),
        }


def _first_place(ranking: Ranking) -> str:
    return ranking.winner or f"a tie of {np.count_nonzero(ranking.places == 1):,} items"


def lead_of(ranking: Ranking, item: int) -> float:
    """The item's score less that of its best rival."""
    return float(ranking.scores[item] - np.delete(ranking.scores, item).max())
