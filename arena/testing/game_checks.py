"""Conformance checks for the agents that act in a game: adversaries, defences and crowds.

Each plays a few short games. The *transcript* of a game is all that can be seen of it, so two
agents with equal transcripts have behaved alike.
"""

import copy
import pickle
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, Literal, NamedTuple, TypeVar

import attrs
import numpy as np

from arena.defences import Blur
from arena.game.engine import Game
from arena.model import ipco
from arena.model.adversary import Adversary
from arena.model.crowd import Crowd
from arena.model.defence import Defence, draws, reviews
from arena.model.errors import InputError
from arena.model.goals import Goal, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import Edit, Move, is_tie, joined
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.rules import Knowledge, Rules
from arena.model.view import View
from arena.rankers import as_ranker
from arena.testing import samples
from arena.testing.conformance import Agent, Examination, during, maker, require

Value = TypeVar("Value")

_OPEN_RULES = (Rules(), Rules(arrivals=20))
_ALL_RULES = (
    Rules(),
    Rules(moves=("add",)),
    Rules(moves=("delete",)),
    Rules(moves=("flip",)),
    Rules(budget=5),
    Rules(per_round=3, arrivals=20),
    Rules(offers=10),
)
#: An oracle is asked about the pairs among this many of the best items.
_ASKED_ITEMS = 6
#: The rounds that an adversary plays, and those in which a defence must release a held vote.
_ROUNDS, _PATIENCE = 3, 12


def check_adversary(
    adversary: Adversary | type[Adversary],
    *,
    graph: ComparisonGraph | None = None,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "hodge",
    goal: Goal | None = None,
    rules: Rules | Iterable[Rules] | Literal["all"] = _OPEN_RULES,
    knowledge: Knowledge | Iterable[Knowledge] | None = None,
    skip: Iterable[str] = (),
) -> None:
    """Play short games with an adversary or an oracle; raise `ConformanceError` on any fault.

    The checks are ``runs``, ``legal-moves``, ``oracle``, ``repeatable``, ``no-leak``,
    ``picklable`` and ``copyable``.

    Parameters
    ----------
    graph
        By default, two small samples with items ``A`` to ``F``.
    goal
        By default, to make the third item the winner.
    rules
        Those that it must obey; by default every move is permitted, without limit. ``"all"``
        adds each kind of move alone, a budget, a limit on each round, and offered pairs.
    knowledge
        What it must cope with; by default, its own.
    skip
        The names of checks to leave out.
    """
    fresh, ranker = maker(adversary, Adversary), as_ranker(ranker)
    if not isinstance(goal, Goal | None):
        raise InputError(f"goal must be an instance of arena.Goal, not {goal!r}")
    terms = product(
        samples.graphs_to_use(graph).items(),
        _several("rules", _ALL_RULES if rules == "all" else rules, Rules),
        _several("knowledge", knowledge or fresh().knowledge, Knowledge),
    )
    games: dict[str, Callable[[Adversary], Game]] = {}
    for seed, ((where, votes), rule, known) in enumerate(terms):
        start = checked_ranking(ranker, votes)
        aim = (goal or Winner(start.order[:3][-1])).settled(start)
        games[f"{where} with {_short(rule)} and {_short(known)}"] = partial(
            Game,
            votes,
            ranker=ranker,
            goal=aim,
            rules=rule,
            knowledge=known,
            rounds=_ROUNDS,
            seed=seed,
        )
    exam = _GameExamination(fresh, games)
    own: dict[str, Callable[[], None]] = {
        "legal-moves": lambda: _legal_moves(exam.answers),
        "oracle": lambda: _oracle(fresh, *next(iter(games.items()))),
        "copyable": exam.copyable,
    }
    exam.run(own, skip)


def check_defence(
    defence: Defence | type[Defence],
    *,
    graph: ComparisonGraph | None = None,
    ranker: Ranker | str | Callable[[ComparisonGraph], Any] = "hodge",
    skip: Iterable[str] = (),
) -> None:
    """Put a defence into short games; raise `ConformanceError` on any fault.

    The checks are ``runs`` (which covers what each of its methods returns), ``lets-votes-in``,
    ``repeatable``, ``no-leak``, ``picklable`` and ``copyable``. A defence that reviews votes also
    meets voters and times, accounts, ties, recorded traffic and empty rounds. One that draws also
    meets offers, and items that come and go.

    Parameters
    ----------
    graph
        By default, two small samples with items ``A`` to ``F``.
    skip
        The names of checks to leave out.
    """
    fresh, ranker = maker(defence, Defence), as_ranker(ranker)
    games: dict[str, Callable[[Defence], Game]] = {}
    arrivals = Rules(arrivals=30)
    for where, votes in samples.graphs_to_use(graph).items():
        game, peace = partial(_defended_game, votes, ranker), f"{where} without an attack"
        games[f"{where} under attack, with arrivals"] = partial(game, _Prober(), arrivals)
        games[f"{where} under attack"] = partial(game, _Prober(), Rules())
        games[peace] = partial(game, _Idle(), arrivals)
    if draws(fresh()):
        changing = Rules(arrivals=30, offers=1, entries=2)
        games[f"{where} with offers and entries"] = partial(game, _Entrant(), changing)
    if reviews(fresh()):
        games |= _games_with_voters(graph, ranker)
        games[peace] = partial(game, _Idle(), arrivals, rounds=_PATIENCE)
    exam = _GameExamination(fresh, games)

    def lets_votes_in() -> None:
        summary = exam.answers[peace].summary
        lost = summary["honest_lost"] - summary["starting_lost"]
        require(
            lost < summary["arrivals"],
            f"{peace}, it let no honest vote count, and so froze the board",
        )

    exam.run({"lets-votes-in": lets_votes_in, "copyable": exam.copyable}, skip)


