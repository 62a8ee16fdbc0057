"""The graph's widget, driven by the calls that its controls send. test_browser.py clicks them."""

import html
import io
import json
import pickle
import re
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from project import file_content

import commonentropy as ce
from commonentropy.graphs.dags import GARDEN, sample_of
from commonentropy.widgets.downloads import file_writers
from commonentropy.widgets.editing import about
from commonentropy.widgets.graph import open_widget
from commonentropy.widgets.state import Learned

SAMPLE = sample_of(GARDEN, 3000)
SEASON, RAIN, SPRINKLER, WET, SLIPPERY = range(5)


@pytest.fixture(scope="module")
def graph():
    return ce.entropic_pc(SAMPLE)


def select(view, *nodes):
    view.act("select", *nodes)
    view.wait()


def learn(view):
    view.act("learn")
    view.wait()
    assert view.problem == ""
    return view.graph


@pytest.mark.parametrize("learner", ["pc", "fci", "entropic_pc", "entropic_fci"])
def test_learning_again_is_the_same_call_with_the_new_knowledge(learner):
    options = {"alpha": 0.002, "max_depth": 1}
    view = getattr(ce, learner)(SAMPLE, **options).widget()
    for call in ("place", SEASON, "root"), ("reverse", WET, SLIPPERY), ("remove", RAIN, WET):
        view.act(*call)
    forbidden = [("rain", "wet"), ("wet", "rain")]
    known = ce.Knowledge(required=[("slippery", "wet")], forbidden=forbidden, roots=["season"])
    assert learn(view) == getattr(ce, learner)(SAMPLE, knowledge=known, **options)
    assert view.graph.kind("slippery", "wet") == "-->" and view.graph.kind("rain", "wet") is None


def test_undo_goes_back_one_edit_at_a_time_and_the_graph_is_then_up_to_date(graph):
    view, seen = graph.widget(), []
    for call in ("place", RAIN, 4), ("place", WET, "sink"), ("toggle", "forbidden", RAIN, SEASON):
        seen.append(view.knowledge)
        view.act(*call)
        assert view.knowledge != seen[-1]
    assert [node["badge"] for node in view.scene["nodes"]] == ["", "tier 5", "", "sink", ""]
    while seen:
        view.act("undo")
        assert view.knowledge == seen.pop()
    view.wait()
    assert "Out of date" not in view.toolbar and view.graph == graph


def test_a_contradiction_is_explained_beside_the_buttons(graph):
    view = graph.widget()
    select(view, RAIN, WET)
    view.act("toggle", "required", RAIN, WET)
    view.act("toggle", "required", WET, RAIN)
    assert "cycle" in view.inspector and view.knowledge.required == (("rain", "wet"),)
    view.wait()  # the search that the first edit began must not wipe the message
    assert "cycle" in view.inspector
    view.act("select")
    assert "cycle" not in view.inspector + view.questions


def test_two_clicks_make_a_pair_unless_an_edit_came_between(graph):
    view = graph.widget()
    view.act("click_node", WET)
    view.act("click_node", RAIN)
    assert view.selected == [RAIN, WET]  # along the arrow
    view.act("click_node", SEASON)
    view.act("place", SEASON, "root")
    view.act("click_node", SLIPPERY)
    assert view.selected == [SLIPPERY]
    view.wait()
    view.act("click_node", SEASON)
    view.wait()
    assert "No edge" in view.inspector and "Cross-table" in view.inspector


def test_the_entropy_slider_moves_the_effect_and_bounds_every_edge():
    known = ce.Knowledge(before=[("rain", "wet"), ("sprinkler", "wet")])
    graph = ce.entropic_pc(SAMPLE, knowledge=known)
    view = graph.widget()
    select(view, WET, SLIPPERY)
    view.max_entropy = 0.2
    view.wait()
    assert view.bits_needed == graph.hidden_causes().lower.tolist()
    assert graph.hidden_causes().equals(graph.hidden_causes(SAMPLE))
    question = SAMPLE, "wet", "slippery", 0.2, ["rain", "sprinkler"]
    assert str(ce.effect_bounds(*question)).splitlines()[0] in html.unescape(view.inspector)
    view.act("choose_level", "treated", view.pair.data.levels[WET].index(0))
    view.wait()
    exchanged = ce.effect_bounds(*question, treated=0, control=1)
    assert str(exchanged).splitlines()[0] in html.unescape(view.inspector)


