"""`arena.defend`: try each defence against its best attack, and say which to use.

The audit prices drawn pairs, and Bradley-Terry's intervals say whether the lead is within chance.
For the filters, `strategies` fits defences and attacks to the file, `matches` plays them, and
`advice` words the result. The user is left a scenario file that plays the same attacks.
"""

import json
import math
import re
import shlex
import tempfile
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from arena.audit.auditor import audit
from arena.audit.findings import Bracket
from arena.audit.proof import safe_added_weight
from arena.data.export import control_headers, write_votes
from arena.defences.caps import capped
from arena.defences.voter_test import flagged_voters
from arena.model.defence import Defence, draws
from arena.model.errors import InputError, one_of, real_number, whole_number
from arena.model.files import PAGE, check_output, write_text
from arena.model.goals import Goal, Winner
from arena.model.graph import ComparisonGraph
from arena.model.naming import agent_name, describe
from arena.model.ranker import FunctionRanker, Ranker, checked_ranking
from arena.rankers.bradley_terry import BradleyTerry, intervals_if_any
from arena.scenario.registry import build
from arena.scenario.scenario import Scenario
from arena.scenario.settings import Settings, plain
from arena.studies.advice import DRAWN_PAIRS, Advice, DefenceTrial, as_typed
from arena.studies.defended import GivenDefence, as_list
from arena.studies.matches import AttackFigures, CalmFigures, Match, Series, cheapest_of, grid_of
from arena.studies.strategies import AttackPlanner, filters_for
from arena.studies.traffic import TRAFFIC_ROUNDS, traffic_of
from arena.tournament.results import REPORT

SCENARIO, _VOTES = "scenario.toml", "played-votes.csv"
_COMMENT = f"""\
`arena play {SCENARIO}` plays the advised filter, if any, against the best attack on it.
`arena tournament {SCENARIO} --out DIR` plays every filter against every attack on it."""
_DRAWS = ("recorded", "uniform")
#: Recorded traffic is the same on every seed. Simulated traffic is played on these.
_SIMULATED_SEEDS = (0, 1, 2)