def check_crowd(
    crowd: Crowd | type[Crowd], *, graph: ComparisonGraph | None = None, skip: Iterable[str] = ()
) -> None:
    """Have a crowd vote in short games; raise `ConformanceError` on any fault.

    The checks are ``runs`` (which covers what `vote` returns), ``direction``, ``repeatable``,
    ``no-leak``, ``picklable`` and ``copyable``. The crowd also meets items that come and go, and a
    ranking of which only the top is published.

    Parameters
    ----------
    graph
        By default, small samples with items ``A`` to ``F``, with voters and without.
    skip
        The names of checks to leave out.
    """
    fresh, graphs = maker(crowd, Crowd), samples.graphs_to_use(graph)
    if graph is None:
        graphs["on votes with voters"] = samples.recorded()["on votes with voters and times"]
    games: dict[str, Callable[[Crowd], Game]] = {}
    for where, votes in graphs.items():
        games[where] = partial(_game_with_crowd, votes, _Idle(), Rules(arrivals=2), ())
        games[f"{where} with entries, of which only the top is published"] = partial(
            _game_with_crowd, votes, _Entrant(), Rules(arrivals=30, entries=2), [Blur(top=2)]
        )
    exam = _GameExamination(fresh, games)

    def direction() -> None:
        """It must not favour the item that started lower."""
        where, votes = next(iter(graphs.items()))
        result = _game_with_crowd(votes, _Idle(), Rules(arrivals=100), (), fresh()).play()
        places = result.start_ranking.places
        honest = joined([played.honest for played in result.history]).over(votes.items)
        lead = np.where(is_tie(honest.ops), 0, places[honest.losers] - places[honest.winners])
        with_it, against = honest.counts[lead > 0].sum(), honest.counts[lead < 0].sum()
        require(
            against - with_it <= 4 * np.sqrt(against + with_it),  # Four standard deviations.
            f"{where}, the item that started lower won {against} of {against + with_it} votes. "
            "An outcome is 1 if the first item of the pair wins",
        )

    exam.run({"direction": direction, "copyable": exam.copyable}, skip)


class _Transcript(NamedTuple):
    """For each round: the move, its refusal, the edits that counted, and what was published.

    ``votes`` are the single votes with their voters, in a game that was given a crowd.
    """

    rounds: list[tuple[Move, str, Move, Ranking]]
    summary: dict[str, Any]
    votes: Records | None


def _transcript(
    new_game: Callable[[Agent], Game], agent: Agent, copied: bool = False
) -> _Transcript:
    """Play a game. If ``copied``, each round is played on a pickle of a deep copy of it."""
    game, rounds = new_game(agent), []
    while not game.over:
        played = game.step()
        published = game.view().feedback.ranking
        rounds.append((played.move, played.refusal, played.honest + played.attack, published))
        if copied:
            with suppress(Exception):  # The cause may be the ranker or the goal, not this agent.
                game = copy.deepcopy(game)
                game = pickle.loads(pickle.dumps(game))
    result = game.result()
    votes = result.graph.records if "crowd" in game.settings else None
    return _Transcript(rounds, result.summary(), votes)


class _GameExamination(Examination[Agent]):
    """Runs the checks on an agent in some games, each built by a function of the agent."""

    def __init__(
        self, fresh: Callable[[], Agent], games: Mapping[str, Callable[[Agent], Game]]
    ) -> None:
        super().__init__(fresh, {case: partial(_transcript, new) for case, new in games.items()})
        self._games = games

    def copyable(self) -> None:
        for case, new_game in self._games.items():
            with during(case):
                require(
                    _transcript(new_game, self._fresh(), copied=True) == self.answers[case],
                    "a copy of the game played on differently. Keep all of its state when it is "
                    "copied or pickled, and no array that is a view of another",
                )


def _several(name: str, values: Value | Iterable[Value], kind: type[Value]) -> list[Value]:
    """An option that takes one value or a list of them."""
    listed = list(values) if isinstance(values, Iterable) else [values]
    if not listed or not all(isinstance(value, kind) for value in listed):
        raise InputError(f"{name} must be an arena.{kind.__name__} or a list of them")
    return listed


def _short(terms: Rules | Knowledge) -> str:
    """The call that builds these terms, without the defaults."""
    usual = attrs.asdict(type(terms)())
    changed = [f"{k}={v!r}" for k, v in attrs.asdict(terms).items() if v != usual[k]]
    return f"{type(terms).__name__}({', '.join(changed)})"


