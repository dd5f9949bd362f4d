import html.parser
import io
import os
import re
import shutil
import subprocess
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import arena
from arena import ComparisonGraph, Game, Projection, Winner, report
from tests.support import run

AWKWARD = [
    "<script>alert(1)</script>",
    "$x^",
    "[/b]",
    "$a_$ & co",
    "_under",
    "東京 القاهرة",
    "long " * 40 + "name",
    "bell\x07",
]
pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing")


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text.append(data)


def axes():
    return Figure().subplots()


def named(names):
    graph = arena.simulate(items=len(names), comparisons=60 * len(names) ** 2).graph
    return ComparisonGraph.from_arrays(names, graph.first, graph.second, graph.wins, graph.losses)


@pytest.fixture(scope="module")
def game():
    rules, defences = arena.Rules(arrivals=50, per_round=60), [arena.RateLimit(pair=4)]
    return Game(
        named(AWKWARD),
        Projection(),
        "hodge",
        Winner("$a_$ & co"),
        rules=rules,
        defences=defences,
        rounds=4,
    ).play()


@pytest.fixture(scope="module")
def audit():
    return arena.audit(named(AWKWARD), "hodge", moves="flip", challengers=3)


@pytest.fixture(scope="module")
def tournament(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tournament")
    named(AWKWARD).to_csv(folder / "votes.csv")
    vary = {"adversary": ["projection", "naive"], "ranker": ["hodge", "markov"]}
    vary |= {"rules.budget": [20, 2000], "goal.winner": AWKWARD[1:3]}
    scenario = {"rounds": 2, "data": {"path": folder / "votes.csv"}, "tournament": {"vary": vary}}
    return arena.tournament(scenario, folder / "out", jobs=1)


@pytest.fixture(scope="module")
def pages(game, audit, tournament):
    for name, subject in {"game": game, "audit": audit}.items():
        report.write_page(subject, tournament.folder / f"{name}.html")
    return [tournament.folder / f"{name}.html" for name in ("game", "audit", "report")]


def test_pages_need_no_network_and_keep_names_as_text(pages):
    for page in map(Page, pages):
        assert "svg" in page.tags
        assert not {"script", "link", "iframe"} & set(page.tags)
        assert all(link.startswith(("#", "data:")) for link in page.links)
        assert {"$x^", "[/b]"} <= set(page.text)
        assert "\x07" not in "".join(page.text)
    assert AWKWARD[0] in Page(pages[0]).text


def test_an_audit_page_starts_with_its_verdict(pages, audit):
    heading = re.search("<h1>(.*)</h1>", pages[1].read_text(encoding="utf-8"))[1]
    assert html.unescape(heading) == audit.verdict


def test_pages_fit_a_narrow_window(pages, tmp_path):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    frames = "".join(f'<iframe width="360" src="{page.as_uri()}"></iframe>' for page in pages)
    script = "document.title = [...Array(3).keys()].map(i => frames[i].document.body.scrollWidth)"
    (tmp_path / "frames.html").write_text(f'<body onload="{script}">{frames}')
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *flags, (tmp_path / "frames.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert max(map(int, re.search("<title>(.*)</title>", shown)[1].split(","))) <= 360


def test_every_plot_draws_on_the_axes_given(game, audit, tournament):
    subjects = dict.fromkeys(["brackets", "leaderboard"], audit) | {"votes": {"$x^": game}}
    subjects |= dict.fromkeys(
        ["boxes", "budget", "equilibrium", "mean_cost", "success"], tournament
    )
    # The plots of advice need a whole study, so tests/studies draws them.
    for name in set(report.__all__) - {"write_page", "plot_prices", "plot_protection"}:
        ax = axes()
        assert getattr(report, name)(subjects.get(name[5:], game), ax) is ax
        assert ax.has_data()
        ax.figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_the_plots_of_a_game_show_its_figures(game):
    rankings = [game.start_ranking, *(played.ranking for played in game.history)]
    places, scores = report.plot_places(game, axes()), report.plot_scores(game, axes())
    assert places.lines[-1].get_ydata().tolist() == [r.place(game.target) for r in rankings]
    assert scores.lines[-1].get_ydata().tolist() == [r.score(game.target) for r in rankings]
    assert len(places.collections[0].get_segments()) == len(AWKWARD)
    assert report.plot_cost(game, axes()).lines[0].get_ydata()[-1] == game.cost
    stopped = report.plot_defences(game, axes()).patches[0].get_width()
    assert stopped == game.defences[0].hostile / game.cost


def test_the_heat_map_is_the_change_in_the_matrix_of_wins():
    result = arena.Scenario("quickstart").play()
    order = result.start_ranking.best_first
    change = (result.graph.to_matrix() - result.start.to_matrix())[np.ix_(order, order)]
    assert (report.plot_edits(result, axes()).collections[0].get_array().filled(0) == change).all()
    dots = report.plot_changes(result, axes()).collections[-1].get_offsets()
    assert dots[:, 1].tolist() == change[change != 0].tolist()


def test_brackets_and_rates_are_drawn_where_they_lie(audit, tournament):
    bars = [
        line for line in report.plot_brackets(audit, axes()).lines if len(line.get_xdata()) == 2
    ]
    brackets = [[b.proven_minimum, b.found] for b in (audit.unseat, *audit.challengers)]
    assert [list(bar.get_xdata()) for bar in bars] == brackets
    rates = tournament.results()["goal_met"].to_numpy().reshape(2, 2, 4).mean(axis=2)
    assert (report.plot_success(tournament, axes()).collections[0].get_array() == rates).all()


def test_a_box_holds_the_games_of_the_cells_chosen(tournament):
    where = {"rules.budget": 2000, "ranker": "markov"}
    ax = report.plot_boxes(tournament, axes(), field="cost", by=["adversary"], where=where)
    games = tournament.results().filter(**where)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["projection", "naive"]
    assert (
        ax.lines[-1].get_xdata().tolist()
        == games["cost"].to_numpy().reshape(2, 2).min(axis=1).tolist()
    )


@pytest.mark.parametrize("items", [2, 1000])
def test_a_page_stays_small_from_two_items_to_a_thousand(items, tmp_path):
    changes = {"data.items": items, "data.comparisons": 200 * items, "goal.position": 2}
    result = arena.Scenario("quickstart", changes=changes).play()
    report.write_page(result, tmp_path / "page.html")
    assert set(result.start.items) <= set(Page(tmp_path / "page.html").text)
    assert (tmp_path / "page.html").stat().st_size < 1_500_000


def test_play_and_replay_write_the_same_page(tmp_path):
    run("play", "stalled", "--log", tmp_path / "log", "--report", tmp_path / "play.html")
    run("replay", tmp_path / "log", "--report", tmp_path / "replay.html")
    assert (tmp_path / "play.html").read_bytes() == (tmp_path / "replay.html").read_bytes()
    assert "No vote was changed." in Page(tmp_path / "play.html").text


def test_values_print_as_text_and_convert_to_frames(game, audit, tournament):
    for value in (game, game.ranking, game.graph, game.edits, audit, tournament):
        assert "<script>" not in value._repr_html_()
        assert "\x07" not in f"{value} {value!r}"
        assert len(value.to_frame()) > 1
    assert game.ranking.to_frame()["item"].to_list() == list(game.ranking.order)


def test_threads_write_the_same_page_and_leave_the_process_settings_alone(tmp_path):
    audit = arena.audit(named(["Ash", "Elm", "Oak"]), "hodge")
    paths = [tmp_path / f"{number}.html" for number in range(4)]
    with matplotlib.rc_context({"font.size": 17}):
        settings, filters = matplotlib.rcParams.copy(), list(warnings.filters)
        with ThreadPoolExecutor(len(paths)) as pool:
            list(pool.map(lambda path: report.write_page(audit, path), paths))
        assert matplotlib.rcParams.copy() == settings
        assert warnings.filters == filters
    assert len({path.read_bytes() for path in paths}) == 1
