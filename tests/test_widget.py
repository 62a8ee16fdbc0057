"""The graph's widget, driven by the calls that its controls send. test_browser.py clicks them."""

import html
import io
import json
import pickle
import re
import subprocess
import sys
import threading

import pandas as pd
import pytest

import commonentropy as ce
from commonentropy.graphs.dags import GARDEN, sample_of
from commonentropy.widgets.graph import GraphWidget, Learned, file_content, file_writers

SAMPLE = sample_of(GARDEN, 3000)
SEASON, RAIN, SPRINKLER, WET, SLIPPERY = range(5)


@pytest.fixture(scope="module")
def graph():
    return ce.entropic_pc(SAMPLE)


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
        assert "Out of date" in view.toolbar
    assert [node["badge"] for node in view.scene["nodes"]] == ["", "tier 5", "", "sink", ""]
    while seen:
        view.act("undo")
        assert view.knowledge == seen.pop()
    assert "Out of date" not in view.toolbar


def test_a_contradiction_is_explained_beside_the_buttons(graph):
    view = graph.widget()
    view.act("toggle", "required", RAIN, WET)
    view.act("toggle", "required", WET, RAIN)
    assert "cycle" in view.inspector and view.knowledge.required == (("rain", "wet"),)
    view.act("select")
    assert "cycle" not in view.inspector


def test_two_clicks_make_a_pair_unless_an_edit_came_between(graph):
    view = graph.widget()
    view.act("click_node", WET)
    view.act("click_node", RAIN)
    assert view.selected == [RAIN, WET]  # along the arrow
    view.act("click_node", SEASON)
    view.act("place", SEASON, "root")
    view.act("click_node", SLIPPERY)
    assert view.selected == [SLIPPERY]
    view.act("click_node", SEASON)
    assert "No edge" in view.inspector and "Cross-table" in view.inspector


def test_the_entropy_slider_moves_the_effect_and_bounds_every_edge(graph):
    view = graph.widget()
    view.act("select", WET, SLIPPERY)
    view.max_entropy = 0.2
    view.wait()
    assert view.bits_needed == graph.hidden_causes().lower.tolist()
    assert graph.hidden_causes().equals(graph.hidden_causes(SAMPLE))
    question = SAMPLE, "wet", "slippery", 0.2, ["rain", "sprinkler"]
    assert str(ce.effect_bounds(*question)).splitlines()[0] in html.unescape(view.inspector)
    view.act("choose_level", "treated", view.pair.levels("treated").index(0))
    exchanged = ce.effect_bounds(*question, treated=0, control=1)
    assert str(exchanged).splitlines()[0] in html.unescape(view.inspector)


def test_the_downloads_hold_the_graph():
    graph = ce.entropic_pc(SAMPLE[["wet", "slippery"]])
    view = graph.widget()
    view.act("select", 0, 1)
    files = {name: file_content(view, name) for name in file_writers(view)}
    assert ce.CausalGraph.from_json(files["graph.json"].decode()) == graph
    assert files["graph.dagitty"].decode() == graph.to_dagitty()
    edges = pd.read_csv(io.BytesIO(files["edges.csv"]))
    assert edges.strength.tolist() == pytest.approx(graph.summary().strength.tolist())
    assert files["graph.png"].startswith(b"\x89PNG")
    assert "Effect of 'wet' on 'slippery'" in html.unescape(files["report.html"].decode())


@pytest.mark.parametrize("reopen", ["json", "pickle"])
def test_a_graph_without_its_data_shows_what_it_has(graph, reopen):
    saved = {"json": graph.to_json(), "pickle": pickle.dumps(graph)}[reopen]
    loaded = (ce.CausalGraph.from_json if reopen == "json" else pickle.loads)(saved)
    view = loaded.widget()
    view.act("select", RAIN, WET)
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

    view = GraphWidget(Learned(graph), learner)
    view.act("learn")
    view.act("stop")
    go_on.set()
    view.wait()
    assert view.graph is graph and view.problem == ""
    view.act("place", SEASON, "root")
    view.act("learn")
    view.wait()
    assert view.graph is graph and "No luck." in view.inspector and "Out of date" in view.toolbar


def test_any_name_reaches_the_browser_and_every_control_has_an_action():
    names = [0, "0", ("wave", 1), "\udc80<i>", None]
    view = ce.pc(SAMPLE.set_axis(pd.Index(names, dtype=object), axis=1)).widget()
    for selection in [], [WET], [WET, SLIPPERY], [SEASON, RAIN]:
        view.act("select", *selection)
        view.act("place", WET, 0)
        json.dumps(view.get_state(), ensure_ascii=False, allow_nan=False).encode()
        page = view.toolbar + view.inspector + view.footer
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

    view = GraphWidget(Learned(graph), learner)
    for call in ["learn"], ["stop"], ["place", SEASON, "root"], ["learn"]:
        view.act(*call)
    gates[0].set()
    view.jobs[0].join()
    assert view.graph is graph and "Learning" in view.toolbar
    gates[1].set()
    view.wait()
    assert view.graph.nodes == ("roots", 1)
