"""``arena tournament``: a grid of games."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arena.cli.output import (
    JsonFlag,
    clean_errors,
    note,
    progress,
    say,
    say_json,
    say_table,
    stray_output_to_stderr,
    warn,
)
from arena.cli.play import DataOption, SetOption, opened_scenario

if TYPE_CHECKING:
    from arena.tournament.standings import Tournament


def tournament(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or a bundled scenario's name.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write, or to resume.")],
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use; by default, every core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Play on this Dask scheduler's workers.")
    ] = None,
    data: DataOption = None,
    assignments: SetOption = None,
    report: Annotated[bool, typer.Option(help="Write DIR/report.html.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Play a grid of games, and solve for the mix that a defender should play."""
    from arena.studies.tournament import tournament as play_all

    with clean_errors():
        try:
            with progress("games") as advance, stray_output_to_stderr():
                chosen = opened_scenario(scenario, data, assignments)
                played = play_all(
                    chosen, out, jobs=jobs, scheduler=scheduler, report=report, progress=advance
                )
        except KeyboardInterrupt:
            note(f"interrupted; finished games are in {out}, and the same command resumes")
            raise typer.Exit(130) from None
        if as_json:
            say_json(played.to_dict())
        else:
            _say_summary(played)
        warn(played.warnings)
        note(f"wrote {out / 'results.csv'}" + f" and {out / 'report.html'}" * report)


def _say_summary(played: "Tournament") -> None:
    from arena.tournament.grid import label

    def shown(form: str, *values: float | None) -> str:
        return "-" if None in values else " to ".join(format(value, form) for value in values)

    cells = played.cells
    figures = {
        "games": [f"{cell.games:,}" for cell in cells],
        "errors": [f"{cell.errors:,}" for cell in cells if played.errors],
        "success": [shown(".0%", cell.success) for cell in cells],
        "95% interval": [shown(".0%", cell.success_low, cell.success_high) for cell in cells],
        "median cost": [shown(",.0f", cell.median_cost) for cell in cells],
        "recip. rank": [shown(".2f", cell.mean_reciprocal_rank) for cell in cells],
        "tau": [shown(".2f", cell.mean_kendall_tau) for cell in cells],
    }
    if any(cell.honest_loss for cell in cells):
        figures["honest lost"] = [shown(".1%", cell.honest_loss) for cell in cells]
    columns = {key: [label(cell.settings[key]) for cell in cells] for key in played.keys}
    columns |= {name: column for name, column in figures.items() if column}
    say_table(list(columns), zip(*columns.values(), strict=True), text=range(len(played.keys)))
    if played.equilibrium:
        say()
        say(played.equilibrium.advice)
        say(played.equilibrium.caveat)