def test_the_downloads_hold_the_graph():
    graph = ce.entropic_pc(SAMPLE[["wet", "slippery"]])
    view = graph.widget()
    select(view, 0, 1)
    files = {name: file_content(view, name) for name in file_writers(view)}
    assert ce.CausalGraph.from_json(files["graph.json"].decode()) == graph
    assert files["graph.dagitty"].decode() == graph.to_dagitty()
    edges = pd.read_csv(io.BytesIO(files["edges.csv"]))
    assert edges.strength.tolist() == pytest.approx(graph.summary().strength.tolist())
    assert files["graph.png"].startswith(b"\x89PNG")
    assert "likely when 'wet' is 1 instead of 0" in html.unescape(files["report.html"].decode())


@pytest.mark.parametrize("reopen", ["json", "pickle"])
def test_a_graph_without_its_data_shows_what_it_has(graph, reopen):
    saved = {"json": graph.to_json(), "pickle": pickle.dumps(graph)}[reopen]
    loaded = (ce.CausalGraph.from_json if reopen == "json" else pickle.loads)(saved)
    view = loaded.widget()
    select(view, RAIN, WET)
    view.max_entropy = 0.2
    assert "has no data" in view.inspector and "dependent" in view.inspector
    assert view.problem == "" and "report.html" not in file_writers(view)
    view.act("place", SEASON, "root")
    assert "roots=('season',)" in html.unescape(view.footer)
    with pytest.raises(ValueError, match="does not hold its table"):
        loaded.hidden_causes()


def test_stop_keeps_the_graph_and_a_failed_search_says_why(graph):
    go_on = threading.Event()

    def learner(knowledge, progress):
        if knowledge.roots:
            raise ValueError("No luck.")
        go_on.wait()
        return Learned(ce.CausalGraph.from_edges([("a", "b")]))

    view = open_widget(Learned(graph), learner)
    view.act("learn")
    view.act("stop")
    go_on.set()
    view.wait()
    assert view.graph is graph and view.problem == ""
    view.act("place", SEASON, "root")
    view.wait()
    assert view.learned.graph is graph
    assert "No luck." in view.questions and "Out of date" in view.toolbar


def test_any_name_reaches_the_browser_and_every_control_has_an_action():
    names = [0, "0", ("wave", 1), "\udc80<i>", None]
    view = ce.pc(SAMPLE.set_axis(pd.Index(names, dtype=object), axis=1)).widget()
    for selection in [], [WET], [WET, SLIPPERY], [SEASON, RAIN]:
        select(view, *selection)
        view.act("place", WET, 0)
        view.act("ask" if selection else "tick_lists")
        view.wait()
        json.dumps(view.get_state(), ensure_ascii=False, allow_nan=False).encode()
        page = view.toolbar + view.questions + view.inspector + view.footer
        calls = [json.loads(html.unescape(c)) for c in re.findall(r'data-call="(.*?)"', page)]
        assert {call[0] for call in calls} <= set(view.actions)
        assert view.problem == "" and "<i>" not in page


