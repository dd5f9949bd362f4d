"""An audit's findings in sentences that can be quoted."""

from typing import TYPE_CHECKING, Any

import numpy as np

from arena.audit.established import established_minimum, is_thin
from arena.model.display import counted, percent, shortened

if TYPE_CHECKING:
    from arena.audit.findings import Audit, Bracket

_PAST = {"add": "added", "delete": "deleted", "flip": "flipped"}
_VERBS = {"add": "add", "delete": "delete", "flip": "rewrite"}


def noun(audit: "Audit") -> str:
    """What the audit counts: a vote, a voter or a ballot."""
    return "ballot" if audit.unit == "voter" and audit.per_voter is None else audit.unit


def verdict(audit: "Audit") -> str:
    said = sentence(audit, audit.unseat, f"unseat {audit.leader}")
    if audit.unseat.item is None or len(audit.graph.items) == 2:
        return said
    return f"{said} {audit.unseat.item} then takes the lead."


def sentence(audit: "Audit", bracket: "Bracket", aim: str) -> str:
    least, found = bracket.proven_minimum, bracket.found
    past = _PAST if audit.unit == "vote" else _PAST | {"flip": "rewritten"}
    kinds = [past[op] for op in audit.moves]
    edit = " or ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]])) + f" {noun(audit)}"
    if found == 0:
        return f"No edit is needed to {aim}: that already holds."
    if bracket.impossible:
        return f"No number of {edit}s can {aim}."
    needed = f"{counted(least, edit)} {'is' if least == 1 else 'are'} needed to {aim}"
    if found is None:
        proven = "Nothing is proven" if bracket.proof == "trivial" else f"At least {needed}"
        return f"{proven}, and no way to {aim} was found; that does not show that there is none."
    whole = counted(audit.population, "comparison" if audit.unit == "vote" else noun(audit))
    share = f"{percent(bracket.share or 0)} of all {whole}"
    if bracket.exact:
        return f"Exactly {needed} ({share})."
    if bracket.proof == "trivial":
        return f"{counted(found, edit)} can {aim} ({share}); fewer may do, as no minimum is proven."
    return f"At least {needed}, and {found:,} are enough ({share})."


def counting(audit: "Audit") -> str:
    if audit.unit == "vote":
        ties = int(audit.graph.ties.sum())
        untouched = f" Recorded ties ({ties:,}) are left alone." if ties else ""
        return (
            "This counts pairwise comparisons, not ballots or voters. "
            f"The ranker is {audit.ranker}.{untouched}"
        )
    rules = []
    if "add" in audit.moves and audit.per_voter is not None:
        rules.append(f"a new account casts at most {counted(audit.per_voter, 'vote')}")
    if "flip" in audit.moves:
        ballot = "a rewritten ballot may become any ballot"
        voter = "a rewritten voter may give any verdicts on the same pairs"
        rules.append(ballot if audit.per_voter is None else voter)
    terms = f"; {', and '.join(rules)}" if rules else ""
    return f"This counts whole {noun(audit)}s{terms}. The ranker is {audit.ranker}."


def remarks(audit: "Audit") -> list[str]:
    said = []
    if is_thin(audit.graph, audit.unseat.item):
        assert audit.unseat.item is not None
        votes = audit.graph.votes_by_item()
        own = votes[audit.graph.items.position(audit.unseat.item)]
        said.append(
            f"{audit.unseat.item} is thinly compared, with {counted(own, 'comparison')} where the "
            f"median item has {np.median(votes):,.0f}."
        )
    if (rest := audit.established) is not None:
        least = established_minimum(audit.graph)
        said.append(
            f"Among the {counted(len(rest.graph.items), 'established item')} "
            f"(--min-votes {least}), {_continued(verdict(rest))}"
        )
    if audit.other_unit is not None:
        said.append(_in_other_unit(audit.other_unit))
    return said


def _in_other_unit(audit: "Audit") -> str:
    unseat = audit.unseat
    if unseat.found == 1 and unseat.changes and unseat.changes[0]["op"] != "add":
        (change,) = unseat.changes
        whose = "" if change["voter"] is None else f" of {shortened(change['voter'])}"
        what = "it" if audit.per_voter is None else f"the {counted(change['votes'], 'vote')}{whose}"
        doing = "deleting" if change["op"] == "delete" else "rewriting"
        return f"One {noun(audit)} decides it: {doing} {what} puts {unseat.item} first."
    said = _continued(sentence(audit, unseat, f"unseat {audit.leader}"))
    if audit.per_voter is not None and any(change["op"] == "add" for change in unseat.changes):
        said = f"{said[:-1]}, if a new account may cast {counted(audit.per_voter, 'vote')}."
    return f"In {'single' if audit.unit == 'vote' else 'whole'} {noun(audit)}s, {said}"


def _continued(said: str) -> str:
    return said[0].lower() + said[1:]


def chance(audit: "Audit") -> str:
    """Whether the lead over the runner-up could be chance alone; empty where nothing can say."""
    if (intervals := audit.intervals) is None:
        return ""
    leader, second = audit.ranking.order[:2]
    low, high = intervals.difference(leader, second)
    if not np.isfinite(high):
        return f"No chain of comparisons links {leader} with {second}, so its lead means nothing."
    basis = "" if intervals.voters is None else ", by voter,"
    fit = "" if audit.ranker == "bradley-terry" else " in a Bradley-Terry fit of the same votes"
    answer = "is within chance anyway" if low <= 0 else "is more than chance"
    unsure = int(intervals.worst_place[audit.ranking.best_first[0]]) - 1
    others = f" Its lead over {counted(unsure, 'other item')} is not." if low > 0 and unsure else ""
    return (
        f"The lead of {leader} over {second} {answer}: the 95% interval of their difference"
        f"{fit}{basis} runs from {low:z.3f} to {high:z.3f}.{others}"
    )


def change_cells(change: dict[str, Any]) -> tuple[str, str, str, str]:
    """One change of voters for a table: the verb, how many, who, and what they then cast."""

    def ballot(places: list[list[str]]) -> str:
        return " > ".join(" = ".join(tied) for tied in places) or "a blank ballot"

    who = change["voter"] or ("(new)" if change["op"] == "add" else "a vote with no voter")
    if change["was"] is not None:
        who = ": ".join(filter(None, [change["voter"], ballot(change["was"])]))
    votes = counted(change["votes"], "vote")
    cast = votes if change["now"] is None else ballot(change["now"])
    return _VERBS[change["op"]], f"{change['count']:,}", who, cast
