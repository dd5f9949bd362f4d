"""Plans against copeland, as rises in the head-to-head leads."""

from collections.abc import Iterator

import numpy as np

from arena.model.arrays import Bools, Floats
from arena.search.special.head_to_head import NEVER, Leads


def by_wins(leads: Leads, target: int, rivals: Bools) -> Iterator[Floats]:
    """The target wins its cheapest pairs, and each rival draws its cheapest wins.

    It weighs every final score for the target, and gives the best few.
    """
    scores, size = leads.scores.astype(np.int64), len(leads.scores)
    rows = np.flatnonzero(rivals & (scores >= scores[target]))
    to_win, to_draw = np.floor(1 - leads.leads[target]), leads.leads[rows]
    winning = np.where(leads.leads[target] > 0, NEVER, leads.costs(to_win, target))
    winning[target] = NEVER
    drawing = np.where(to_draw > 0, leads.costs(to_draw.T, (slice(None), rows)).T, NEVER)
    if tuple(leads.moves) == ("flip",):
        # Flips turn an odd lead into a loss, and a rival that gains by it must drop another win.
        further = np.zeros(size)
        further[rows] = np.where(scores[rows] > 0, drawing.min(axis=1), 0)
        drawing = drawing + further * (to_draw % 2 > 0)
    # Of equally cheap wins to undo, take those over the weakest, who may gain by it.
    order = np.argsort(drawing + scores / (2 * size), axis=1, kind="stable")
    cheapest = np.take_along_axis(drawing, order, axis=1)
    spent = np.hstack((np.zeros((len(rows), 1)), cheapest.cumsum(axis=1)))
    each, options = np.arange(len(rows)), []
    for final in range(scores[target], min(scores[rows].max(initial=0) + 2, size)):
        drops = np.maximum(scores[rows] - final + 1, 0)
        # Beating a rival that led the target also saves the dearest of its draws, or that very one.
        net = winning.copy()
        dearest = cheapest[each, np.maximum(drops - 1, 0)] * (drops > 0)
        net[rows] -= np.minimum(dearest, drawing[:, target]) * (to_draw[:, target] > 0)
        beaten = np.argsort(net, kind="stable")[: final - scores[target]]
        options.append((spent[each, drops].sum() + net[beaten].sum(), final, drops, beaten))
    for _, _, drops, beaten in sorted(options, key=lambda option: option[:2])[:3]:
        rises, undone = np.zeros((size, size)), np.isin(rows, beaten) & (to_draw[:, target] > 0)
        for row, rival in enumerate(rows):
            losers = order[row][order[row] != target] if undone[row] else order[row]
            losers = losers[: max(drops[row] - undone[row], 0)]
            rises[losers, rival] = to_draw[row, losers]
        rises[target, beaten] = to_win[beaten]
        yield rises
