"""What every layout and ballot format gives: votes on pairs, or ranked ballots.

Both come with names as the source spells them. `tidied` turns those into sorted items and applies
the options that change what counts, and `without_rare_items` applies ``--min-votes``. Every vote
remembers its distinct row, so that the `RowReport` can account for it.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import comb

import attrs
import numpy as np
import polars as pl

from arena.data.advice import Doubt, Remedy
from arena.data.reading import ReadOptions
from arena.data.rows import RowReport
from arena.data.table import numbered
from arena.model.arrays import Bools, Floats, Ints, sum_by
from arena.model.display import counted, shortened
from arena.model.errors import check_size
from arena.model.items import Items
from arena.model.storage import Ballots

MAX_CANDIDATES = 100_000
#: A ballot of this length is 4.5 million pairs, which take about a quarter of a minute to rank.
MAX_BALLOT_LENGTH = 3_000
#: The limit on pairs over all distinct ballots. This many take about a minute to rank.
MAX_BALLOT_PAIRS = 1_000_000_000


@attrs.frozen
class PairVotes:
    """Votes on pairs. The arrays have an entry for each pair in each distinct row of a table."""

    names: Sequence[str]  #: The items as they are spelt, in any order and with any repeats.
    row: Ints  #: The distinct row that the entry comes from.
    first: Ints  #: The two sides, as positions in ``names``.
    second: Ints
    counts: Floats  #: Three arrays: the first side's wins, losses and ties in one copy of the row.
    how: str  #: What was read, for the description.
    totals: bool = False  #: Whether the rows are sums, which have no order of their own.

    def only(self, kept: Bools) -> "PairVotes":
        row, first, second = self.row[kept], self.first[kept], self.second[kept]
        return attrs.evolve(self, row=row, first=first, second=second, counts=self.counts[:, kept])

    def tidied(self, report: RowReport, options: ReadOptions) -> "PairVotes":
        items, positions = _sorted_items(self.names, options.merge_case, report)
        first, second = positions[self.first], positions[self.second]
        if (merged := (first == second) & self.counts.any(axis=0)).any():
            report.warnings.append("skipped the votes between names that were merged into one item")
        counts = np.where(merged, 0, self.counts)
        return attrs.evolve(self, names=items, first=first, second=second, counts=counts)

    def without_rare_items(self, report: RowReport, options: ReadOptions) -> "PairVotes":
        """Leave out the items with too few comparisons, and any that met only those."""
        common = self._comparisons(report) >= options.min_votes
        left = self.only(common[self.first] & common[self.second])
        staying = common & (left._comparisons(report) > 0)
        left = self.only(staying[self.first] & staying[self.second])
        items, position, how = _staying_items(self, common, staying, options)
        first, second = position[left.first], position[left.second]
        return attrs.evolve(left, names=items, first=first, second=second, how=how)

    def example(self, report: RowReport) -> str:
        """The first row with a winner in words, or failing that the first with a tie."""
        wins, losses, ties = self.counts
        telling = np.flatnonzero(wins != losses if (wins != losses).any() else wins + ties > 0)
        at = telling[self.row[telling].argmin()]
        a, b = (shortened(self.names[side[at]], 40) for side in (self.first, self.second))
        if losses[at] > wins[at]:
            a, b = b, a
        words = f"{a} tied with {b}" if wins[at] == losses[at] else f"{a} beat {b}"
        if self.counts[:, at].sum() > 1:
            won, lost = max(wins[at], losses[at]), min(wins[at], losses[at])
            words += f" {won:,.0f} to {lost:,.0f}, with {counted(ties[at], 'tie')}"
        return f"{report.place(int(self.row[at]))}: {words}"

    def _comparisons(self, report: RowReport) -> Floats:
        totals, size = self.counts.sum(axis=0) * report.repeats[self.row], len(self.names)
        return sum_by(self.first, totals, size) + sum_by(self.second, totals, size)


@attrs.frozen
class BallotVotes:
    """Ranked ballots, as a list of marks. A mark is one candidate's place on one ballot."""

    names: Sequence[str]
    ballot: Ints  #: Each mark's ballot.
    item: Ints  #: Its candidate, as a position in ``names``.
    place: Floats | Ints  #: Its place: lower is better, and equal is a tie.
    row: Ints  #: The distinct row that it comes from.
    count: Ints  #: How many cast each ballot; where a row is a ballot, in one copy of the row.
    how: str
    #: The ballots' names, where each is an event or a task and not a row of the source.
    events: Sequence[str] | None = None

    def only(self, marks: Ints | Bools) -> "BallotVotes":
        ballot, item, place = self.ballot[marks], self.item[marks], self.place[marks]
        return attrs.evolve(self, ballot=ballot, item=item, place=place, row=self.row[marks])

    def tidied(self, report: RowReport, options: ReadOptions) -> "BallotVotes":
        """The marks over sorted `Items`, in order of ballot and place, completed if asked."""
        items, positions = _sorted_items(self.names, options.merge_case, report)
        votes = attrs.evolve(self, names=items, item=positions[self.item])._sorted()
        if len(items) < len(positions):
            # Of two spellings that were merged, the one with the better place stands.
            _, first_marks = numbered(votes.ballot, votes.item)
            votes = votes.only(first_marks)
        lengths = np.bincount(votes.ballot, minlength=len(votes.count))
        if options.unranked_last:
            lengths = np.where(lengths > 0, len(items), 0)
        longest = int(lengths.max(initial=0))
        what = f"pairs on one ballot, which ranks {longest:,} candidates"
        remedy = "Keep only the first places of each ballot."
        check_size(what, comb(longest, 2), comb(MAX_BALLOT_LENGTH, 2), remedy)
        check_size("pairs on all ballots", float(lengths @ (lengths - 1.0)) / 2, MAX_BALLOT_PAIRS)
        if options.unranked_last:
            votes = votes._with_unranked_last()
        cast = counted(votes._times_cast(report).sum(dtype=np.float64), "ballot")
        among = "with unranked candidates last" if options.unranked_last else "of ranked candidates"
        each = "each distinct ballot" if options.distinct_ballots else "each"
        how = filter(None, (votes.how, cast, f"every pair {among}", f"once for {each}"))
        return attrs.evolve(votes, how=", ".join(how))

    def without_rare_items(self, report: RowReport, options: ReadOptions) -> "BallotVotes":
        ballots, _ = self.stored(report, options)
        rivals = np.repeat((ballots.lengths - 1) * ballots.count, ballots.lengths)
        common = sum_by(ballots.item, rivals, len(self.names)) >= options.min_votes
        left = self.only(common[self.item])
        items, position, how = _staying_items(self, common, common, options)
        return attrs.evolve(left, names=items, item=position[left.item], how=how)

    def stored(self, report: RowReport, options: ReadOptions) -> tuple[Ballots, Ints]:
        """The ballots that count, as records store them, and their positions among those read."""
        count = self._times_cast(report)
        lengths = np.bincount(self.ballot, minlength=len(count))
        # Renumber places 0, 1, 2 on each ballot, by counting changes of place since its first mark.
        changes = np.zeros(len(self.place), np.int64)
        changes[1:] = np.cumsum(self.place[1:] != self.place[:-1])
        place = changes - changes[(np.cumsum(lengths) - lengths)[self.ballot]]
        kept = np.flatnonzero(count)
        if options.distinct_ballots:
            marks = pl.DataFrame({"ballot": self.ballot, "item": self.item, "place": place})
            marks = marks.filter(count[self.ballot] > 0).sort("ballot", "item")
            contents = marks.group_by("ballot", maintain_order=True).agg("item", "place")
            kept = np.sort(contents.unique(["item", "place"], keep="first")["ballot"].to_numpy())
            count = np.minimum(count, 1)
        stays = np.isin(self.ballot, kept)
        return Ballots.of(lengths[kept], self.item[stays], place[stays], count[kept]), kept

    def example(self, report: RowReport) -> str:
        """The top of the first counted ballot that compares two candidates, in words."""
        lengths = np.bincount(self.ballot, minlength=len(self.count))
        ballot = int(np.argmax((lengths > 1) & (self.count > 0)))
        marks = np.flatnonzero(self.ballot == ballot)[:3]
        steps = []
        for ahead, behind in pairwise(marks):
            a, b = (shortened(self.names[self.item[mark]], 40) for mark in (ahead, behind))
            tied = self.place[ahead] == self.place[behind]
            steps.append(f"{a} tied with {b}" if tied else f"{a} beat {b}")
        event = "" if self.events is None else f" in {shortened(self.events[ballot], 40)}"
        return f"{report.place(int(self.row[marks[0]]))}: {', and '.join(steps)}{event}"

    def first_rows(self) -> Ints:
        """Each ballot's first distinct row, or -1 if it has no mark."""
        no_row = np.iinfo(np.int64).max
        rows = np.full(len(self.count), no_row)
        np.minimum.at(rows, self.ballot, self.row)
        return np.where(rows == no_row, -1, rows)

    def _times_cast(self, report: RowReport) -> Ints:
        rows = self.first_rows()
        count = np.where(rows >= 0, self.count, 0)
        return count * report.repeats[rows] if self.events is None else count

    def _sorted(self) -> "BallotVotes":
        marks = pl.DataFrame({"ballot": self.ballot, "place": self.place, "item": self.item})
        return self.only(marks.select(pl.arg_sort_by(marks.columns)).to_series().to_numpy())

    def _with_unranked_last(self) -> "BallotVotes":
        """Add a mark in last place for each candidate that a ballot omits, unless it is blank."""
        rows = self.first_rows()
        unranked = np.zeros((len(rows), len(self.names)), np.bool_)
        unranked[rows >= 0] = True
        unranked[self.ballot, self.item] = False
        ballot, item = np.nonzero(unranked)
        last = np.full(len(ballot), np.finfo(np.float64).max)
        votes = attrs.evolve(
            self,
            ballot=np.concatenate((self.ballot, ballot)),
            item=np.concatenate((self.item, item)),
            place=np.concatenate((self.place, last), dtype=np.float64),
            row=np.concatenate((self.row, rows[ballot])),
        )
        return votes._sorted()


