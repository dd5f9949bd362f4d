"""Turn ranked ballots into pairwise votes."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from arena.model.arrays import Ints
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.limits import MAX_PAIRS, MAX_VOTES, check_size

#: Pairs on all the listed ballots together, each ballot counted once.
MAX_BALLOT_PAIRS = 1_000_000_000
_BATCH_PAIRS = 2_000_000


def ballot_graph(items: Items, marks: pl.DataFrame, unranked_last: bool) -> ComparisonGraph:
    """Count every pair on each ballot once for each of its voters.

    ``marks`` has a row for each candidate on each ballot, sorted by ``ballot``, with the
    candidate's position as ``item``, its ``place`` and the ballot's ``voters``.
    """
    ballot, item, place, voters = (
        marks[name].cast(pl.Int64).to_numpy() for name in ("ballot", "item", "place", "voters")
    )
    starts = np.flatnonzero(np.diff(ballot, prepend=-1))
    lengths, voters = np.diff(starts, append=len(ballot)), voters[starts]
    spans = np.full(len(starts), len(items)) if unranked_last else lengths
    pairs = spans * (spans - 1.0) / 2
    check_size("pairs on one ballot", pairs.max(initial=0), MAX_PAIRS)
    check_size("pairs on all ballots", pairs.sum(), MAX_BALLOT_PAIRS)
    check_size("votes", pairs @ voters, MAX_VOTES)

    total = pl.DataFrame(schema=dict.fromkeys(("pair", "wins", "losses", "ties"), pl.Int64))
    for batch, length in _batches(lengths, spans):
        cells = starts[batch, None] + np.arange(length)
        chosen, places = item[cells], place[cells]
        if unranked_last:
            chosen, places = _completed(chosen, places, len(items))
        counted = _pairs(chosen, places, voters[batch], len(items))
        total = pl.concat([total, counted]).group_by("pair").sum()
        check_size("compared pairs", len(total), MAX_PAIRS)
    pair, *counts = (column.to_numpy() for column in total)
    return ComparisonGraph.from_arrays(items, *np.divmod(pair, len(items)), *counts)


def _batches(lengths: Ints, spans: Ints) -> Iterator[tuple[Ints, int]]:
    """Ballots of one length, few enough at a time that their pairs fit in memory."""
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        step = max(1, 2 * _BATCH_PAIRS // int(spans[alike[0]]) ** 2)
        for start in range(0, len(alike), step):
            yield alike[start : start + step], length


def _completed(chosen: Ints, places: Ints, size: int) -> tuple[Ints, Ints]:
    full = np.full((len(chosen), size), places.max() + 1)
    np.put_along_axis(full, chosen, places, axis=1)
    return np.broadcast_to(np.arange(size), full.shape), full


def _pairs(chosen: Ints, places: Ints, voters: Ints, size: int) -> pl.DataFrame:
    order = np.argsort(chosen, axis=1)
    chosen, places = (np.take_along_axis(part, order, axis=1) for part in (chosen, places))
    first, second = np.triu_indices(chosen.shape[1], 1)
    lead, weight = places[:, second] - places[:, first], voters[:, None]
    return pl.DataFrame(
        {
            "pair": (chosen[:, first] * size + chosen[:, second]).ravel(),
            "wins": ((lead > 0) * weight).ravel(),
            "losses": ((lead < 0) * weight).ravel(),
            "ties": ((lead == 0) * weight).ravel(),
        }
    )
