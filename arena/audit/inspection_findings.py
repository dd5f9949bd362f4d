"""What an inspection finds, and how it is put into words.

An `Inspection` holds a `VoterFinding` for each voter, the `Burst` spans that stand out, and the
`Influence` of the most powerful voters. A finding is *flagged* if its p-value is within the rate of
false alarms, and its votes are then left out of a second ranking.
"""

import warnings
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cached_property
from os import PathLike
from typing import Any, NamedTuple

import attrs
import numpy as np

from arena.defences.tallies import FINDINGS
from arena.defences.voter_test import VoterTable
from arena.model.arrays import Counts, Ints
from arena.model.display import Tabular, counted
from arena.model.errors import InputError, one_of
from arena.model.files import check_output
from arena.model.graph import ComparisonGraph
from arena.model.ranking import Ranking
from arena.model.storage import Ballots
from arena.rankers.caveats import ballot_caveats

#: Why a row may be flagged. Where several apply, the last is given.
REASONS = "", "burst", "favours", "buries", "one-sided", "steers", "repeat"
#: The words for one flagged voter and for several, in the order in which the verdict gives them.
_DEEDS = {
    "steers": ("steers votes for {}", "steer votes for {}"),
    "favours": ("favours {}", "favour {}"),
    "buries": ("buries {}", "bury {}"),
    "one-sided": ("keeps choosing one side", "keep choosing one side"),
}
CAUTION = (
    "A flag is evidence, not an accusation: an honest voter can have a strong taste, "
    "and an item can have a good week."
)
_NOT_CLEARED = (
    "Finding nothing does not clear the votes: small accounts that also vote honestly "
    "can go unseen."
)
#: Times that all lie within about three years of 1970 are taken for plain numbers, not dates.
_PLAIN_NUMBERS = 1e8
#: Unix times outside this range, about the years 70 to 9900, are not shown as dates.
_EARLIEST, _LATEST = -6e10, 2.5e11


class VoterFinding(NamedTuple):
    """A voter, and the ``finding`` in which they depart most from the other voters.

    It is ``"favours"``, ``"buries"`` or ``"steers"`` with an ``item``, ``"one-sided"`` with none,
    or None if no test applies. In ``item_votes`` of their ``votes`` they gave ``points``, a tie
    counting half, where the others would have given ``expected``. The points went to the item, to
    the side shown first, or to whichever side's win lifts the item that they steer for. ``p`` is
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
    finding: str | None = None

    @property
    def leaning(self) -> str:
        return "favours" if self.points >= self.expected else "buries"

    @property
    def in_words(self) -> str:
        """The finding with its item or its side."""
        if self.finding == "one-sided":
            return f"one-sided: {'first' if self.points > self.expected else 'second'} side"
        return f"{'steers for' if self.finding == 'steers' else self.leaning} {self.item}"


class Burst(NamedTuple):
    """An item's ``votes`` from ``start`` to ``end`` inclusive, in Unix seconds.

    It won ``points`` in them, where the rest of its record gives ``expected``. A ``narrow``
    burst holds only the votes of voters who met this item in most of their votes. ``voters``
    counts those who cast them, and ``voter_names`` names them.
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
    voter_names: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        keys = {"start": "from", "end": "to", "voters": "voter_count", "voter_names": "voters"}
        fields = self._asdict() | {"voter_names": list(self.voter_names)}
        return {keys.get(key, key): value for key, value in fields.items()}


