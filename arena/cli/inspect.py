"""``arena inspect``: look for signs that a file of votes was rigged."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli import reading
from arena.cli.output import (
    JsonFlag,
    ReportOption,
    check_writable,
    clean_errors,
    note,
    say,
    say_json,
    say_table,
    warn,
)
from arena.model.errors import real_number

if TYPE_CHECKING:
    from arena.audit.inspection_findings import Burst, Inspection, VoterFinding

_SHOWN, _SHOWN_BRIEFLY = 10, 5
#: The exit status of ``--strict`` when the leader changes.
_LEADER_CHANGES = 3
FalseAlarms = Annotated[
    float,
    typer.Option(
        "--false-alarms", metavar="P", help="The share of honest voters that may be flagged."
    ),
]
Write = Annotated[
    Path | None,
    typer.Option(
        "--write",
        metavar="FILE",
        help="Write the input's rows as CSV with one more column, flag. Read that file with "
        "--where flag= to leave out what is flagged.",
    ),
]
Strict = Annotated[
    bool, typer.Option("--strict", help="Exit 3 if the leader changes without what is flagged.")
]


@reading.with_reading_flags
def inspect(
    file: reading.File,
    false_alarms: FalseAlarms = 0.01,
    write: Write = None,
    strict: Strict = False,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Look for signs of rigging, and rank again without what is flagged."""
    import attrs

    import arena
    from arena.audit.inspection_findings import flag_texts
    from arena.data.source_rows import check_name

    with clean_errors():
        real_number("--false-alarms", false_alarms, 0, 1, strict=True)
        check_writable([write], ["/dev/stdin" if file == "-" else file], report=report)
        if write is not None:
            check_name(write)
        read = reading.read_votes(file, "order" if write is None else "rows", **how)
        found = arena.inspect(read.graph, false_alarms=false_alarms)
        said = list(read.warnings)
        if write is not None and read.source is not None:
            said += read.source.write(write, flag_texts(found))
            note(f"wrote {write}; add --where flag= when you read it, to leave out what is flagged")
        found = attrs.evolve(found, warnings=(*said, *found.warnings))
        if as_json:
            say_json(found.to_dict() | {"reading": read.rows.as_json()})
        else:
            _say_findings(found)
        warn(found.warnings)
        if report is not None:
            arena.report.write_page(found, report)
            note(f"wrote {report}")
    if strict and found.leader_changes:
        raise typer.Exit(_LEADER_CHANGES)


def _say_findings(found: "Inspection") -> None:
    """The verdict, the tables that back it, and last how to take it."""
    for sentence in filter(None, (found.headline, found.grounds)):
        say(sentence)
    _say_voters(found)
    times = " (times in UTC)" if found.dated else ""
    _say_spans(found, f"Flagged bursts{times}:", found.bursts[: found.flagged_bursts], _SHOWN)
    if found.votes_left:
        _say_rankings(found)
    _say_spans(found, f"Changes over time, not flagged{times}:", found.changes, _SHOWN_BRIEFLY)
    say()
    for remark in found.remarks:
        say(remark)


def _say_part(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], text: list[int], total: int
) -> None:
    if rows:
        say()
        say(title)
        say_table(header, rows, text=text)
    if total > len(rows):
        say(f"... and {total - len(rows):,} more; --json lists them all")


def _say_voters(found: "Inspection") -> None:
    rows = [
        (v.voter, f"{v.votes:,}", v.in_words, *_evidence(v.item_votes, v))
        for v in found.first_voters(min(found.flagged_voters, _SHOWN))
    ]
    header = "voter", "votes", "finding", "points", "expected", "p"
    title = "Flagged voters (a win is a point, and a tie half):"
    _say_part(title, header, rows, [0, 2], found.flagged_voters)


def _voters_cell(span: "Burst") -> str:
    if span.voters is None:
        return "-"
    return f"{span.voters:,}*" if span.narrow else f"{span.voters:,}"


def _say_spans(found: "Inspection", title: str, spans: "tuple[Burst, ...]", most: int) -> None:
    """Bursts or changes, with a star on those that count only narrow voters."""
    rows = [
        (
            span.item,
            *map(found.time_text, (span.start, span.end)),
            _voters_cell(span),
            *_evidence(span.votes, span),
        )
        for span in spans[:most]
    ]
    header = "item", "from", "to", "voters", "points", "expected", "p"
    _say_part(title, header, rows, [0, 1, 2], len(spans))
    if any(span.narrow for span in spans[:most]):
        say("* counting only the voters who met this item in most of their votes")


def _evidence(votes: int, finding: "Burst | VoterFinding") -> tuple[str, ...]:
    points = f"{finding.points:,.1f}".removesuffix(".0")
    return f"{points} of {votes:,}", f"{finding.expected:,.1f}", f"{finding.p:.1e}"


def _say_rankings(found: "Inspection") -> None:
    """The ranking without what is flagged, and the leader without each influential voter."""
    before, after = found.ranking, found.ranking_without
    rows = [
        (f"{after.place(item):,}", item, f"{after.score(item):.4f}", f"{before.place(item):,}")
        for item in (found.compared_items(_SHOWN) if found.removed else ())
    ]
    header = "place", "item", "score", "place before"
    _say_part("The ranking without what is flagged:", header, rows, [1], 0)
    power = found.power[:_SHOWN_BRIEFLY]
    rows = [(one.voter, f"{one.votes:,}", f"{one.change:+.3g}", one.leader) for one in power]
    header = "without voter", "votes", "change in the lead", "leader"
    _say_part(found.power_verdict, header, rows, [0, 3], 0)
