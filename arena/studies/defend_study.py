"""`arena.defend`: try each defence against its best attack, and say which to use.

A *pilot* game with no defence shows how many votes an attack needs, and what the honest traffic is
like. `strategies` fits the defences and attacks to those, `matches` plays them, and `advice` words
the result. The user is left a scenario file that plays the same games.
"""

import json
import math
import re
import tempfile
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import attrs

from arena.audit.proof import safe_added_weight
from arena.data.export import control_headers, write_votes
from arena.defences.caps import capped
from arena.model.errors import InputError, real_number, whole_number
from arena.model.files import PAGE, check_output, write_text
from arena.model.goals import Goal, Winner
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name, describe
from arena.model.ranker import FunctionRanker, Ranker, checked_ranking
from arena.scenario.registry import build
from arena.scenario.scenario import Scenario
from arena.scenario.settings import Settings, plain
from arena.studies.advice import Advice, DefenceTrial, recommended
from arena.studies.matches import Match, Series, grid_of
from arena.studies.strategies import PLAIN_ATTACK, ROUNDS, attacks_on, defences_for, traffic_of
from arena.tournament.results import REPORT

SCENARIO, _VOTES = "scenario.toml", "played-votes.csv"
_COMMENT = f"""\
`arena play {SCENARIO}` plays the advised defence, if any, against the best attack on it.
`arena tournament {SCENARIO} --out DIR` plays every defence against every attack on it."""
#: The seeds on which attacks are chosen, and those on which they are reported.
_SEEDS, _SEEDS_ON_LARGE_FILES = ((0, 1), (2, 3, 4, 5)), ((0,), (2, 3))
_MANY_RECORDS, _MANY_ITEMS = 100_000, 500
#: An attacker gives up at this many times the votes that succeed against no defence.
_PERSISTENCE = 30


def defend(
    graph: ComparisonGraph,
    ranker: Ranker | str | Mapping[str, Any] | Callable[[ComparisonGraph], Any] = "bradley-terry",
    *,
    target: str | None = None,
    account_cost: float = 10,
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Advice:
    """Replay a graph's later votes under each defence, while an attacker adds votes of its own.

    Parameters
    ----------
    ranker
        A ranker's name, a `Ranker`, a function from a graph to scores, or a scenario's table.
    target
        The item that the attacker wants first; by default the runner-up.
    account_cost
        How many votes the attacker would cast rather than open one more account.
    out
        A folder for the games, the scenario and the page. A later call resumes there.
    jobs
        How many processes play; by default one for each core.
    progress
        Called with the games finished and their number.
    """
    if not isinstance(graph, ComparisonGraph):
        raise InputError(f"defend takes a ComparisonGraph, not a {type(graph).__name__}")
    if len(graph.items) < 2:
        raise InputError("defend needs two or more items")
    account_cost = real_number("account_cost", account_cost)
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, 4096)
    if out is not None and Path(out).is_dir():
        check_output(Path(out, REPORT), PAGE)
    study = _DefenceStudy(graph, _ranker_table(ranker), target)
    with tempfile.TemporaryDirectory(prefix="arena-defend-") as temporary:
        series = Series(Path(temporary if out is None else out), jobs, account_cost, progress)
        advice = study.advise(series, keep_folder=out is not None)
    if advice.folder is not None:
        from arena.report.page import write_page

        write_page(advice, advice.folder / REPORT)
    return advice


def _ranker_table(ranker: Any) -> Settings:
    """The ranker as a scenario in any folder can name it."""
    if isinstance(ranker, FunctionRanker):
        ranker = ranker.function
    if isinstance(ranker, Ranker):
        options = {key: value for key, value in describe(ranker).items() if value is not None}
        ranker = options | {"name": type(ranker)}
    table: Settings = plain(ranker if isinstance(ranker, Mapping) else {"name": ranker})
    file, _, name = str(table.get("name")).rpartition(":")
    if file.endswith(".py"):
        table["name"] = f"{Path(file).expanduser().absolute()}:{name}"
    return table