class Influence(NamedTuple):
    """What happens to first place when one voter's votes are left out.

    ``lead`` is the present leader's score less its best rival's, and ``change`` is how far that
    moved. ``leader`` is who comes first then.
    """

    voter: str
    votes: int
    lead: float
    change: float
    leader: str


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Inspection(Tabular):
    """Signs of rigging. `verdict` says them in words, `to_dict` as ``--json`` does.

    Attributes
    ----------
    voters, bursts
        Every voter, and the short spans of time that stand out; the strongest evidence first.
    changes
        The spans in which an item's results changed for longer, or gradually. None is flagged.
    power
        The voters whose removal changes the leader or moves its lead most.
    ranking, ranking_without
        With all the votes, and without the ``removed`` ones: those of flagged voters, each flagged
        item's within its burst, and the `repeats`. An item that has no vote left is put last.
    left_out
        For ``"voters"``, ``"power"`` and ``"bursts"``, why that part could not be done in full.
    """

    graph: ComparisonGraph
    false_alarms: float
    _voter_table: VoterTable
    _reasons: Counts = attrs.field(factory=lambda: np.zeros(0, np.int8))
    bursts: tuple[Burst, ...]
    changes: tuple[Burst, ...] = ()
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
        """The first ``count`` of `voters`. It is quicker than building them all."""
        return tuple(map(VoterFinding, *self._columns(count).values()))

    @property
    def voter_count(self) -> int:
        return len(self._voter_table.p)

    @property
    def flagged_voters(self) -> int:
        return len(self._voter_table.flagged(self.false_alarms))

    @property
    def flagged_bursts(self) -> int:
        return sum(burst.flagged for burst in self.bursts)

    @property
    def repeats(self) -> int:
        """How many rows are flagged as repeats of earlier ones."""
        return int(np.count_nonzero(self._reasons == REASONS.index("repeat")))

    @property
    def votes_left(self) -> int:
        return self.graph.comparisons - self.removed

    @property
    def leader(self) -> str:
        return self.ranking.order[0]

    @property
    def lead(self) -> float:
        """The leader's score less the runner-up's."""
        return lead_of(self.ranking, int(self.ranking.best_first[0]))

    @property
    def leader_changes(self) -> bool:
        """Whether first place changes when the flagged votes are left out, or no vote is left."""
        before, after = self.ranking.places == 1, self.ranking_without.places == 1
        return not (self.votes_left and np.array_equal(before, after))

    @property
    def verdict(self) -> str:
        """Whether the leader depends on flagged votes, and why they were flagged."""
        return f"{self.headline} {self.grounds}".strip()

    @property
    def headline(self) -> str:
        """The first sentence of the verdict."""
        now, then = _first_place(self.ranking), _first_place(self.ranking_without)
        flagged = f"without the {counted(self.removed, 'flagged vote')}"
        if not self.voter_count and "bursts" in self.left_out:
            return "These votes cannot be tested for signs of rigging."
        if not self.removed:
            return f"Nothing is flagged, so the lead stays with {now}."
        if not self.votes_left:
            return "Every vote is flagged, so none is left to name a leader."
        if self.leader_changes:
            return f"The leader changes from {now} to {then} {flagged}."
        return f"The lead stays with {now} {flagged}."

    @property
    def grounds(self) -> str:
        """The second sentence of the verdict: what was flagged."""
        voters, told = self.first_voters(self.flagged_voters), []
        for finding, (one, several) in _DEEDS.items():
            if items := [voter.item for voter in voters if voter.finding == finding]:
                whom = items[0] if len(set(items)) == 1 and self.votes_left else "an item"
                deed = (one if len(items) == 1 else several).format(whom)
                told.append(f"{counted(len(items), 'voter')} who {deed}")
        if self.flagged_bursts:
            told.append(f"{counted(self.flagged_bursts, 'burst')} of unusual results")
        if self.repeats:
            told.append(counted(self.repeats, "repeated row"))
        if len(told) > 1:
            told = [", ".join(told[:-1]), told[-1]]
        return f"The flags are for {' and '.join(told)}." if told else ""

    @property
    def power_verdict(self) -> str:
        """Whether one voter decides the leader; nothing if there are no voters."""
        if not (self.power and self.votes_left):
            return ""
        first = self.power[0]
        if first.leader != self.leader:
            return (
                f"One voter decides the leader: without {first.voter!r}, who cast "
                f"{counted(first.votes, 'vote')}, {first.leader} leads."
            )
        return (
            f"None of the most influential voters decides the leader alone. With all the votes, "
            f"the lead is {self.lead:.3g} in score; it moves most without voter {first.voter!r}, "
            f"by {first.change:+.2g}."
        )

    @property
    def remarks(self) -> tuple[str, ...]:
        """What could not be done, and how to take the findings."""
        remarks = list(self.left_out.values())
        if self.changes:
            items = counted(len({change.item for change in self.changes}), "item")
            remarks.append(
                f"The results of {items} changed over time; no vote is flagged for that."
            )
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

    def write(self, path: str | PathLike[str], source: Any, **options: Any) -> None:
        """Save the source's own rows as CSV, with one more column: ``flag``, empty or the reason.

        ``source`` and ``options`` must be those with which `load` read the inspected graph.
        """
        from arena.data import ReadOptions, read

        name = source if isinstance(source, str | PathLike) else getattr(source, "name", None)
        check_output(path, inputs=[name] if isinstance(name, str | PathLike) else [])
        for option in options:
            one_of("option", option, attrs.fields_dict(ReadOptions))
        reading = read(source, ReadOptions(**options), "rows")
        if reading.source is None or reading.graph.records != self.graph.records:
            raise InputError("this source, read with these options, is not the one inspected")
        for warning in reading.source.write(path, flag_texts(self)):
            warnings.warn(warning, stacklevel=2)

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
            "repeats": self.repeats,
            "left_out": dict(self.left_out),
            "voters": [dict(zip(columns, row)) for row in zip(*columns.values())],  # noqa: B905
            "bursts": [burst.to_dict() for burst in self.bursts],
            "changes": [change.to_dict() for change in self.changes],
            "power": [influence._asdict() for influence in self.power],
            "ranking": self.ranking.to_list(),
            "ranking_without": self.ranking_without.to_list() if self.votes_left else [],
            "warnings": list(self.warnings),
        }

    def _headline(self) -> str:
        return self.verdict

    def _first_rows(self) -> tuple[dict[str, Any], int]:
        return self._columns(20), self.voter_count

    def _columns(self, count: int | None = None) -> dict[str, Any]:
        """The table of voters, or its first ``count`` rows, with the strongest evidence first."""
        table, records = self._voter_table, self.graph.records
        rows = np.lexsort((-table.cast, table.p))[:count]
        return {
            "voter": [] if records is None else list(records.names.pick(rows)),
            "votes": np.rint(table.cast[rows]).astype(np.int64).tolist(),
            "item": np.array([*self.graph.items, None], object)[table.item[rows]].tolist(),
            "p": table.p[rows].tolist(),
            "flagged": (table.p[rows] <= self.false_alarms).tolist(),
            "item_votes": np.rint(table.votes[rows]).astype(np.int64).tolist(),
            "points": table.points[rows].tolist(),
            "expected": table.expected[rows].round(2).tolist(),
            "finding": np.array(FINDINGS, object)[table.finding[rows]].tolist(),
        }


