"""The honest votes that arrive while the defences are tried: the file's own, or simulated."""

import math
from typing import Any

import attrs
import numpy as np

from arena.model.display import counted
from arena.model.graph import ComparisonGraph
from arena.model.records.records import Records

#: Recorded votes arrive in the first rounds. In the rest the attacker can make up what it lost.
TRAFFIC_ROUNDS, ROUNDS = 10, 14
_HELD_OUT, _MOST_ARRIVALS = 0.3, 30_000
#: Fewer single votes than this are too few to hold any out.
_FEWEST_RECORDED = 100


@attrs.frozen(kw_only=True)
class Traffic:
    """The votes to play on, and the rules under which the honest ones arrive.

    Attributes
    ----------
    order
        What orders the recorded votes, in words; None where the traffic is simulated.
    """

    graph: ComparisonGraph
    rules: dict[str, Any]
    votes: int
    order: str | None
    has_voters: bool
    warnings: tuple[str, ...]

    @property
    def description(self) -> str:
        votes = counted(self.votes, "vote")
        if self.order is None:
            return f"The honest traffic is simulated: {votes} that follow a fit to the file."
        return f"The honest traffic is the file's last {votes}, replayed {self.order}."


def traffic_of(graph: ComparisonGraph) -> Traffic:
    records, total = graph.records, graph.comparisons
    wanted = min(_HELD_OUT * total, _MOST_ARRIVALS)
    if records is None or (why := _why_not_recorded(records)):
        why = why if records else "the file has counts, and no single votes in order"
        arrivals = max(round(wanted / ROUNDS), 1)
        warning = (
            f"{why}, so the honest traffic is simulated and the defences that watch voters are "
            "not tried. Real votes are less regular, so expect to lose more of them"
        )
        return Traffic(
            graph=graph,
            rules={"arrivals": arrivals},
            votes=arrivals * ROUNDS,
            order=None,
            has_voters=False,
            warnings=(warning,),
        )
    order, warnings = "in order of time" if records.has_times else "in the file's order", []
    if records.ballots is not None:
        warnings.append(
            "an attack here adds single votes on pairs, and an election takes only whole "
            "ballots; `arena audit --unit ballot` counts those"
        )
        graph = graph.attached(records.written_out)
        if not records.has_times:  # Such files list like ballots together.
            graph, order = graph.attached(_in_random_order(records)), "by ballots in a random order"
    if not records.voter_count:
        warnings.append(
            "the file names no voters, so voter-cap and voter-test are not tried; "
            "if a column has them, give --column voter=NAME"
        )
    share = float(f"{wanted / total:.2g}")
    votes = round(share * total)
    return Traffic(
        graph=graph,
        rules={"recorded": share, "arrivals": math.ceil((votes + 1) / TRAFFIC_ROUNDS)},
        votes=votes,
        order=order,
        has_voters=bool(records.voter_count),
        warnings=tuple(warnings),
    )


def _why_not_recorded(records: Records) -> str | None:
    rows = records.rows
    if records.time_error:
        return f"the times could not be read ({records.time_error})"
    if rows.pooled is not None and rows.pooled.any():
        return "the file has counts, and no single votes in order"
    if rows.voter is None and rows.time is None and len(rows) and rows.count.mean() > 2:
        return "the file has counts, and no single votes in order"
    if len(records) < _FEWEST_RECORDED:
        return f"the file has fewer than {_FEWEST_RECORDED} votes"
    return None


def _in_random_order(records: Records) -> Records:
    """The same order every time, with each voter's votes together."""
    voters = records.written_out.rows.voter_or_none
    turns = np.random.default_rng(0).permutation(len(records.voters) + 1)
    return records.select(np.argsort(turns[voters], kind="stable"))