class _DefenceStudy:
    def __init__(self, graph: ComparisonGraph, ranker: Settings, target: str | None) -> None:
        """Play the pilot game, and list the matches that suit these votes."""
        self._ranker: Ranker = build("ranker", ranker)
        self._traffic = traffic = traffic_of(graph)
        self._ranking = checked_ranking(self._ranker, traffic.graph)
        self._target = self._ranking.order[1]
        if target is not None:
            self._target = graph.items[graph.items.position(str(target))]
        if Winner(self._target).met(self._ranking):
            raise InputError(f"{self._target} leads already; the target is an item that does not")
        settings = {
            "version": 1,
            "rounds": ROUNDS,
            "goal": {"winner": self._target},
            "rules": {"moves": ["add"], **traffic.rules},
            "ranker": ranker,
        }
        scenario = Scenario(settings, data=traffic.graph).with_changes(PLAIN_ATTACK.settings)
        self._pilot = scenario.play()
        needed = max(self._pilot.cost, 1)
        self._scenario = scenario.with_changes({"rules.budget": _PERSISTENCE * needed + 100})
        defences = defences_for(traffic, [played.honest for played in self._pilot.history])
        self._matches = [
            [Match(defence, attack) for attack in attacks_on(defence, needed, traffic)]
            for defence in defences
        ]

    def advise(self, series: Series, keep_folder: bool) -> Advice:
        """Play the matches, pick a defence, and write the scenario that shows it."""
        traffic, graph, leader = self._traffic, self._traffic.graph, self._ranking.order[0]
        many_records = graph.has_records and graph.comparisons > _MANY_RECORDS
        seeds = _SEEDS_ON_LARGE_FILES if many_records or len(graph.items) > _MANY_ITEMS else _SEEDS
        chosen, reported, warnings = series.play(
            self._scenario, self._matches, leader, *seeds, simulated=traffic.order is None
        )
        trials = [attrs.evolve(trial, guarantee=self._guarantee(trial)) for trial in reported]
        best = recommended(chosen, trials)

        shown = best or trials[0]
        defences = [{"name": best.name, **best.options}] if best else []
        scenario = self._scenario.with_changes({"defences": defences, **shown.attack_settings})
        grid = grid_of([match.settings for group in self._matches for match in group], seeds[0])
        controls = [control_headers(name) for name in graph.control_names]
        data = {"path": _VOTES, "controls": controls or None}
        tables = {"data": data, "tournament": grid | {"account_cost": series.account_cost}}
        text = toml_text(scenario.settings | tables, _COMMENT)
        if keep_folder:
            warnings += _leave_scenario(series.folder, text, graph)
        return Advice(
            ranker=agent_name(self._ranker),
            leader=leader,
            target=self._target,
            defences=tuple(trials),
            recommended=best,
            traffic=traffic.description,
            simulated=traffic.order is None,
            account_cost=series.account_cost,
            rounds=ROUNDS,
            games=series.games,
            scenario=text,
            folder=series.folder if keep_folder else None,
            warnings=(*self._ranking.warnings, *traffic.warnings, *warnings),
        )

    def _guarantee(self, trial: DefenceTrial) -> int | None:
        if trial.name != "voter-cap":
            return None
        # A game fixes the ranker's prior from its starting votes, and `arena rank` does not.
        rankers = [self._ranker, self._ranker.settled(self._pilot.start)]
        goal, cap = Winner(self._target), trial.options["votes"]
        return accounts_needed(self._traffic.graph, rankers, goal, cap)


def accounts_needed(graph: ComparisonGraph, rankers: list[Ranker], goal: Goal, cap: int) -> int:
    """No fewer new accounts can meet the goal under any of the rankers; without a proof, 1.

    This is "The guarantee" of docs/defend.md. An account weighs at most ``cap``, spread over any
    pairs. So if no added weight up to W meets the goal, neither do W / cap accounts.
    """
    honest = capped(graph, cap)
    if any(goal.met(checked_ranking(ranker, honest)) for ranker in rankers):
        return 0
    safe = min(safe_added_weight(honest, ranker, goal) for ranker in rankers)
    return math.floor(safe / cap) + 1


def _leave_scenario(folder: Path, text: str, graph: ComparisonGraph) -> list[str]:
    """Write the scenario and its votes, but not over a user's edits. Gives any warning."""
    if not (folder / _VOTES).exists():
        write_votes(graph, folder / _VOTES)
    if not (path := folder / SCENARIO).exists():
        write_text(path, text)
    if path.read_bytes() == text.encode("utf-8", "backslashreplace"):
        return []
    return [f"{path} is not this run's scenario, and was left as it is; delete it for a new one"]


def toml_text(settings: Mapping[str, Any], comment: str) -> str:
    """A scenario as TOML for a person to edit, with a line for each step of its grid."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += _assignments({k: v for k, v in settings.items() if not isinstance(v, Mapping)})
    for name, table in settings.items():
        if isinstance(table, Mapping):
            lines += ["", f"[{name}]", *_assignments({k: table[k] for k in table if k != "vary"})]
            if "vary" in table:
                lines += ["", f"[{name}.vary]"]
                for key, steps in table["vary"].items():
                    lines += [f"{_key(key)} = [", *(f"    {_value(s)}," for s in steps), "]"]
    return "\n".join(lines) + "\n"


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_assignments(value)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