def flag_texts(found: Inspection) -> list[str]:
    """The reason, or "", for each row of the records; or for each ballot, if they are ballots."""
    records, reasons = found.graph.records, found._reasons
    assert records is not None
    if records.ballots is not None:
        reasons = by_ballot(records.ballots, reasons)
    elif not len(reasons):
        reasons = np.zeros(len(records.rows), np.int8)
    texts: list[str] = np.array(REASONS, object)[reasons].tolist()
    return texts


def votes_on(ballots: Ballots) -> Ints:
    """How many rows each ballot takes, with its copies, when the ballots are written out."""
    return ballots.sizes * ballots.count


def by_ballot(ballots: Ballots, reasons: Counts) -> Counts:
    """For each ballot, the last of the reasons that flag any of its written-out rows."""
    worst, rows = np.zeros(len(ballots), np.int8), np.flatnonzero(reasons)
    np.maximum.at(
        worst, np.searchsorted(np.cumsum(votes_on(ballots)), rows, "right"), reasons[rows]
    )
    return worst


def _first_place(ranking: Ranking) -> str:
    return ranking.winner or f"a tie of {np.count_nonzero(ranking.places == 1):,} items"


def lead_of(ranking: Ranking, item: int) -> float:
    """The item's score less that of its best rival."""
    return float(ranking.scores[item] - np.delete(ranking.scores, item).max())
