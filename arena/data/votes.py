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
    """

    names: Sequence[str]
    row: Ints
    first: Ints
    second: Ints
    counts: Floats
    how: str
