"""The tests of voters, which `inspect` reports and the defence ``voter-test`` applies.

A voter may favour or bury an item (`arena.defences.favouritism`), always click one side, or steer
the lead (`arena.defences.leans`). `VoterScreening` runs all three tests, which share one rate of
false alarms. docs/inspect.md gives the methods.
"""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from arena.defences.favouritism import Favouritism
from arena.defences.leans import FAVOURITISM_SHARE, Leans
from arena.defences.tallies import Evidence, Tally, VoteRows
from arena.model.arrays import Floats, Ints
from arena.model.defence import Decision, Defence
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.records import Records
from arena.model.storage import Rows
from arena.model.view import Board, Votes
from arena.rankers import BradleyTerry

#: Above this many votes, the defence reuses its fit until the votes have grown by this share.
_ALWAYS_AFRESH, _GROWTH = 100_000, 0.01


class VoterTable(NamedTuple):
    """For each voter, the votes ``cast`` and the strongest `Evidence`."""

    cast: Floats
    finding: Ints
    item: Ints
    votes: Floats
    points: Floats
    expected: Floats
    p: Floats

    @classmethod
    def untested(cls, cast: Floats) -> "VoterTable":
        size = len(cast)
        return cls._make((cast, *np.full((2, size), -1), *np.zeros((3, size)), np.ones(size)))

    def flagged(self, false_alarms: float) -> Ints:
        return np.flatnonzero(self.p <= false_alarms)


class VoterScreening:
    """Learns from some votes what honest voters do, and tests every voter against that.

    Giving the votes' ``graph`` saves counting them. The fit allows for no controls. The tests run
    when `table` is first read, so that `inspect` can look for bursts meanwhile.

    Attributes
    ----------
    size, items, scores, tally
        The number of votes, their items, the fit, and the sums of the votes that have voters.
    """

    def __init__(self, votes: VoteRows, items: Items, graph: ComparisonGraph | None = None) -> None:
        """Fit the votes, and estimate how much honest voters differ."""
        if graph is None:
            outcome = (2 * votes.outcome - 1).astype(np.int8)
            rows = Rows(votes.first, votes.second, outcome, votes.count)
            graph = ComparisonGraph.from_records(Records(items, rows))
        self._graph = graph.without_records()
        self.size, self.items, self.scores = graph.comparisons, items, _fit(self._graph)
        anonymous = votes.voter < 0
        self.tally = Tally(votes.take(~anonymous) if anonymous.any() else votes, self.scores)
        unnamed = votes.take(np.flatnonzero(anonymous))
        self.favouritism = Favouritism(self.tally, unnamed, self.scores)

    @cached_property
    def table(self) -> VoterTable:
        """Each voter's strongest finding."""
        return self._strongest(self.tally, self._leans.found)

    @cached_property
    def _leans(self) -> Leans:
        return Leans(self._graph, self.scores, self.tally, self.favouritism)

    def __deepcopy__(self, memo: object) -> "VoterScreening":
        return self  # Its results never change, so copies of the defence share it.

    def retest(self, votes: VoteRows) -> VoterTable:
        """Test some voters on all of their votes, later ones too, by what was learnt before."""
        tally = Tally(votes.take(votes.voter >= 0), self.scores)
        return self._strongest(tally, self._leans.evidence(tally))

    def _strongest(self, tally: Tally, leans: Evidence) -> VoterTable:
        """Each voter's strongest finding, by a weighted Bonferroni rule.

        A single ballot gives one opinion of each item, as honest taste does, so it is not tested.
        """
        total = FAVOURITISM_SHARE + self._leans.shares.sum()
        liking = self.favouritism.evidence(tally)
        liking = liking._replace(p=liking.p * total / FAVOURITISM_SHARE)
        # Drop leans whose adjusted p-value is 1 or more, since no false-alarm rate flags them.
        leans = leans._replace(p=np.where(leans.p * total < 1, leans.p * total, np.inf))
        table, least = VoterTable.untested(tally.cast), np.full(len(tally.cast), np.inf)
        tested = ~tally.single_ballots()
        for evidence in (liking, leans):
            np.minimum.at(least, evidence.voter, evidence.p)
            strongest = (evidence.p == least[evidence.voter]) & np.isfinite(evidence.p)
            best = np.flatnonzero(strongest & tested[evidence.voter])
            for column, values in zip(table[1:], evidence[1:], strict=True):
                column[evidence.voter[best]] = values[best]
        return table._replace(p=np.minimum(table.p, 1))


