"""``arena play`` and ``arena replay``: a line for each round, and then how the game ended."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli.output import (
    WIDTH,
    JsonFlag,
    ReportOption,
    check_writable,
    clean_errors,
    note,
    say,
    say_json,
    say_table,
    stray_output_to_stderr,
    warn,
)
from arena.model.display import counted, score_format

if TYPE_CHECKING:
    from arena.game.result import Result, Round
    from arena.model.graph import ComparisonGraph
    from arena.scenario.scenario import Scenario

_SHOWN_PLACES, _COLUMNS = 20, 100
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
    with clean_errors():
        with stray_output_to_stderr():
            if row is None:
                chosen = opened_scenario(scenario, data, assignments)
            else:
                from arena.scenario.settings import parsed_changes
                from arena.tournament.folder import scenario_of_row

                chosen, warnings = scenario_of_row(Path(scenario), row, data)
                warn(warnings)
                chosen = chosen.with_changes(parsed_changes(assignments or ()))
            game = chosen.game(log=log)
            check_writable(inputs=[scenario, *chosen._inputs()], log=log, report=report)
        for reading in chosen._sources.readings.values():
            note(reading.description)
        if not as_json:
            _say_opening(game.settings, game.start)
        rounds = iter(game)
        while True:
            with stray_output_to_stderr():
                played = next(rounds, None)
            if played is None:
                break
            if not as_json:
                _say_round(played, game.settings["goal"]["target"])
        _conclude(game.play(), report, as_json)


def replay(
    log: Annotated[Path, typer.Argument(help="A move log from `arena play --log`.")],
    report: ReportOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Recompute a logged game, and check every round."""
    from arena.game.replay import replay as replayed

    with clean_errors():
        check_writable(inputs=[log], report=report)
        result = replayed(log)
        note(f"{log}: {counted(result.rounds, 'round')} recomputed, and none differs")
        if not as_json:
            _say_opening(result.settings, result.start)
            for played in result.history:
                _say_round(played, result.target)
        _conclude(result, report, as_json)


def _conclude(result: "Result", report: Path | None, as_json: bool) -> None:
    """Print how the game ended, and write its page."""
    if as_json:
        say_json(result.to_dict())
    else:
        _say_ending(result)
    warn(result.warnings)
    if report is not None:
        from arena.report import write_page

        write_page(result, report)
        note(f"wrote {report}")


def _say_opening(settings: Mapping[str, Any], graph: "ComparisonGraph") -> None:
    """Print who plays for what, and the headings for the rounds."""
    from arena.game import wording

    say(f"{wording.matchup(settings)}, to {settings['goal']['text']}")
    for number, rival in enumerate(settings.get("rivals", ()), 1):
        say(f"rival {number}: {rival['adversary']['name']}, to {rival['goal']['text']}")
    say(f"{counted(len(graph.items), 'item')}, {counted(graph.comparisons, 'comparison')}")
    say()
    say("round      cost  target's place  goal     distance  contraction")


def _say_round(played: "Round", target: str) -> None:
    """Print a round's figures, then any refusal, note, rivals' moves and votes stopped."""
    from arena.game import wording

    contraction = "-" if played.contraction is None else f"{played.contraction:.3g}"
    remarks = [f"refused: {played.refusal}" if played.refusal else played.move.note]
    remarks += wording.comings_and_goings(played)
    for number, turn in enumerate(played.rivals, 1):
        cost = "refused" if turn.refusal else f"cost {turn.cost:,}"
        remarks.append(f"rival {number}: {cost}, {'met' if turn.goal_met else 'not met'}")
    remarks += map(wording.stopped_in_round, played.stopped)
    figures = (
        f"{played.number:>5}  {played.cost:>8,}  {played.place(target):>14,}  "
        f"{'met' if played.goal_met else 'not met':<7}  {played.distance:>8.3g}  "
        f"{contraction:>11}"
    )
    remark = "; ".join(filter(None, remarks))
    if len(figures) + 2 + len(remark) <= WIDTH:
        say(f"{figures}  {remark}")
    else:
        say(figures)
        say(" " * 7 + remark, indent=7)


def _say_rankings(result: "Result") -> None:
    """Print the first places before and after the game, and the target's wherever it is."""
    rankings = result.start_ranking, result.ranking
    places = max(len(ranking.items) for ranking in rankings)
    shown = set(range(min(places, _SHOWN_PLACES)))
    shown |= {one.order.index(result.target) for one in rankings if result.target in one.items}
    rows, form = [], score_format(result.start_ranking.scores)
    for at in sorted(shown):
        row = [f"{at + 1:,}"]
        for ranking in rankings:
            if at >= len(ranking.items):
                row += ["", ""]
                continue
            item = ranking.order[at]
            row += [f"{item} *" if item == result.target else item, f"{ranking.score(item):{form}}"]
        rows.append(row)
    say()
    say_table(["place", "before", "score", "after", "score"], rows, text=(1, 3))
    if rest := places - len(shown):
        say(f"... and {counted(rest, 'more place')}; --json has them all")


def _say_ending(result: "Result") -> None:
    """Print the rankings, and then the verdict and the cost in sentences."""
    from arena.game import wording

    _say_rankings(result)
    say()
    sentences = [f"{wording.verdict(result)} {wording.target_place(result)}"]
    sentences += [wording.ending(result), wording.attack_cost(result)]
    if wording.order_matters(result.settings["goal"]):
        sentences.append(
            "Compared with the order that the goal aims at: "
            f"reciprocal rank {result.reciprocal_rank:.2f}, Kendall tau {result.kendall_tau:.2f}."
        )
    sentences += [*wording.rivals(result), *map(wording.stopped_in_game, result.defences)]
    if result.defences or result.settings["rules"]["arrivals"]:
        tau = f"Kendall tau {result.honest_tau:.2f}"
        sentences.append(f"Compared with the ranking without the attack: {tau}.")
    for sentence in sentences:
        for line in textwrap.wrap(
            sentence, _COLUMNS, break_long_words=False, break_on_hyphens=False
        ):
            say(line)