def defend(
    graph: ComparisonGraph,
    ranker: Ranker | str | Mapping[str, Any] | Callable[[ComparisonGraph], Any] = "bradley-terry",
    *,
    target: str | None = None,
    account_cost: float = 10,
    draw: str | None = None,
    defences: GivenDefence | Sequence[GivenDefence] = (),
    out: str | PathLike[str] | None = None,
    jobs: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Advice:
    """Find what each defence costs honest voters, and what it costs the best attack on it.

    Parameters
    ----------
    ranker
        A ranker's name, a `Ranker`, a function from a graph to scores, or a scenario's table.
    target
        The item that the attacker wants first; by default the runner-up.
    account_cost
        How many votes, or offers, the attacker would spend rather than open one more account.
    draw
        ``"recorded"`` or ``"uniform"``, if the platform draws the pairs. Prices are then in offers.
    defences
        Further defences to try, each on its own: objects, classes, names or tables.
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
    draw = None if draw is None else one_of("draw", draw, _DRAWS)
    jobs = None if jobs is None else whole_number("jobs", jobs, 1, 4096)
    if out is not None and Path(out).is_dir():
        check_output(Path(out, REPORT), PAGE)
    own = [_table_of(defence) for defence in as_list(defences)]
    study = _DefenceStudy(graph, _table_of(ranker), target, account_cost, draw, own)
    with tempfile.TemporaryDirectory(prefix="arena-defend-") as temporary:
        folder = Path(temporary if out is None else out)
        games = folder / "evasive" if _holds_older_games(folder) else folder
        advice = study.advise(Series(games, jobs, progress, study.games))
    if out is None:
        return advice
    from arena.report.page import write_page

    warnings = (*advice.warnings, *_leave_scenario(folder, advice.scenario, study.graph))
    advice = attrs.evolve(advice, folder=folder, warnings=warnings)
    write_page(advice, folder / REPORT)
    return advice


def _holds_older_games(folder: Path) -> bool:
    """Release 0.1.0 played other games under the same names. They are left as they are."""
    first = folder / "calm" / "tournament.json"
    is_begun = first.is_file() and b'"arena": "0.1.0"' in first.read_bytes()
    return is_begun or (folder / "choosing").exists()


def _table_of(agent: Any) -> Settings:
    """A ranker or a defence as a scenario in any folder can name it."""
    if isinstance(agent, FunctionRanker):
        agent = agent.function
    if isinstance(agent, Ranker | Defence):
        options = {key: value for key, value in describe(agent).items() if value is not None}
        agent = options | {"name": type(agent)}
    table: Settings = plain(agent if isinstance(agent, Mapping) else {"name": agent})
    file, _, name = str(table.get("name")).rpartition(":")
    if file.endswith(".py"):
        table["name"] = f"{Path(file).expanduser().absolute()}:{name}"
    return table


class _DefenceStudy:
    def __init__(
        self,
        graph: ComparisonGraph,
        ranker: Settings,
        target: str | None,
        account_cost: float,
        draw: str | None,
        own: list[Settings],
    ) -> None:
        """Find what an attack needs with no filter, and list the matches that suit these votes."""
        self._ranker: Ranker = build("ranker", ranker)
        settings = (f"--set={option}" for option in as_typed(ranker))
        self._command = shlex.join(["arena", "rank", "FILE", "--ranker", ranker["name"], *settings])
        drawing = [table for table in own if draws(build("defence", table))]
        self._traffic, self._account_cost, self._draw = traffic_of(graph), account_cost, draw
        self.graph = self._traffic.graph
        self._ranking = checked_ranking(self._ranker, self.graph)
        self._target = self._ranking.order[1]
        if target is not None:
            self._target = graph.items[graph.items.position(str(target))]
        if Winner(self._target).met(self._ranking):
            raise InputError(f"{self._target} leads already; the target is an item that does not")
        self._offers = self._offers_by_draw(graph)

        common = {"version": 1, "ranker": ranker, "rules": {"moves": ["add"]}}
        self._scenario = Scenario(common | {"goal": {"winner": self._target}}, data=self.graph)
        self._calm = self._calm_scenario(common)
        self._calm_seeds = (0,) if self._traffic.order else _SIMULATED_SEEDS
        votes = max(self._scenario.with_changes({"adversary": "sybil", "rounds": 1}).play().cost, 1)
        bracket = self._offers.get(draw or "uniform")
        offers = (bracket and bracket.found) or 100 * votes
        self._planner = AttackPlanner(
            traffic=self._traffic, account_cost=account_cost, votes=votes, offers=offers
        )
        filters = filters_for(self._traffic, [r.honest for r in self._calm.play().history])
        self._defences = [None, *filters, *(table for table in own if table not in filters)]
        self._matches: list[Match] = []
        for defence in self._defences:
            name, drawn = defence["name"] if defence else "", bool(draw) or defence in drawing
            attacks = self._planner.against(name, defence in own, drawn, draw)
            self._matches += [Match(defence, attack) for attack in attacks]
        self.games = len(self._defences) * len(self._calm_seeds) + len(self._matches)

    def _offers_by_draw(self, graph: ComparisonGraph) -> dict[str, Bracket]:
        """The audit's bracket in offers under each draw. Ballots have no offers."""
        if graph.records is not None and graph.records.ballots is not None:
            if self._draw is not None:
                raise InputError("a ballot ranks whom it likes, so ballots have no drawn pairs")
            return {}
        options: dict[str, Any] = {"target": self._target, "unit": "offer"}
        return {d: audit(graph, self._ranker, draw=d, **options).challengers[0] for d in _DRAWS}

    def _calm_scenario(self, common: Settings) -> Scenario:
        """The traffic with no attack, and without the voters whom `inspect` flags."""
        honest, records = self.graph, self.graph.records
        if self._traffic.has_voters and (flagged := flagged_voters(self.graph)):
            assert records is not None
            cheats = np.isin(records.written_out.rows.voter_numbers, records.voters.locate(flagged))
            if not cheats.all():
                honest = ComparisonGraph.from_records(records.select(~cheats))
        self._honest_votes = honest.comparisons
        tables = {
            "adversary": {"name": "scripted"},
            "goal": {"unseat": checked_ranking(self._ranker, honest).order[0]},
            "rounds": TRAFFIC_ROUNDS,
            "rules": self._traffic.rules(honest) | ({"draw": self._draw} if self._draw else {}),
        }
        return Scenario(common | tables, data=honest)

    def advise(self, series: Series) -> Advice:
        """Play the matches, and write the scenario that shows the advice."""
        calm = series.calm(self._calm, self._defences, self._calm_seeds)
        played = series.attacked(self._scenario, self._matches, self._account_cost)
        cheapest = [
            cheapest_of([one for one in played if one.match.defence == defence])
            for defence in self._defences
        ]
        trials = [
            self._trial(*both, cheapest[0], calm[0]) for both in zip(cheapest, calm, strict=True)
        ]
        gave_up = [
            f"against {trial.title}, {text}"
            for trial, figures in zip(trials, cheapest, strict=True)
            for text in figures.gave_up
        ]
        if self._offers:
            trials.insert(1, self._drawn_pairs(trials[0]))
        within_chance, more_votes = _chance_of_lead(
            self.graph, self._ranker, self._ranking.order[0], self._target
        )
        advice = Advice(
            ranker=agent_name(self._ranker),
            leader=self._ranking.order[0],
            target=self._target,
            within_chance=within_chance,
            more_votes=more_votes,
            draw=self._draw,
            offers=self._offers.get(self._draw or ""),
            defences=tuple(trials),
            traffic=self._traffic.description,
            simulated=self._traffic.order is None,
            account_cost=self._account_cost,
            rounds=self._matches[0].attack.rounds,
            games=self.games,
            scenario="",
            folder=None,
            warnings=(*self._ranking.warnings, *self._traffic.warnings, *gave_up),
            rank_command=self._command,
        )
        return attrs.evolve(advice, scenario=self._text(advice.recommended or trials[0]))

    def _trial(
        self,
        attacked: AttackFigures,
        calm: CalmFigures,
        bare: AttackFigures,
        bare_calm: CalmFigures,
    ) -> DefenceTrial:
        """Set a defence's figures against the ``bare`` ones, which are those of no defence."""
        options: Settings = dict(attacked.match.defence or {"name": "none"})
        name, attack, won = options.pop("name"), attacked.match.attack, attacked.cost is not None
        flagged_votes = self.graph.comparisons - self._honest_votes
        lost_attacked = (attacked.honest_weight_lost - flagged_votes) / self._honest_votes
        guarantee = None
        if name == "voter-cap" and "votes" in options:
            # A game fixes the ranker's prior from its starting votes, and `arena rank` does not.
            rankers = [self._ranker, self._ranker.settled(self.graph)]
            guarantee = accounts_needed(self.graph, rankers, Winner(self._target), options["votes"])
        return DefenceTrial(
            name=name,
            options=options,
            attack=attack.description,
            attack_settings=attack.settings,
            success=1.0 if won else 0.0,
            unit="offer" if attack.offers else "vote",
            cost=attacked.cost,
            accounts=attacked.accounts,
            price=attacked.price if won else None,
            factor=_factor(attacked.price, bare.price),
            rounds=attacked.rounds,
            round_length=self._traffic.round,
            honest_lost_calm=calm.honest_lost,
            honest_lost_attacked=max(calm.honest_lost, lost_attacked),
            # Tied items keep tau below 1 even with no defence.
            honest_tau=min(calm.honest_tau / (bare_calm.honest_tau or 1), 1),
            leader_kept=calm.leader_lost <= bare_calm.leader_lost,
            guarantee=guarantee,
        )

    def _drawn_pairs(self, bare: DefenceTrial) -> DefenceTrial:
        """The draw that costs the attacker more, priced by the audit."""
        brackets = self._offers
        # An attack that was not found may exist, so such a draw counts only for what is proven.
        draw = max(brackets, key=lambda d: brackets[d].found or brackets[d].proven_minimum)
        prices = {d: (brackets[d].found or math.inf) + self._account_cost for d in brackets}
        found, price = brackets[draw].found, prices[draw]
        # The audit's attacker sees its offers in advance, so it is compared only with its like.
        bare_price = prices[self._draw] if self._draw else bare.price
        planner = attrs.evolve(self._planner, offers=found or self._planner.offers)
        return attrs.evolve(
            bare,
            name=DRAWN_PAIRS,
            options={"draw": draw},
            attack="the audit's, which sees its offers in advance",
            attack_settings=planner.evasive(drawn=True, draw=draw).settings,
            success=1.0 if found else 0.0,
            unit="offer",
            cost=found,
            proven_minimum=brackets[draw].proven_minimum,
            accounts=1 if found else None,
            price=price if found else None,
            factor=_factor(price, math.inf if bare_price is None else bare_price),
            rounds=math.ceil(found / self._traffic.round.votes) if found else None,
        )

    def _text(self, shown: DefenceTrial) -> str:
        """The scenario of one trial as TOML, with a grid of all the matches."""
        defences = [] if shown.name == "none" else [{"name": shown.name, **shown.options}]
        scenario = self._scenario.with_changes({"defences": defences, **shown.attack_settings})
        grid = grid_of([match.settings for match in self._matches], [0])
        controls = [control_headers(name) for name in self.graph.control_names]
        data = {"path": _VOTES, "controls": controls or None}
        tables = {"data": data, "tournament": grid | {"account_cost": self._account_cost}}
        return toml_text(scenario.settings | tables, _COMMENT)


def _factor(price: float, bare_price: float) -> float | None:
    return max(price, 1) / max(bare_price, 1) if max(price, bare_price) < math.inf else None


def _chance_of_lead(
    graph: ComparisonGraph, ranker: Ranker, leader: str, target: str
) -> tuple[bool, int | None]:
    """Whether the lead's 95% interval holds 0, and if so how many more votes would end that.

    The margin shrinks as the root of the votes. Other rankers go by Bradley-Terry's intervals.
    """
    intervals = intervals_if_any(ranker, graph) or intervals_if_any(BradleyTerry(), graph)
    if intervals is None:
        return False, None
    low, high = intervals.difference(leader, target)
    gap, margin = (high + low) / 2, (high - low) / 2
    if not low <= 0 <= high:
        return False, None
    if not gap > 1e-6 * margin:
        return True, None
    return True, math.ceil(float(f"{graph.comparisons * ((margin / gap) ** 2 - 1):.2g}"))


def accounts_needed(graph: ComparisonGraph, rankers: list[Ranker], goal: Goal, cap: float) -> int:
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
