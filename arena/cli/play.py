"""``arena play`` and ``arena replay``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arena.cli.output import (
    JsonFlag,
    ReportOption,
    check_writable,
    clean_errors,
    note,
    say_json,
    stray_output_to_stderr,
    warn,
)

if TYPE_CHECKING:
    from arena.game.result import Result
    from arena.scenario.scenario import Scenario

DataOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Use these votes instead of the scenario's.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as in rules.budget=100."),
]


def opened_scenario(source: str, data: str | None, assignments: list[str] | None) -> "Scenario":
    from arena.scenario.scenario import Scenario
    from arena.scenario.settings import parsed_changes

    return Scenario(source, data=data, changes=parsed_changes(assignments or ()))


def play(
    scenario: Annotated[
        str, typer.Argument(help="A TOML file, or a bundled scenario such as quickstart.")
    ],
    data: DataOption = None,
    assignments: SetOption = None,
    row: Annotated[
        int | None,
        typer.Option(metavar="N", help="Play row N, from 1, of the tournament folder SCENARIO."),
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the move log.")] = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Play one game."""
    from arena.cli.game_view import say_opening, say_round

    with clean_errors():
        with stray_output_to_stderr():
            if row is None:
                chosen = opened_scenario(scenario, data, assignments)
            else:
                from arena.scenario.settings import parsed_changes
                from arena.tournament.manifest import scenario_of_row

                chosen, warnings = scenario_of_row(Path(scenario), row, data)
                warn(warnings)
                chosen = chosen.with_changes(parsed_changes(assignments or ()))
            game = chosen.game(log=log)
            check_writable(inputs=[scenario, *chosen._inputs()], log=log, report=report)
        for reading in chosen._sources.readings.values():
            note(reading.description)
        if not as_json:
            say_opening(game.settings, game.start)
        rounds = iter(game)
        while True:
            with stray_output_to_stderr():
                played = next(rounds, None)
            if played is None:
                break
            if not as_json:
                say_round(played, game.settings["goal"]["target"])
        _conclude(game.play(), report, as_json)


def replay(
    log: Annotated[Path, typer.Argument(help="A move log from `arena play --log`.")],
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Recompute a logged game, and check every round."""
    from arena.cli.game_view import say_opening, say_round
    from arena.game.replay import replay as replayed
    from arena.model.display import counted

    with clean_errors():
        check_writable(inputs=[log], report=report)
        result = replayed(log)
        note(f"{log}: {counted(result.rounds, 'round')} recomputed, and none differs")
        if not as_json:
            say_opening(result.settings, result.start)
            for played in result.history:
                say_round(played, result.target)
        _conclude(result, report, as_json)


def _conclude(result: "Result", report: Path | None, as_json: bool) -> None:
    from arena.cli.game_view import say_ending

    if as_json:
        say_json(result.to_dict())
    else:
        say_ending(result)
    warn(result.warnings)
    if report is not None:
        from arena.report import write_page

        write_page(result, report)
        note(f"wrote {report}")
