"""Each relaxation must hold any attack at all, not only the cheapest."""

import attrs
import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from scipy.special import expit

import arena
from arena.audit.bounds.flows import network_of
from arena.audit.cases import Case
from arena.audit.tightening.cuts import Cuts
from arena.audit.tightening.narrowing import grown_box, walk_box
from arena.audit.tightening.problem import Problem, ScaledCase
from arena.audit.tightening.relaxation import concave_envelope, remainder_ratio
from arena.audit.tightening.tree import BoxTree
from arena.model.moves import ADD, favoured
from arena.search.descent import Descent
from arena.search.trials import RequiredLeads
from arena.search.workspace import Workspace
from tests.audit import twins


def finished(steps):
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        return stop.value


def random_attack(graph, moves, rng):
    """Edits on a few pairs, some of which use up all of a count."""
    edits = []
    for winner, loser in {tuple(rng.choice(graph.items, 2, replace=False)) for _ in range(3)}:
        op, held = rng.choice(moves), graph.count(winner, loser)
        most = graph.comparisons // 10 + 2
        edits.append((op, winner, loser, rng.integers(most) if op == "add" else min(held, most)))
    return arena.Move(edits)


def cuts_of(case, graph, ranker, moves):
    return Cuts(case, network_of(graph, ranker, ranker.scores(graph), prior=False), moves)


def attacked_case(seed, ranker, moves):
    """A random attack, its scores, and the case in which its winner wins."""
    graph = twins.uneven_graph(seed, most_items=6)
    attack = random_attack(graph, moves, np.random.default_rng(seed))
    after = graph.apply(attack)
    assume(attack and graph.structure.strong and after.structure.strong)
    scores, problem = ranker.scores(after), Problem(graph, ranker, moves, prior=False)
    winner = int(scores.argmax())
    return attack.over(graph.items), scores, graph, ScaledCase.of(problem, Case(winner), winner)


@given(twins.seeds, st.sampled_from(twins.PLAIN_RANKERS), twins.move_sets)
def test_an_attack_stays_in_the_box_while_it_narrows(seed, ranker, moves):
    attack, scores, graph, case = attacked_case(seed, ranker, moves)
    if case.problem.law == "walk":
        box, scores = walk_box(case, attack.cost), scores / scores.max()
    else:
        first = finished(grown_box(case, attack.cost, np.zeros(len(case.problem.edits))))
        assume(first is not None)
        case, box = first
        scores = scores - case.scale @ scores
    cuts = cuts_of(case, graph, ranker, moves) if case.problem.law == "logistic" else None
    tree, values = BoxTree(case, box, attack.cost, cuts), case.directions @ scores
    for _ in zip(range(10), tree.steps, strict=False):
        assert (box.low - 1e-8 <= values).all()
        assert (values <= box.high + 1e-8).all()
    assert tree.bound <= attack.cost


@given(twins.seeds, twins.move_sets)
def test_a_cut_holds_for_any_attack(seed, moves):
    ranker = arena.BradleyTerry()
    graph = twins.uneven_graph(seed, most_items=6)
    assume(graph.structure.strong)
    target = int(ranker.rank(graph).best_first[-1 - seed % 2])
    problem = Problem(graph, ranker, moves, prior=False)
    space = Workspace(graph, ranker)
    seats = 1 + (seed % 5 < 2)
    required = RequiredLeads.of(arena.TopK(graph.items[target], seats), space.start.ranking)
    assume(trial := Descent(space, required, moves).reach(space.start))
    assume(attack := space.move(trial.votes, moves))
    caught = tuple(np.flatnonzero(trial.points < trial.points[target]))
    case = ScaledCase.of(problem, Case(target, seats, caught), target)
    cuts = cuts_of(case, graph, ranker, moves)
    edits, made = problem.edits, np.zeros((2, len(graph.items), len(graph.items)))
    np.add.at(made, (1 * (attack.ops != ADD), *favoured(attack)), attack.counts)
    # A box about the attack, as narrow as can be or wider.
    values = case.directions @ ranker.scores(graph.apply(attack))
    low, high = values + np.random.default_rng(seed).random((2, len(values))) * [[-1], [1]] * (
        seed % 3
    )
    box = attrs.evolve(walk_box(case, attack.cost), low=low, high=high) if seed % 2 else None
    for gains, required in finished(cuts.each(attack.cost, box)):
        assert gains @ made[1 * (edits.op != ADD), edits.up, edits.down] >= required


@given(st.floats(-8, 8), st.floats(-12, 12).filter(lambda shift: abs(shift) > 1e-2))
def test_the_remainder_ratio_is_as_defined(gap, shift):
    rise = expit(gap + shift) - expit(gap)
    remainder = rise - expit(gap) * expit(-gap) * shift
    ratio = remainder_ratio(np.array(gap), np.array(shift))
    assert ratio == pytest.approx(remainder / (rise * shift), abs=1e-6)


@given(
    twins.seeds, st.sampled_from(["add", "delete", "flip"]), st.integers(0, 5), st.integers(1, 300)
)
def test_the_envelope_over_a_share_is_never_below_it(seed, op, start, length):
    problem = Problem(twins.uneven_graph(seed, 4), arena.RankCentrality(), (op,), prior=False)
    edits = problem.edits[problem.edits.stock > start]
    fewest, most = np.full(len(edits), 1.0 * start), np.minimum(edits.stock, start + length)
    lengths, slopes = concave_envelope(edits, fewest, most)
    assert lengths.sum(axis=0) == pytest.approx(most - fewest)
    for step in range(length + 1):
        counts = np.minimum(fewest + step, most)
        filled = np.clip(counts - fewest - (lengths.cumsum(axis=0) - lengths), 0, lengths)
        envelope = edits.moved(fewest) + (filled * slopes).sum(axis=0)
        assert (envelope >= edits.moved(counts) - 1e-12).all()
