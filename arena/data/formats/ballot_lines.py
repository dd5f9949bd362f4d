"""What PrefLib, BLT and ABIF share: each lists ballots, with how many voters cast each.

Their readers work on polars frames that have a ``line`` number in each row, so that a fault can be
reported at its line. They end by calling `ballot_file`.
"""

from collections import Counter
from collections.abc import Mapping

import attrs
import numpy as np
import polars as pl

from arena.data.layouts.marks import repeated_marks, warn_of_void_marks
from arena.data.rows import RowReport
from arena.data.votes import BallotVotes
from arena.model.display import shortened
from arena.model.errors import MAX_COUNT, InputError
from arena.model.graph import Origin


@attrs.frozen
class BallotFile:
    """A file of ballots: its format's name, the votes, what became of each line, and its origin."""

    kind: str
    votes: BallotVotes
    report: RowReport
    origin: Origin


def numbered_lines(data: bytes) -> pl.DataFrame:
    """The ``text`` and the number of each ``line`` that is not blank."""
    text = pl.Series([data]).cast(pl.String).str.split("\n").explode().str.strip_chars()
    return text.to_frame("text").with_row_index("line", offset=1).filter(pl.col("text") != "")


def numbered_tokens(data: bytes, *patterns: str) -> pl.DataFrame:
    """Each token's ``text``, its ``line``, and as ``spaced`` its text with the space that follows.

    A token is the first of the ``patterns`` that matches. Together they must match all but space.
    """
    token = rf"\s+|(?:{'|'.join(patterns)})\s*"
    tokens = pl.Series([data]).cast(pl.String).str.extract_all(token).explode().to_frame("spaced")
    breaks = pl.col("spaced").str.count_matches("\n", literal=True)
    text, line = pl.col("spaced").str.strip_chars(), 1 + breaks.cum_sum() - breaks
    return tokens.with_columns(text=text, line=line).filter(pl.col("text") != "")


def refuse_lines(faulty: pl.DataFrame, message: str) -> None:
    """Refuse the first of some lines; the message may use the names of their columns."""
    if len(faulty):
        row = faulty.row(0, named=True)
        raise InputError(f"line {row['line']}: {message.format(**row)}")


def ballot_file(
    kind: str,
    candidates: Mapping[int, str],
    ballots: pl.DataFrame,
    marks: pl.DataFrame,
    warnings: list[str],
    key: str = "line",
) -> BallotFile:
    """Put together the ballots of a file whose ``candidates`` are known by their numbers.

    ``ballots`` has the columns ``line`` and, as text, ``count``. ``marks`` has a row for each
    candidate on each ballot, with its ``number`` and ``place``. The column ``key`` joins the two.
    """
    counts = ballots["count"].cast(pl.Float64, strict=False)
    refuse_lines(
        ballots.filter(~(counts.is_between(0, MAX_COUNT) & (counts % 1 == 0)).fill_null(False)),
        f"the count {{count!r:.40}} must be a whole number from 0 to {MAX_COUNT:,}",
    )
    refuse_lines(
        marks.filter(~pl.col("number").is_in(list(candidates))),
        "candidate {number} is not declared in the header; declare it, or correct the number",
    )
    lines, names = ballots["line"], _distinct_names(candidates, warnings)
    once = np.ones(len(lines), np.int64)
    report = RowReport(once, lambda row: f"line {lines[row]}", len(lines), warnings)
    row = np.searchsorted(ballots[key].to_numpy(), marks[key].to_numpy())
    report.skip(~report.marked(row), "with no candidate", warn=False)
    positions = {number: at for at, number in enumerate(candidates)}
    item = marks["number"].replace(positions).to_numpy().astype(np.int64)
    place, voters = marks["place"].to_numpy().astype(np.float64), counts.cast(pl.Int64).to_numpy()
    again = repeated_marks(row, item)
    warn_of_void_marks(report, {"repeated mark": row[again]}, voters)
    row, item, place = row[~again], item[~again], place[~again]
    votes = BallotVotes(names, row, item, place, row, voters, "")
    origin = Origin(numbers=tuple(zip(names, candidates, strict=True)))
    return BallotFile(kind, votes, report, origin)


def _distinct_names(names: Mapping[int, str], warnings: list[str]) -> list[str]:
    """The candidates' names. Where several share a name, each has its number added to it."""
    uses = Counter(names.values())
    if shared := [name for name in names.values() if uses[name] > 1]:
        warnings.append(
            f"several candidates are named {shortened(shared[0])!r}, so their numbers were added"
        )
    distinct = [name if uses[name] == 1 else f"{name} #{n}" for n, name in names.items()]
    if len(set(distinct)) < len(distinct):
        return [f"{name} #{number}" for number, name in names.items()]
    return distinct
