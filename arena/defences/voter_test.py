"""The tests of voters, which `inspect` reports and the defence ``voter-test`` applies.

A voter may favour or bury an item (`arena.defences.favouritism`), always click one side, or steer
the lead (`arena.defences.leans`). `VoterScreening` runs all three tests, which share one rate of
false alarms. docs/inspect.md gives the methods.
"""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from arena.defences.favouritism import Favouritism
from arena.defences.leans import SIDE, Leans
from arena.defences.tallies import Evidence, Tally, VoteRows
from arena.model.arrays import Floats, Ints
from arena.model.defence import Decision, Defence
from arena.model.errors import real_number
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.records import Records
from arena.model.storage import Rows, ones
from arena.model.view import Board, Votes
from arena.rankers import BradleyTerry

#: What a test can find, and a `VoterTable`'s code for each. The last, -1, is for no test.
FINDINGS = "favours", "buries", "one-sided", "steers", None
FAVOURS, BURIES, ONE_SIDED, STEERS = range(4)
#: The shares of the rate of false alarms for favouritism, for sides and for steering.
_FAVOURITISM_SHARE, _SIDE_SHARE, _STEERING_SHARE = 0.8, 0.1, 0.1
#: A voter supports a direction with a one-sided p-value below this.
_SUPPORT = 0.01
#: With fewer votes than this, a voter can hardly do so.
_FEWEST_TO_LEAN = 8
#: Above so many votes, the defence keeps its screening until they have grown by this share.
_ALWAYS_AFRESH, _GROWTH = 100_000, 0.01


class VoterTable(NamedTuple):
    """For each voter, the votes ``cast``, the strongest ``finding``, and its `Evidence`.

    ``item`` is -1 where a finding is about no item. ``p`` allows for all the tests.
    """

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
            rows = Rows(votes.first, votes.second, outcome, ones(len(outcome)))
            graph = ComparisonGraph.from_records(Records(items, rows))
        graph = graph.without_records()
        self.size, self.items, self.scores = graph.comparisons, items, _fit(graph)
        anonymous = votes.voter < 0
        self.tally = Tally(votes.take(~anonymous) if anonymous.any() else votes, self.scores)
        unnamed = votes.take(np.flatnonzero(anonymous))
        self.favouritism = Favouritism(self.tally, unnamed, self.scores)
        self._graph = graph

    @cached_property
    def table(self) -> VoterTable:
        """What the tests find."""
        if not len(self.tally.cast):
            return VoterTable.untested(self.tally.cast)
        return self._strongest(self.tally, *self._leans_found)

    @cached_property
    def _leans(self) -> Leans:
        return Leans(self._graph, self.scores, self.tally, self.favouritism)

    @cached_property
    def _leans_found(self) -> tuple[Ints, Evidence]:
        return self._leans.evidence(self.tally)

    @cached_property
    def _shares(self) -> Floats:
        return _shares_of_leans(*self._leans_found, len(self._leans.top), self.tally.cast)

    def __deepcopy__(self, memo: object) -> "VoterScreening":
        return self  # Its results never change, so copies of the defence share it.

    def retest(self, votes: VoteRows) -> VoterTable:
        """Test some voters on all of their votes, later ones too, by what was learnt before."""
        tally = Tally(votes, self.scores)
        return self._strongest(tally, *self._leans.evidence(tally))

    def _strongest(self, tally: Tally, directions: Ints, leans: Evidence) -> VoterTable:
        """Each voter's strongest finding, by a weighted Bonferroni rule.

        A single ballot gives one opinion of each item, as honest taste does, so it is not tested.
        """
        total = _FAVOURITISM_SHARE + self._shares.sum()
        liking = self.favouritism.evidence(tally)
        liking = liking._replace(p=liking.p * total / _FAVOURITISM_SHARE)
        # Steering is told from the side of the item that it helps.
        steers, against = directions != SIDE, leans.points < leans.expected
        for_rival, shares = steers & against, self._shares[directions]
        leans = leans._replace(
            item=np.where(steers, self._leans.top[np.where(for_rival, directions, 0)], -1),
            points=np.where(for_rival, leans.votes - leans.points, leans.points),
            expected=np.where(for_rival, leans.votes - leans.expected, leans.expected),
            p=leans.p / 2 * total / np.where(against, shares[:, 1], shares[:, 0]),
        )
        table, least = VoterTable.untested(tally.cast), np.full(len(tally.cast), np.inf)
        tested = ~tally.single_ballots()
        for evidence, findings, worth_telling in (
            (liking, np.where(liking.points >= liking.expected, FAVOURS, BURIES), np.inf),
            (leans, np.where(steers, STEERS, ONE_SIDED), 1.0),
        ):
            np.minimum.at(least, evidence.voter, evidence.p)
            strongest = (evidence.p == least[evidence.voter]) & (evidence.p < worth_telling)
            best = np.flatnonzero(strongest & tested[evidence.voter])
            for column, values in zip(table[1:], (findings, *evidence[1:]), strict=True):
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


def _shares_of_leans(directions: Ints, leans: Evidence, size: int, cast: Floats) -> Floats:
    """Each direction's share of the rate of false alarms, for a lean with it and one against it.

    An attack that steers needs many accounts. So a direction of steering that more voters support
    than chance explains gets more, up to about half of the whole.
    """
    shares = np.full((size, 2), _STEERING_SHARE / max(2 * (size - 1), 1))
    shares[SIDE] = _SIDE_SHARE / 2
    support, strong = np.zeros((size, 2)), (leans.p / 2 < _SUPPORT) & (directions != SIDE)
    way = np.where(leans.points < leans.expected, 1, 0)
    np.add.at(support, (directions[strong], way[strong]), 1)
    # One is taken off so that no voter's own lean counts.
    by_chance = _SUPPORT * np.count_nonzero(cast >= _FEWEST_TO_LEAN)
    excess = np.maximum(support - 1 - by_chance, 0) ** 2
    shares += _FAVOURITISM_SHARE * excess / (excess.sum() + 1 + by_chance)
    return shares


class VoterTest(Defence):
    """Withdraws all the votes of each voter whom `inspect` would flag.

    It tests the starting votes too, and a voter whom later votes clear counts again. Above 100,000
    votes it tests everyone only when the votes have grown by 1%, and meanwhile just those who vote.

    Parameters
    ----------
    false_alarms
        The most that the share may be of honest voters who are withdrawn at any one time.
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
        """Test the voters again if there are new votes."""
        if not len(votes):
            return None
        kept = self._screening
        self._votes_since += len(votes)
        if kept is None or kept.items != votes.items or self._votes_since > _GROWTH * kept.size:
            return self._decision(self._test_everyone(board.votes + votes))
        voters = np.unique(votes.voter)
        table = kept.retest(VoteRows.of_votes(board.votes_of(voters) + votes))
        others = np.setdiff1d(self._withdrawn, voters)
        return self._decision(np.union1d(others, table.flagged(self.false_alarms)))

    def _test_everyone(self, votes: Votes) -> Ints:
        if not (votes.voter >= 0).any():
            return self._withdrawn[:0]
        screening = VoterScreening(VoteRows.of_votes(votes), votes.items)
        self._screening = screening if screening.size > _ALWAYS_AFRESH else None
        self._votes_since = 0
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
