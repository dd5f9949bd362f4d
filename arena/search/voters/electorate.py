"""Who cast the votes, in the form that attacks on whole voters and their proofs work with.

Voters who cast the same ballot form a *group*, and any other voter is a group of one. A *tally* is
one voter's wins, losses and ties on one pair. Equal tallies are stored once, so a sum over millions
of ballots takes a value for each distinct tally and adds them up by group.
"""

from functools import cached_property

import attrs
import numpy as np

from arena.model.arrays import Bools, Counts, Floats, Ints, pair_keys, spans, sum_by
from arena.model.counting import Columns
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph
from arena.model.records import Records, voter_groups

_MOST_PAIRS = 20_000_000


@attrs.frozen(eq=False)
class PairTallies:
    """The distinct tallies, with an entry for each.

    Attributes
    ----------
    pair
        The pair's row in the graph.
    wins, losses, ties
        The voter's votes, from the side of the pair's first item.
    on_ballot
        Whether they are part of a ballot, which can be rewritten into any other ballot.
    """

    pair: Ints
    wins: Ints
    losses: Ints
    ties: Ints
    on_ballot: Bools

    @property
    def weights(self) -> tuple[Floats, Floats]:
        """Wins and losses, with a tie counting half to each side."""
        return self.wins + self.ties / 2, self.losses + self.ties / 2