SourceVotes = PairVotes | BallotVotes


def _sorted_items(names: Sequence[str], merge_case: bool, report: RowReport) -> tuple[Items, Ints]:
    """The items, and each name's position among them. Warn of names that differ only in case.

    Merged spellings take the one that sorts first, so that the order of rows changes nothing.
    """
    spelling = {name: name for name in sorted(set(names))}
    alike = defaultdict(list)
    for name in spelling:
        alike[name.casefold()].append(name)
    clashes = [group for group in alike.values() if len(group) > 1]
    if merge_case:
        spelling.update((name, group[0]) for group in clashes for name in group)
    elif clashes:
        others = len(clashes) - 1
        more = f" (as do {counted(others, 'more set')} of names)" if others else ""
        shown = " and ".join(repr(shortened(name)) for name in clashes[0])
        merge = Remedy(switch="--merge-case", when="to make them one item")
        report.warnings.append(
            Doubt(f"{shown} differ only in case{more} and are kept apart", [merge])
        )
    items = Items.of(dict.fromkeys(spelling.values()))
    return items, items.locate(spelling[name] for name in names)


def _staying_items(
    votes: SourceVotes, common: Bools, staying: Bools, options: ReadOptions
) -> tuple[Items, Ints, str]:
    """The items that ``--min-votes`` leaves, each old one's new position, and the description."""
    rare = counted((~common).sum(), "item")
    how = f"{votes.how}; left out {rare} with fewer than {options.min_votes:,} comparisons"
    if stranded := np.count_nonzero(common & ~staying):
        how += f", and {stranded:,} that met only those"
    return Items(Items.of(votes.names).pick(np.flatnonzero(staying))), np.cumsum(staying) - 1, how
