"""What a reader should know about how an audit's brackets came about."""

from collections.abc import Sequence
from typing import Any

from arena.audit.by_voters import VoterAuditor
from arena.audit.by_votes import EVERY_PAIR_ITEMS
from arena.audit.margins import Auditor, Margin
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name
from arena.rankers import BradleyTerry
from arena.rankers.base import PriorRanker
from arena.rankers.caveats import unused_controls
from arena.search.workspace import ALL_PAIRS_ITEMS


def caveats(
    auditor: Auditor[Any], margins: Sequence[Margin[Any]], per_voter: int | None
) -> list[str]:
    warnings = unused_controls(auditor.ranker, auditor.graph)
    for margin in margins:
        if margin.attack is not None and (
            change := _change(auditor, auditor.attacked(margin.attack))
        ):
            warnings.append(f"the edits that {margin.goal} {change}")
    unsettled = [margin.proven for margin in margins if auditor.is_open(margin)]
    if 1 in unsettled:
        reason = _why(auditor)
        warnings.append(f"where the proof is trivial, nothing is proven past one edit: {reason}")
    elif unsettled and not auditor.prover.applies:
        warnings.append(f"{_why(auditor)}, so the minimums come from trying every cheaper attack")
    if isinstance(auditor, VoterAuditor):
        if per_voter is not None and auditor.electorate.per_voter is None:
            warnings.append("--per-voter is ignored: a new voter here casts one ballot")
    elif "add" in auditor.moves and _few_pairs_searched(auditor, unsettled=bool(unsettled)):
        warnings.append(
            "the quick search kept to compared pairs and those of the leader and the challengers; "
            "the proven minimum covers every permitted edit"
        )
    return warnings


def _few_pairs_searched(auditor: Auditor[Any], *, unsettled: bool) -> bool:
    """Whether the search left pairs out. On a graph of middling size, only an open bracket says."""
    graph, size = auditor.graph, len(auditor.graph.items)
    if size > ALL_PAIRS_ITEMS:
        return True
    some_unmet = 2 * len(graph.first) < size * (size - 1)
    brief = size > EVERY_PAIR_ITEMS and auditor.ranker.balance(graph) is not None
    return unsettled and some_unmet and brief


def _change(auditor: Auditor[Any], attacked: ComparisonGraph) -> str:
    """How an attack changes the way that the votes hang together, where that affects the scores."""
    ranker, before, after = auditor.ranker, auditor.graph.structure, attacked.structure
    optional = isinstance(ranker, PriorRanker) and ranker.prior is None
    if after.strong:
        mended = optional and not before.strong
        return "link all the items, so the prior is dropped; --set prior=true keeps it" * mended
    if (optional and before.strong) or after.group_count > before.group_count:
        return (
            "leave some items cut off from the rest, "
            "so the ranking that they give rests on a convention and carries a warning"
        )
    return ""


def _why(auditor: Auditor[Any]) -> str:
    ranker, name = auditor.ranker, agent_name(auditor.ranker)
    if auditor.prover.applies:
        return "the bounds do not reach these data"
    if type(ranker) is BradleyTerry:
        name += " with controls" if ranker.reweight is None else " with reweight"
    return f"{name} has no known bound" + " in voters" * isinstance(auditor, VoterAuditor)