def _fit(graph: ComparisonGraph) -> Floats:
    """The Bradley-Terry scores. An item with no votes has 0, and does not affect the others."""
    voted, scores = graph.votes_by_item() > 0, np.zeros(len(graph.items))
    if not voted.all():
        names, moved = Items(graph.items.pick(np.flatnonzero(voted))), np.cumsum(voted) - 1
        counts = graph.wins, graph.losses, graph.ties
        graph = ComparisonGraph.from_sorted(names, moved[graph.first], moved[graph.second], *counts)
    scores[voted] = BradleyTerry().scores(graph)
    return scores


class VoterTest(Defence):
    """Withdraws all the votes of each voter whom `inspect` would flag.

    It tests the starting votes too, and a voter whom later votes clear counts again. Above 100,000
    votes it tests everyone when they have grown by 1% or stop coming, and meanwhile just those who
    vote, by the last fit. Until then a borderline voter's verdict may differ from `inspect`'s.

    Parameters
    ----------
    false_alarms
        An upper limit on the share of honest voters who are withdrawn at any one time.
    """

    name: ClassVar[str] = "voter-test"
    uses_records = False

    def __init__(self, false_alarms: float = 0.01) -> None:
        self.false_alarms = real_number("false_alarms", false_alarms, 0, 1, strict=True)
        self.reset()

    def reset(self) -> None:
        self._screening: VoterScreening | None = None
        self._votes_since = 0
        self._withdrawn: Ints = np.zeros(0, np.int64)

    def _state_to_compare(self) -> dict[str, Any]:
        """What the referee compares between rounds. The screening changes only with these."""
        return vars(self) | {"_screening": None}

    def prepare(self, board: Board) -> Decision | None:
        return self._decision(self._test_everyone(board.votes))

    def review(self, votes: Votes, board: Board) -> Decision | None:
        """Test the voters again if there are votes since everyone was last tested."""
        kept = self._screening
        self._votes_since += len(votes)
        if not self._votes_since:
            return None
        grown = kept is not None and self._votes_since > _GROWTH * kept.size
        if kept is None or grown or kept.items != votes.items or not len(votes):
            return self._decision(self._test_everyone(board.votes + votes))
        voters = np.unique(votes.voter[votes.voter >= 0])
        table = kept.retest(VoteRows.of_votes(board.votes_of(voters) + votes))
        others = np.setdiff1d(self._withdrawn, voters)
        return self._decision(np.union1d(others, table.flagged(self.false_alarms)))

    def _test_everyone(self, votes: Votes) -> Ints:
        self._votes_since = 0
        if not (votes.voter >= 0).any():
            return self._withdrawn[:0]
        screening = VoterScreening(VoteRows.of_votes(votes), votes.items)
        self._screening = screening if screening.size > _ALWAYS_AFRESH else None
        return screening.table.flagged(self.false_alarms)

    def _decision(self, flagged: Ints) -> Decision | None:
        """Withdraw the voters who are newly flagged, and restore those who no longer are."""
        changed = np.setxor1d(self._withdrawn, flagged, assume_unique=True)
        self._withdrawn = flagged
        if not len(changed):
            return None
        return Decision(weights=(changed, np.where(np.isin(changed, flagged), 0.0, 1.0)))


def flagged_voters(graph: ComparisonGraph, false_alarms: float = 0.01) -> set[str]:
    """The names of the voters whom `inspect` flags, without the rest of an inspection."""
    records = graph.records
    if records is None or not len(records.names):
        return set()
    table = VoterScreening(VoteRows.of_records(records), graph.items, graph).table
    return set(records.voters.pick(table.flagged(false_alarms)))