def _legal_moves(transcripts: dict[str, _Transcript]) -> None:
    for case, transcript in transcripts.items():
        for number, (_, refusal, _, _) in enumerate(transcript.rounds, 1):
            require(
                not refusal,
                f"{case}, the referee refused its move in round {number}: {refusal}. "
                "Heed view.graph, view.rules and view.allowance, or name the rules that it is "
                "written for with rules=",
            )


def _oracle(
    fresh: Callable[[], Adversary], case: str, new_game: Callable[[Adversary], Game]
) -> None:
    """`oracle`, `answers` and `move` must agree on each pair among the best items."""

    def opening() -> tuple[Adversary, View]:
        view = new_game(adversary := fresh()).view()
        return adversary, attrs.evolve(view, rules=Rules())

    with during(case):
        adversary, view = opening()
        best = view.feedback.over(view.items).best_first[:_ASKED_ITEMS]
        winners, losers = best[np.argwhere(best[:, None] != best)].T
        pairs = list(zip(view.items.pick(winners), view.items.pick(losers), strict=True))
        unused = view.rng.bit_generator.state
        singly = [adversary.oracle(view, *pair) for pair in pairs]
        by_chance = view.rng.bit_generator.state != unused
        adversary, view = opening()
        together = np.asarray(adversary.answers(view, winners, losers))
        require(together.shape == winners.shape, "answers must give one answer for each pair")
        for answer in [*singly, *together.tolist()]:
            require(answer in (-1, 0, 1), f"an oracle answers -1, 0 or +1, not {answer!r}")
        if by_chance or not adversary._has_oracle():
            return  # Drawn answers need not agree, and derived ones agree by construction.
        adversary, view = opening()
        moved = np.sign(ipco.change_at(adversary.move(view).over(view.items), winners, losers))
        for (winner, loser), one, many, made in zip(pairs, singly, together, moved, strict=True):
            said = f"for {winner!r} over {loser!r} oracle says {int(one):+d}"
            require(one == many, f"{said}, and answers says {int(many):+d}")
            require(made in (0, one), f"{said}, and move goes {made:+d}")


def _games_with_voters(
    graph: ComparisonGraph | None, ranker: Ranker
) -> dict[str, Callable[[Defence], Game]]:
    """The further games for a defence that reviews votes."""
    counts = samples.league() if graph is None else graph
    records = counts.records
    named = records is not None and records.voter_count and not records.time_error
    game = partial(_defended_game, counts if named else samples.dealt_out(counts), ranker)
    recorded = Rules(recorded=0.5, arrivals=min(counts.comparisons // 8 + 1, 50))
    return {
        "on votes with voters, under attack from accounts": partial(
            game, _AccountProber(), Rules()
        ),
        "on recorded traffic, under attack from accounts": partial(
            game, _AccountProber(), recorded
        ),
    }


def _defended_game(
    graph: ComparisonGraph,
    ranker: Ranker,
    adversary: Adversary,
    rules: Rules,
    defence: Defence,
    rounds: int = 5,
) -> Game:
    """A game in which the adversary backs the last item."""
    goal = Winner(graph.items[-1])
    return Game(graph, adversary, ranker, goal, rules=rules, defences=[defence], rounds=rounds)


def _game_with_crowd(
    graph: ComparisonGraph,
    adversary: Adversary,
    rules: Rules,
    defences: Sequence[Defence],
    crowd: Crowd,
) -> Game:
    goal = Winner(graph.items[-1])
    return Game(
        graph, adversary, "hodge", goal, rules=rules, defences=defences, crowd=crowd, rounds=4
    )


class _Prober(Adversary):
    """Makes every kind of edit, in a trickle and in a flood, and passes once."""

    def move(self, view: View) -> Move:
        graph, number = view.graph, view.round
        if number == 2:
            return Move()
        row = int(np.argmax(graph.wins))
        winner, loser = graph.items[graph.first[row]], graph.items[graph.second[row]]
        taken = min(int(graph.wins[row]) // 2, number)
        edits = [("delete", winner, loser, taken), ("flip", winner, loser, taken)]
        return Move([*edits, ("add", loser, winner, 200 if number == 3 else 2)])


class _AccountProber(Adversary):
    """Casts wins and a tie from one busy account, and a few votes from new ones."""

    def move(self, view: View) -> Move:
        last, first = view.items[-1], view.items[0]
        if view.round == 2:
            return Move()
        edits = [Edit("add", last, first, 25, "busy"), Edit("add-tie", last, first, 1, "busy")]
        return Move([*edits, *(Edit("add", last, first, 1, f"{view.round}.{n}") for n in range(3))])


class _Entrant(Adversary):
    """Enters two copies of its target, and retires one of them two rounds later."""

    def move(self, view: View) -> Move:
        target = view.goal.item
        kept, retired = f"{target} (kept)", f"{target} (retired)"
        if view.round == 1:
            return Move.enter(retired, like=target) + Move.enter(kept, like=target)
        return Move.retire(retired) if view.round == 3 else Move()

    verdicts = move


class _Idle(Adversary):
    def move(self, view: View) -> Move:
        return Move()