@attrs.frozen(eq=False, slots=False)
class Electorate:
    """A graph's votes by group of voters.

    Attributes
    ----------
    group, tally
        An entry for each pair on which a group voted, in order of group: the group, and the
        position in ``tallies`` of what one of its voters cast.
    copies, has_ballot, ballot
        For each group: its voters, whether they cast one ballot, and its position in the records.
    per_voter
        The most votes that a new account may cast; None where a new voter casts a ballot.
    """

    graph: ComparisonGraph
    tallies: PairTallies
    group: Ints
    tally: Ints
    copies: Counts
    has_ballot: Bools
    ballot: Ints
    per_voter: int | None

    @classmethod
    def of_voters(cls, graph: ComparisonGraph, per_voter: int | None = None) -> "Electorate":
        """From the graph's records. A vote with no voter counts as a voter of its own."""
        records = graph.records
        if records is None or not records.voter_count:
            raise InputError(
                "these votes have no voters or ballots to count; "
                "if a column says who voted, name it with --column voter=NAME"
            )
        if reason := why_not_by_voter(records):
            raise InputError(reason)
        source = voter_groups(records)
        votes, has_ballot, size = source.votes, source.ballot >= 0, len(graph.items)
        group, copies = source.group, source.copies.astype(np.int64)
        keys = pair_keys(votes.first, votes.second, size)
        outcome = np.where(votes.first < votes.second, votes.outcome, -votes.outcome)
        pair = numbered(keys)[0]  # Every pair of the graph has a vote, so these are its rows.
        counts = [np.where(outcome == side, votes.count, 0).astype(np.int64) for side in (1, -1, 0)]
        if len(source.names) or len(records.rows):  # Only a ballot never repeats a pair.
            entry, samples = numbered(group, pair)
            counts = [sum_by(entry, part, len(samples)).astype(np.int64) for part in counts]
            group, pair = group[samples], pair[samples]
        tally, samples = numbered(*counts, has_ballot[group], pair)
        wins, losses, ties = (part[samples] for part in counts)
        tallies = PairTallies(pair[samples], wins, losses, ties, has_ballot[group[samples]])
        found = cls(graph, tallies, group, tally, copies, has_ballot, source.ballot, None)
        if 2 * copies[has_ballot].sum() > copies.sum():  # Most cast ballots, so new voters do too.
            return found
        return attrs.evolve(found, per_voter=per_voter or found.median_votes)

    @classmethod
    def of_votes(cls, graph: ComparisonGraph) -> "Electorate":
        """Each decisive vote as a voter of its own, so that bounds on voters count votes."""
        counts = np.concatenate((graph.wins, graph.losses))
        held = np.flatnonzero(counts)
        lost, pair = np.divmod(held, max(len(graph.first), 1))
        each, never = np.arange(len(held)), np.zeros(len(held), np.bool_)
        tallies = PairTallies(pair, 1 - lost, lost, np.zeros_like(lost), never)
        return cls(graph, tallies, each, each, counts[held], never, np.full(len(held), -1), 1)

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def records(self) -> Records:
        """Only an electorate made by `of_voters` has records."""
        assert self.graph.records is not None
        return self.graph.records

    @property
    def voters(self) -> int:
        return int(self.copies.sum())

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        """The first and second items of each tally."""
        return self.graph.first[self.tallies.pair], self.graph.second[self.tallies.pair]

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.group, np.arange(len(self) + 1))

    @property
    def pairs_voted_on(self) -> Ints:
        return np.diff(self._starts)

    @cached_property
    def votes(self) -> Floats:
        """How many votes one voter of each group cast."""
        return self.by_group(np.add(*self.tallies.weights))

    @cached_property
    def sizes(self) -> tuple[Floats, Floats, Bools]:
        """The distinct numbers of votes per voter, the voters with each, and which are ballots."""
        size, samples = numbered(self.votes.astype(np.int64), self.has_ballot)
        voters = sum_by(size, self.copies, len(samples))
        return self.votes[samples], voters, self.has_ballot[samples]

    @property
    def median_votes(self) -> int:
        votes, voters, _ = self.sizes
        middle = np.searchsorted(np.cumsum(voters), [(self.voters + 1) // 2, self.voters // 2 + 1])
        return max(int(votes[middle].mean()), 1)

    @cached_property
    def holders(self) -> Floats:
        """How many voters have each tally."""
        return sum_by(self.tally, self.copies[self.group], len(self.tallies.pair))

    def by_group(self, values: Floats) -> Floats:
        """For one voter of each group, the sum of a value that each tally has."""
        sums, voted = np.zeros(len(self)), self.pairs_voted_on > 0
        if voted.any():
            sums[voted] = np.add.reduceat(values.take(self.tally), self._starts[:-1][voted])
        return sums

    def tallies_of(self, groups: Ints) -> tuple[Ints, Ints]:
        """The tallies of some groups, and for each, its group's position in ``groups``."""
        starts = self._starts[groups]
        lengths = self._starts[groups + 1] - starts
        return self.tally[spans(starts, lengths)], np.repeat(np.arange(len(groups)), lengths)

    def votes_of(self, groups: Ints, voters: Ints | None = None) -> Columns:
        """The votes cast by ``voters`` voters of each group; by default, by one of each."""
        tallies, (tally, at) = self.tallies, self.tallies_of(groups)
        counts = tallies.wins, tallies.losses, tallies.ties
        times = 1 if voters is None else voters[at]
        wins, losses, ties = (side[tally] * times for side in counts)
        return self.ends[0][tally], self.ends[1][tally], wins, losses, ties


def why_not_by_voter(records: Records) -> str:
    """Why these votes cannot be taken voter by voter; empty if they can."""
    if records.rows.count.dtype.kind == "f" and (records.rows.count % 1).any():
        return "an audit in voters needs whole votes, and some of these are weighed down"
    if records.ballots is not None and (pairs := int(records.ballots.sizes.sum())) > _MOST_PAIRS:
        return (
            f"the distinct ballots compare {pairs:,} pairs, and an audit in voters takes at most "
            f"{_MOST_PAIRS:,}; leave some candidates out with --min-votes"
        )
    return ""


def numbered(*columns: Counts) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns of whole numbers, which are not negative.

    Gives each row's number, in sorted order from 0, and for each number a row that has it.
    """
    keys, span = np.zeros(len(columns[0]), np.int64), 1
    for column in columns:
        width = int(column.max(initial=0)) + 1
        if span * width >= 2**62:  # The combined key would overflow.
            (keys, span), (column, width) = _ranks(keys, span), _ranks(column, width)
        keys, span = keys * width + column, span * width
    keys, count = _ranks(keys, span)
    samples = np.empty(count, np.int64)
    samples[keys] = np.arange(len(keys))
    return keys, samples


def _ranks(keys: Ints, span: int) -> tuple[Ints, int]:
    """Each key's rank among the distinct keys, which are below ``span``, and their number."""
    if span > 8 * len(keys):
        distinct, ranks = np.unique(keys, return_inverse=True)
        return ranks, len(distinct)
    seen = np.zeros(span, np.bool_)  # A table is several times quicker than sorting.
    seen[keys] = True
    return (np.cumsum(seen) - 1)[keys], int(np.count_nonzero(seen))