def test_the_widget_opens_when_only_a_learner_was_imported():
    code = """
from commonentropy.discovery.pipeline import pc
view = pc([[0, 0], [1, 1]] * 50).widget()
print(len(view.scene["edges"]), "Report" in view.footer)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1", "True"]


def test_a_stopped_search_does_not_disturb_the_next(graph):
    gates = [threading.Event(), threading.Event()]

    def learner(knowledge, progress):
        gates[len(knowledge.roots)].wait()
        return Learned(ce.CausalGraph.from_edges([("roots", len(knowledge.roots))]))

    view = open_widget(Learned(graph), learner)
    for call in ["learn"], ["stop"], ["place", SEASON, "root"]:
        view.act(*call)
    gates[0].set()
    view.jobs[0].join()
    assert view.learned.graph is graph and "Learning" in view.toolbar
    gates[1].set()
    view.wait()
    assert view.graph.nodes == ("roots", 1)


def answer(view, **sides):
    "Sort these neighbours of the present question, and confirm."
    node = view.graph.nodes.index
    column = node(view.question.column)
    for name, side in sides.items():
        view.act("sort", column, node(name), side, True)
    view.act("confirm", column)


def dark_edges(view):
    return {edge["name"] for edge in view.scene["edges"] if "faint" not in edge["styles"]}


def test_ticks_order_the_columns_and_keep_the_links_among_them(graph):
    view = graph.widget()
    assert "What was fixed first?" in view.questions and dark_edges(view) == set()
    for node, role in (SEASON, "first"), (RAIN, "first"), (WET, "outcome"), (SLIPPERY, "outcome"):
        view.act("tick", node, role, True)
    view.wait()
    assert view.knowledge == ce.Knowledge([["season", "rain"], ["sprinkler"], ["wet", "slippery"]])
    assert view.graph == ce.entropic_pc(SAMPLE, knowledge=view.knowledge)
    assert view.graph.kind("season", "rain") and view.graph.kind("wet", "slippery")
    assert dark_edges(view) == {"season --> sprinkler", "sprinkler --> wet", "rain --> wet"}
    assert "2 of 5 links" in view.questions


@pytest.mark.parametrize(
    "known",
    [
        ce.Knowledge(roots=["season"]),
        ce.Knowledge([["sprinkler"], ["wet"]], before=[("wet", "slippery")]),
    ],
)
def test_a_tick_adds_to_what_was_known_and_can_be_taken_back(known):
    view = ce.pc(SAMPLE, knowledge=known).widget()
    given = dark_edges(view)
    view.act("tick", RAIN, "first", True)
    view.wait()
    assert len(view.graph.links) == 5 and dark_edges(view) >= given | {"rain --> wet"}
    view.act("tick", RAIN, "first", False)
    view.wait()
    assert view.knowledge == known and dark_edges(view) == given


def test_a_suggestion_does_not_count_and_cannot_say_is_not_asked_again(graph):
    view, asked = graph.widget(), []
    view.act("ask")
    while view.question is not None:
        asked += [frozenset((view.question.column, name)) for name in view.question.neighbours]
        answer(view)
    assert len(asked) == len(set(asked)) == 5 and view.knowledge == ce.Knowledge()
    assert "5 of 5 links" in view.questions and "nothing more to ask" in view.questions
    view.act("ask_again")
    assert view.question == graph.next_question()


def test_an_answer_shows_at_once_and_the_next_question_outlasts_the_search(graph):
    go_on, searches = threading.Event(), []

    def learner(knowledge, progress):
        searches.append(knowledge)
        go_on.wait()
        return Learned(ce.pc(SAMPLE.assign(rain=0), knowledge=knowledge))  # rain loses its links

    view = open_widget(Learned(graph), learner)
    view.act("ask")
    answer(view, rain="after", sprinkler="before")
    assert dark_edges(view) == {"wet --> rain", "sprinkler --> wet"}
    for node in SEASON, SPRINKLER, SEASON:
        view.act("tick", node, "first", node == SPRINKLER)
    question = view.question
    view.act("sort", SEASON, RAIN, "after", True)
    go_on.set()
    view.wait()
    assert len(searches) == 2 and searches[-1] == view.knowledge
    assert view.graph.kind("season", "rain") is None
    assert view.question == question and {question.column, *question.neighbours} == {
        "season",
        "rain",
    }


def test_a_contradictory_answer_loses_nothing():
    known = ce.Knowledge(before=[("rain", "sprinkler")])
    view = ce.pc(SAMPLE, knowledge=known).widget()
    view.act("ask")
    answer(view, rain="after", sprinkler="before", slippery="after")
    assert "cycle" in view.questions and view.knowledge == known and not view.history
    answer(view, rain="before")  # the other two choices are still there
    added = {("rain", "wet"), ("sprinkler", "wet"), ("wet", "slippery")}
    assert set(view.knowledge.before) == {*known.before, *added} and view.problem == ""
    view.act("undo")
    view.wait()
    assert view.knowledge == known and view.question.column == "wet"


@pytest.mark.parametrize(("learner", "arrow"), [("entropic_pc", "-->"), ("fci", "o->")])
def test_a_graph_without_data_follows_the_answers_and_is_saved_so(learner, arrow):
    loaded = ce.CausalGraph.from_json(getattr(ce, learner)(SAMPLE).to_json())
    view = loaded.widget()
    view.act("ask")
    answer(view, slippery="before")
    saved = ce.CausalGraph.from_json(file_content(view, "graph.json").decode())
    assert saved == view.graph and saved.knowledge.before == (("slippery", "wet"),)
    assert dark_edges(view) == {f"slippery {arrow} wet"}
    assert "before=(('slippery', 'wet'),)" in html.unescape(view.footer)
    view.act("toggle", "before", SLIPPERY, WET)  # the button that withdraws it
    assert view.graph == loaded
    view.act("remove", RAIN, WET)
    assert view.graph.kind("rain", "wet") is None and len(view.graph.summary()) == 4


def test_every_edit_keeps_the_order_that_was_given():
    before = (("season", "rain"), ("rain", "wet"))
    view = ce.pc(SAMPLE, knowledge=ce.Knowledge(before=before)).widget()
    for call in [
        ("place", SPRINKLER, 1),
        ("toggle", "forbidden", WET, SEASON),
        ("reverse", WET, SLIPPERY),
        ("remove", RAIN, WET),
    ]:
        view.act(*call)
        assert view.problem == "" and view.knowledge.before == before
    view.wait()
    through_a_tier = ce.Knowledge([["b"], ["c"]], before=[("a", "b")])
    assert about(through_a_tier, ["a", "c"]).before == (("a", "c"),)


def test_the_effect_is_adjusted_only_for_what_is_known_to_come_first(graph):
    view = graph.widget()
    select(view, WET, SLIPPERY)
    assert graph.kind("rain", "wet") == "-->" and view.pair.effect.given == ()
    assert "Adjusted for nothing" in view.inspector
    assert "If 'rain' came first" in html.unescape(view.inspector)
    assert not re.search("direction (firm|contested)", view.inspector + str(view.scene))
    view.act("toggle", "before", RAIN, WET)
    view.wait()
    text = html.unescape(view.inspector)
    assert "Adjusted for 'rain'," in text and "If 'rain'" not in text and "If 'sprinkler'" in text
    select(view, WET, RAIN)
    assert "rules out an effect" in view.inspector


def test_a_series_shows_each_column_once_and_is_learned_again():
    noise = np.random.default_rng(0).normal(size=(3, 1500))
    x = noise[0] + 0.6 * np.roll(noise[0], 1)
    y = noise[1] + np.roll(x, 2)
    data = pd.DataFrame({"x": x, "y": y, "z": noise[2] + y, "day": range(1500)})
    view = ce.entropic_pc(data, time="day", lags=2).widget()
    assert [node["name"] for node in view.scene["nodes"]] == ["x", "y", "z"]
    drawn = {edge["name"]: (edge["boxes"], edge["lag"]) for edge in view.scene["edges"]}
    assert drawn["x[t-2] --> y"] == ([0, 1], 2) and drawn["x[t-1] --> x"] == ([0, 0], 1)
    assert "[t-" not in view.questions
    view.act("tick", 2, "outcome", True)
    view.wait()
    assert view.graph == ce.entropic_pc(data, time="day", lags=2, knowledge=view.knowledge)
    assert {"y --> z", "x[t-2] --> y"} <= dark_edges(view)
    select(view, view.graph.nodes.index("x[t-2]"), 1)
    assert view.problem == "" and "higher on average" in view.inspector
    assert "y → x" not in view.inspector


def test_the_error_of_an_earlier_pair_does_not_replace_the_answers_to_the_next(graph, monkeypatch):
    view, may_fail = graph.widget(), threading.Event()

    def pages(pair, max_entropy):
        if pair.a == "rain":
            may_fail.wait(60)
            raise ValueError("about rain")
        yield "about the season"

    monkeypatch.setattr("commonentropy.widgets.selecting.answer_pages", pages)
    view.act("select", RAIN, WET)
    earlier = view.answering
    view.act("select", SEASON, RAIN)
    view.answering.join()
    may_fail.set()
    earlier.join()
    assert "about the season" in view.inspector and "about rain" not in view.inspector
    select(view, RAIN, WET)
    assert "about rain" in view.inspector
