"""``arena inspect``: look for signs that a file of votes was rigged."""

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
    from arena.audit.inspection import Inspection

_SHOWN, _SHOWN_POWER = 10, 5
FalseAlarms = Annotated[
    float,
    typer.Option(
        "--false-alarms", metavar="P", help="The share of honest voters that may be flagged."
    ),
]


@reading.with_reading_flags
def inspect(
    file: reading.File,
    false_alarms: FalseAlarms = 0.01,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Look for voters who favour an item and for bursts of votes, and rank without them."""
    import attrs

    import arena

    with clean_errors():
        real_number("--false-alarms", false_alarms, 0, 1, strict=True)
        check_writable(inputs=[file], report=report)
        read = reading.read_votes(file, **how)
        found = arena.inspect(read.graph, false_alarms=false_alarms)
        found = attrs.evolve(found, warnings=(*read.warnings, *found.warnings))
        if as_json:
            say_json(found.to_dict() | {"reading": read.rows.as_json()})
        else:
            for line in filter(None, (found.verdict, found.power_verdict, *found.remarks)):
                say(line)
            for part in (_say_voters, _say_bursts, _say_power, _say_rankings):
                part(found)
        warn(found.warnings)
        if report is not None:
            arena.report.write_page(found, report)
            note(f"wrote {report}")


def _say_part(
    title: str, header: tuple[str, ...], rows: list[tuple[str, ...]], text: list[int], total: int
) -> None:
    if rows:
        say()
        say(title)
        say_table(header, rows, text=text)
    if total > len(rows):
        say(f"... and {total - len(rows):,} more; --json lists them all")


def _say_voters(found: "Inspection") -> None:
    rows: list[tuple[str, ...]] = [
        (v.voter, f"{v.votes:,}", f"{v.leaning} {v.item}", *_evidence(v.item_votes, v))
        for v in found.first_voters(min(found.flagged_voters, _SHOWN))
    ]
    header = "voter", "votes", "finding", "votes on it", "points", "expected", "p"
    title = "Flagged voters (a win is a point, and a tie half):"
    _say_part(title, header, rows, [0, 2], found.flagged_voters)


def _say_bursts(found: "Inspection") -> None:
    """The flagged bursts, with a star on those that count only narrow voters."""
    rows: list[tuple[str, ...]] = [
        (
            burst.item,
            *map(found.time_text, (burst.start, burst.end)),
            "-" if burst.voters is None else f"{burst.voters:,}{'*' if burst.narrow else ''}",
            *_evidence(burst.votes, burst),
        )
        for burst in found.bursts[: min(found.flagged_bursts, _SHOWN)]
    ]
    header = "item", "from", "to", "voters", "votes", "points", "expected", "p"
    title = "Flagged bursts (times in UTC):" if found.dated else "Flagged bursts:"
    _say_part(title, header, rows, [0, 1, 2], found.flagged_bursts)
    if any(burst.narrow for burst in found.bursts[: len(rows)]):
        say("* counting only the voters who met this item in most of their votes")


def _evidence(votes: int, finding: Any) -> tuple[str, ...]:
    return f"{votes:,}", f"{finding.points:,.1f}", f"{finding.expected:,.1f}", f"{finding.p:.1e}"


def _say_power(found: "Inspection") -> None:
    rows: list[tuple[str, ...]] = [
        (one.voter, f"{one.votes:,}", f"{one.change:+.3g}", one.leader)
        for one in found.power[:_SHOWN_POWER]
    ]
    header = "without voter", "votes", "change in the lead", "leader"
    _say_part("The most influential voters:", header, rows, [0, 3], 0)


def _say_rankings(found: "Inspection") -> None:
    before, after = found.ranking, found.ranking_without
    rows: list[tuple[str, ...]] = [
        (f"{after.place(item):,}", item, f"{after.score(item):.4f}", f"{before.place(item):,}")
        for item in (found.compared_items(_SHOWN) if found.removed else ())
    ]
    header = "place", "item", "score", "place before"
    _say_part("The ranking without what is flagged:", header, rows, [1], 0)
