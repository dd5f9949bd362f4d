"""Unused columns that may say which rows are meant to count.

A *status* is known by a header such as ``is_valid``, or by a label such as ``Match void``. Any
other column with two values is a *flag*, and matters only if the leader depends on it.
"""

import re
from collections import Counter
from contextlib import suppress
from statistics import NormalDist

import numpy as np

from arena.data.advice import Adviser, Doubt, Remedy, leaders_of, ranking_of, who_leads
from arena.data.columns.clues import Clues, names_voter_or_time
from arena.data.columns.headers import has_word, key_of
from arena.data.columns.outcomes import NO, YES, normalise_label
from arena.data.columns.roles import option_name
from arena.data.graphs import graph_of
from arena.data.layouts.marks import distinct_names
from arena.data.rows import TableRows
from arena.data.table import NESTED, Cells
from arena.data.votes import BallotVotes, SourceVotes
from arena.model.arrays import Floats, logistic, sum_by
from arena.model.display import counted, listed
from arena.model.errors import InputError
from arena.model.graph import ComparisonGraph

_ROW = "(?:vote|ballot|response|match|game|record|row)?"
#: The headers of flags that are true of a good row, of those true of a bad row, and of a status.
_VALID = (
    f"{_ROW}(?:is|was)?(?:valid|validity|approved|accepted|finished|completed?|included?|usable|"
    f"counted|keep|played|passed(?:attention|quality)?(?:check|qc)?|attentioncheckpassed){_ROW}"
)
_INVALID = (
    f"{_ROW}(?:is|was)?(?:invalid|invalidated|deleted|removed|retracted|spam|excluded?|rejected|"
    "flagged|spoil(?:ed|t)|void|voided|cancell?ed|duplicate|fraud|suspicious|banned|test|bot|"
    f"forfeit|walkover|abandoned|postponed|skipped|disqualified|dnf|dsq|retired){_ROW}"
)
_STATUS = f"(?:assignment|review)?{_ROW}(?:status|state)|(?:attention|quality)check|qc"
_BAD_STATUS = (
    "invalid|rejected|deleted|removed|spam|spoil(?:ed|t)|void|excluded|flagged|cancell?ed|"
    "abandoned|postponed|scheduled|notstarted|surveypreview|test|duplicate|error|fail(?:ed)?|"
    "dn[fsq]|dsq|dq|disqualified|retired|didnot[a-z]+|walkover|forfeit"
)
#: These words mark a game as void under any header.
_VOID = "void|disqualified|walkover"
#: A header with one of these words suggests a filter, without saying which value is the good one.
_FILTER_WORDS = (
    "clean.*|dirty|dedup.*|(?:in)?valid.*|keep|kept|drop.*|ignored?|(?:in|ex)clud.*|filter.*|ok|qc|"
    "counts|counted|(?:un)?rated|official|used?|usable|eligible|trust.*|verif.*|flag.*|suspect.*"
)
#: A column with one of these words follows from the result, or tells the questions apart.
_OTHER_WORDS = (
    "(?:in)?correct|agree.*|upset|wins?|won|winner|result|choice|chose.*|selected|"
    "task|question|prompt|category|topic|turn|trial|set|round|id"
)
#: Each flag column can double the number of distinct rows that a layout must read.
_MOST_FLAGS = 4
#: The significance level in `deciding_flags`, shared among its tests (Bonferroni).
_FALSE_ALARMS = 0.05


def status_columns(clues: Clues, used: set[int]) -> list[int]:
    """The unused columns of a few short labels that may mark rows as invalid."""
    found, headed = [], clues.headed(f"{_VALID}|{_INVALID}|{_STATUS}")
    for at, labels in enumerate(map(set, clues.head.sample)):
        short = at not in used and len(labels) <= 200 and all(len(x) < 40 for x in labels)
        if short and (at in headed or any(has_word(label, _VOID) for label in labels)):
            found.append(at)
    return found


def invalid_rows(rows: TableRows, column: int) -> list[Doubt]:
    """Warn if rows were counted that this column marks as invalid."""
    head, cells = rows.table.head, Cells.of_column(rows.column(column))
    key, name = key_of(head.names[column]), option_name(head, column)
    flags: tuple[str, ...] = ()
    if re.fullmatch(_VALID, key):
        flags = NO
    elif re.fullmatch(_INVALID, key):
        flags = YES
    labels = sorted(set(cells.kept(rows.live).values))
    worded = [x for x in labels if re.fullmatch(_BAD_STATUS, key_of(x)) or has_word(x, _VOID)]
    if not (bad := [x for x in labels if x in worded or normalise_label(x) in flags]):
        return []
    marked = rows.live & (cells.each(lambda label: label in bad) > 0)
    cause = (
        f"counted {counted(rows.repeats[marked].sum(), 'row')} where {head.label(column)} is "
        f"{listed(bad, 3)} (first on {rows.place(int(marked.argmax()))})"
    )
    good = [f"{name}={label}" for label in labels if label not in bad]
    kept = min(good, [f"{name}!={label}" for label in bad], key=len)
    return [Doubt(cause, [Remedy(where=kept, when="to leave such rows out")] if good else [])]


