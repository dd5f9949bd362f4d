"""Spend some seconds on the brackets that are still open, the widest first."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from arena.audit.margins import Auditor, Margin
from arena.model.goals import Winner

#: Told the seconds spent, the goal in hand, its proven minimum and the cost found.
Watcher = Callable[[float, str, int, int | None], object]
#: Each bracket's share of the time follows its width, with this much added for the narrow ones.
_LEAST_SHARE = 0.25
_TURN_SECONDS = 0.5


def close(
    auditor: Auditor[Any],
    unseat: Margin[Any],
    challengers: Sequence[Margin[Any]],
    seconds: float,
    watcher: Watcher | None,
) -> bool:
    """Narrow the margins in place. Returns whether Ctrl-C cut it short."""
    start = time.monotonic()
    usurpers = [
        m for m in challengers if type(m.goal) is Winner and m.goal.item != unseat.goal.item
    ]
    work = {margin: auditor.tightening(margin) for margin in (unseat, *challengers)}
    spent = dict.fromkeys(work, _TURN_SECONDS)

    def urgency(margin: Margin[Any]) -> float:
        return (_LEAST_SHARE + 1 - margin.proven / auditor.most(margin)) / spent[margin]

    def lend() -> None:
        """A challenger's win unseats the leader too, so each lends the other one end."""
        for usurper in usurpers:
            auditor.offer(unseat, usurper.attack)
            usurper.prove(*unseat.least)

    try:
        while waiting := list(filter(auditor.is_open, work)):
            if (began := time.monotonic()) >= start + seconds:
                break
            margin, end = max(waiting, key=urgency), min(began + _TURN_SECONDS, start + seconds)
            if watcher is not None:
                watcher(began - start, str(margin.goal), margin.proven, margin.found)
            for _ in work[margin]:
                if time.monotonic() >= end or not auditor.is_open(margin):
                    break
            else:
                del work[margin]
            spent[margin] += time.monotonic() - began
            lend()
            if watcher is not None:
                watcher(time.monotonic() - start, str(margin.goal), margin.proven, margin.found)
    except KeyboardInterrupt:
        lend()
        return True
    return False
