"""What every layout and ballot format gives: votes on pairs, or ranked ballots."""

from collections.abc import Sequence

import attrs

from arena.model.arrays import Floats, Ints


@attrs.frozen
class PairVotes:
    """Votes on pairs, from the distinct rows of a table.

    Attributes
    ----------
    names
        The items as they are spelt, in any order and with any repeats.
    row
        The distinct row that each entry comes from. A row may give several entries.
    first, second
        Positions in ``names``.
    counts
        Three arrays: the first side's wins, its losses and the ties, for one copy of the row.
    how
        What was read, for the description.
    totals
        Whether the rows are sums, which have no order of their own.
    """

    names: Sequence[str]
    row: Ints
    first: Ints
    second: Ints
    counts: Floats
    how: str
    totals: bool = False


@attrs.frozen
class BallotVotes:
    """Ranked ballots, as a mark for each candidate on each.

    Attributes
    ----------
    ballot, item, place, row
        For each mark: its ballot, its position in ``names``, its place (lower is better, equal is
        a tie), and the distinct row that it comes from.
    count
        For each ballot, how many cast it; where a row is a ballot, for one copy of the row.
    events
        The ballots' names where each is an event or a task, and not a row of the source.
    """

    names: Sequence[str]
    ballot: Ints
    item: Ints
    place: Floats | Ints
    row: Ints
    count: Ints
    how: str
    events: Sequence[str] | None = None


Votes = PairVotes | BallotVotes