def flag_columns(clues: Clues, used: set[int]) -> list[int]:
    """The first few unused columns with two short values, those that suggest a filter first."""
    found = []
    for at, cells in enumerate(clues.head.sample[:200]):
        values = set(cells)
        # Below the sample, a column of yes and no may take its second value.
        may_vary = clues.sample_size > 900 and values <= {*YES, *NO, "True", "False"}
        if at in used or at in clues.side_columns or not (_two_values(Counter(cells)) or may_vary):
            continue
        if NESTED in values or max(map(len, values)) > 40 or names_voter_or_time(clues.keys[at]):
            continue
        name = clues.head.names[at]
        if has_word(name, _FILTER_WORDS) or not has_word(name, _OTHER_WORDS):
            found.append(at)
    found.sort(key=lambda at: not has_word(clues.head.names[at], _FILTER_WORDS))
    return found[:_MOST_FLAGS]


def _two_values(uses: Counter[str]) -> list[str]:
    """The two values that fill a column but for a few slips or gaps, with yes before no."""
    common = [value for value, count in uses.most_common(2) if count]
    fill_it = sum(uses[value] for value in common) >= 0.9 * uses.total() and len(uses) <= 4
    return sorted(common, reverse=True) if len(common) == 2 and fill_it else []


def deciding_flags(
    rows: TableRows, flags: list[int], votes: SourceVotes, graph: ComparisonGraph, adviser: Adviser
) -> list[Doubt]:
    """Warn of each flag for which keeping only the rows with one value changes the leader.

    Any split of a close contest can change its leader. So unless the header suggests a filter,
    one of the two leaders must do better on one side of the split than chance allows.
    """
    head, doubts, splits = rows.table.head, [], []
    for at in flags:
        cells = distinct_names(rows.column(at))
        uses = sum_by(cells.codes[rows.live], rows.repeats[rows.live], len(cells.values))
        if values := _two_values(Counter(dict(zip(cells.values, map(int, uses), strict=True)))):
            splits.append((at, values, cells.codes == cells.values.index(values[0])))
    if not splits or (ranking := ranking_of(graph.without_records())) is None:
        return []
    tests, leaders = len(splits) * (len(graph.items) - 1), leaders_of(ranking)
    threshold = -NormalDist().inv_cdf(_FALSE_ALARMS / 2 / tests)
    if isinstance(votes, BallotVotes):  # A rank among n varies (n + 1) / 3 times as much as wins.
        threshold *= np.sqrt((np.bincount(votes.ballot).max() + 1) / 3)
    for at, values, having in splits:
        suspects = set(graph.items)
        if not has_word(head.names[at], _FILTER_WORDS):
            part = graph_of(votes.only(having[votes.row]), rows, adviser.options, None)
            beyond_chance = np.abs(_shifts(graph, part, ranking.scores)) > threshold
            suspects = set(graph.items.pick(np.flatnonzero(beyond_chance)))
        choices = [Remedy(where=[f"{option_name(head, at)}={value}"]) for value in values]
        with suppress(InputError):  # One of the values may have no votes.
            rivals = map(adviser.leaders, choices if suspects else ())
            if any(other != leaders and suspects & {*leaders, *other} for other in rivals):
                cause = f"{head.label(at)} was not used, but may say which rows count"
                doubts.append(Doubt(f"{cause}: on all the rows {who_leads(leaders)}", choices))
    return doubts


def _shifts(whole: ComparisonGraph, part: ComparisonGraph, scores: Floats) -> Floats:
    """For each item, the z value of a score test that it is as strong in ``part`` as elsewhere."""

    def surplus_and_variance(graph: ComparisonGraph) -> tuple[Floats, Floats]:
        a, b, size = graph.first, graph.second, len(scores)
        votes, chance = graph.wins + graph.losses + graph.ties, logistic(scores[a] - scores[b])
        surplus = graph.wins + graph.ties / 2 - votes * chance
        variance = votes * chance * (1 - chance)
        return (
            sum_by(a, surplus, size) - sum_by(b, surplus, size),
            sum_by(a, variance, size) + sum_by(b, variance, size),
        )

    surplus, variance = surplus_and_variance(part)
    total_surplus, total_variance = surplus_and_variance(whole)
    fraction = variance / np.maximum(total_variance, 1e-9)
    spread = np.sqrt(np.maximum(variance * (1 - fraction), 1e-9))
    return np.asarray((surplus - fraction * total_surplus) / spread)
