"""The graph as a result: saving, exporting, explaining and drawing it."""

import dataclasses
import datetime as dt
import json
import pickle
import shutil
from itertools import combinations, cycle
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pydot
import pytest
from matplotlib import font_manager
from matplotlib.colors import to_rgba
from matplotlib.patches import Circle, FancyBboxPatch, PathPatch, Polygon

import commonentropy as ce
from commonentropy.display import drawing, plots
from commonentropy.display.drawing import family_with
from commonentropy.graphs.dags import GARDEN, sample_of
from commonentropy.graphs.evidence import Evidence, Trust
from commonentropy.graphs.marks import KINDS

SAVED = Path(__file__).parent / "files" / "graph_v1.json"
SINCE_VERSION_3 = {"version": 5, "before": [], "lagged": [], "hidden": []}
AWKWARD = ["<b>x</b>", "$5 to $10", 'a"b\\', "=1+1", ">=7.5 {0} %s R&D"]
SAMPLE = sample_of(GARDEN, 3000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    "names",
    [
        AWKWARD,
        [0, "0", 2.5, None, ("wave", 1)],
        [np.int64(3), "年齢", "\udc80", dt.date(2020, 1, 1), pd.Timestamp("2020-06-01")],
        pd.MultiIndex.from_product([["q"], range(5)]),
    ],
)
@pytest.mark.parametrize("learner", ["pc", "entropic_fci"])
def test_json_loads_back_whole(tmp_path, names, learner):
    data = SAMPLE.set_axis(names, axis=1).mask(np.eye(len(SAMPLE), 5, dtype=bool))
    a, b, _, d, _ = data.columns
    graph = getattr(ce, learner)(data, knowledge=ce.Knowledge([[d], [b]], forbidden=[(b, a)]))
    text = graph.to_json(tmp_path / "graph.json")
    for source in text, tmp_path / "graph.json", str(tmp_path / "graph.json"):
        loaded = ce.CausalGraph.from_json(source)
        assert loaded == graph and loaded.edges.equals(graph.edges) and len(loaded.report) == 5
        assert str(loaded.explain(b, d)) == str(graph.explain(b, d))
    assert pickle.loads(pickle.dumps(graph)) == graph and hash(loaded) == hash(graph)


def test_a_file_of_version_1_still_loads():
    graph = ce.CausalGraph.from_json(SAVED)
    assert graph.nodes == ("rain", 2, ("wave", 1), "é", "site") and graph.method == "PC"
    assert graph.kind(("wave", 1), "rain") == "-->" and graph.separating_sets("rain", 2) == ((),)
    assert graph.knowledge.tiers == ((("wave", 1),), ("rain",))
    assert graph.conflicts and graph.untestable == (("rain", "é"),)
    assert graph.explain("rain", 2).tests.outcome.tolist() == ["separates"]
    added = SINCE_VERSION_3 | {"roots": [], "sinks": [], "probabilities": None}
    assert json.loads(graph.to_json()) == json.loads(SAVED.read_bytes()) | added
    assert graph.summary().strength.isna().all() and graph.summary().support.isna().all()
    assert "firm" not in set(graph.summary().direction) and "bits" not in str(graph)


def test_a_file_of_version_2_still_loads():
    file = SAVED.with_name("graph_v2.json")
    graph = ce.CausalGraph.from_json(file)
    assert graph.knowledge == ce.Knowledge(roots=["season"], sinks=["slippery"])
    second = graph.summary().drop(columns="probability").iloc[1].tolist()
    assert second == ["season", 2, "-->", pytest.approx(0.188, abs=5e-4), "firm", "given", ""]
    assert list(graph.edges) == ["source", "target", "kind", "p_value", "rows"]
    added = SINCE_VERSION_3 | {"probabilities": None}
    assert json.loads(graph.to_json()) == json.loads(file.read_bytes()) | added
    assert graph.probabilities.isna().all(axis=None) and graph.summary().probability.isna().all()


def test_a_file_of_version_3_still_loads():
    file = SAVED.with_name("graph_v3.json")
    graph, stored = ce.CausalGraph.from_json(file), json.loads(file.read_bytes())
    assert json.loads(graph.to_json()) == stored | SINCE_VERSION_3
    assert all(graph.probabilities.iloc[b, a] == p for a, b, p in stored["probabilities"])
    assert graph.probabilities.loc["wet", "slippery"] == 1
    assert graph.summary().probability.between(0.5, 1).all()


@pytest.fixture
def dense():
    "A complete graph of 10 nodes, whose 45 edges have the strengths 0.01 to 0.45 bits."
    pairs = list(combinations(range(10), 2))
    supports, directions = cycle(["firm", "doubtful"]), cycle(["given", "firm", "contested"])
    trust = {
        pair: Trust(i / 100, next(supports), next(directions), 'a "caveat"' * (i == 45))
        for i, pair in enumerate(pairs, 1)
    }
    return dataclasses.replace(ce.CausalGraph.from_edges(pairs), _evidence=Evidence(trust=trust))


@pytest.mark.parametrize(("min_strength", "n_drawn"), [(None, 24), (0.41, 5), (0, 45), (1, 0)])
def test_a_dense_graph_draws_its_strongest_edges_and_says_so(dense, min_strength, n_drawn):
    ax = dense.plot(min_strength=min_strength)
    lines = [patch for patch in ax.patches if isinstance(patch, PathPatch)]
    expected = dense.summary().head(n_drawn)[::-1]  # in the order of the names, as drawn
    widths = [line.get_linewidth() for line in lines]
    assert len(lines) == n_drawn and widths == sorted(set(widths))
    assert [line.get_linestyle() != "solid" for line in lines] == list(expected.support != "firm")
    hollow = [p.get_facecolor() == (1, 1, 1, 1) for p in ax.patches if isinstance(p, Polygon)]
    assert hollow == list(expected.direction != "given")
    caption = ax.get_legend().get_title().get_text()
    assert (f"{45 - n_drawn} of 45 edges" in caption and "min_strength=0" in caption) == (
        n_drawn < 45
    )
    assert len(dense.edges) == 45


@pytest.mark.filterwarnings("ignore:::pydot")
def test_printouts_and_exports_agree_with_the_summary(dense, tmp_path):
    summary = dense.summary().set_index(["source", "target"]).loc[:, "strength":"caveat"]
    dense.to_csv(tmp_path / "edges.csv")
    saved = pd.read_csv(tmp_path / "edges.csv", index_col=[0, 1], keep_default_na=False)
    (dot,), arcs, dag = (
        pydot.graph_from_dot_data(dense.to_dot()),
        dense.to_networkx(),
        dense.to_dag(),
    )
    for (a, b), (strength, support, direction, caveat) in summary.iterrows():
        (edge,) = dot.get_edge(f'"{a}"', f'"{b}"')
        for held in saved.loc[a, b], arcs[a][b], dag[a][b], edge.get_attributes():
            assert float(held["strength"]) == strength
            assert (held["support"], held["direction"]) == (support, direction)
        word = "given" if direction == "given" else "suggested"
        assert f"{strength:.3f} bits, link {support}, direction {word}" in str(dense.explain(a, b))
        assert saved.loc[a, b].caveat == caveat
    assert str(dense).splitlines()[1] == (
        '  8 --> 9  (0.450 bits, link firm, direction suggested; a "caveat")'
    )
    assert "often wrong" in str(dense) and "5 more" in str(dense)


def test_a_weak_edge_does_not_pass_for_a_missing_one_in_a_comparison(dense):
    ax = ce.CausalGraph.from_edges([(0, 1)]).plot(against=dense, min_strength=0.4)
    (line,) = (patch for patch in ax.patches if isinstance(patch, PathPatch))
    assert line.get_edgecolor() == to_rgba(drawing.INK)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 6}, "upgrade"),
        ({"probabilities": [[0, 1, 1.5]]}, "damaged"),
        ({"probabilities": [[0, 9, 0.5]]}, "damaged"),
        ({"format": "other"}, "not a saved graph"),
        ({"edges": [[0, 9, "-->", 0.1, 5]]}, "damaged"),
        ({"edges": [[0, 1, "=>", 0.1, 5]]}, "damaged"),
        ({"nodes": [{"eval": "1"}]}, "damaged"),
        ({"evidence": 3}, "damaged"),
        ({"evidence": [{"pair": [0, 2], "trust": [-1, "firm", "firm", ""]}]}, "damaged"),
        ({"evidence": [{"pair": [0, 2], "trust": [0.1, "sure", "firm", ""]}]}, "damaged"),
    ],
)
def test_a_damaged_file_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        ce.CausalGraph.from_json(json.dumps(json.loads(SAVED.read_bytes()) | change))
    with pytest.raises(ValueError, match="not valid JSON"):
        ce.CausalGraph.from_json(SAVED.read_text(encoding="utf-8")[:200])


@pytest.mark.parametrize("method", ["to_json", "to_dot", "to_dagitty", "to_csv"])
def test_saving_does_not_overwrite(tmp_path, method):
    save, file = getattr(ce.pc(SAMPLE), method), tmp_path / "kept"
    file.write_text("mine")
    with pytest.raises(ValueError, match="exists"):
        save(file)
    assert file.read_text() == "mine"
    save(file, overwrite=True)
    assert "sprinkler" in file.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore:::pydot")
def test_names_stay_text(tmp_path):
    graph = ce.pc(SAMPLE.set_axis(AWKWARD, axis=1))
    frequencies = ce.bootstrap(ce.pc, SAMPLE.set_axis(AWKWARD, axis=1), n_resamples=2)
    for shown in graph, graph.explain(*AWKWARD[:2]), graph.explain(*AWKWARD[3:]), frequencies:
        assert "<b>" not in shown._repr_html_() and "$5 to $" not in shown._repr_html_()
    assert "<img" in graph._repr_html_() and not plt.get_fignums()
    for result in graph, frequencies:
        result.to_csv(tmp_path / "edges.csv", overwrite=True)
        cells = pd.read_csv(tmp_path / "edges.csv", dtype=str).fillna("").to_numpy().ravel()
        assert "'=1+1" in cells and not any(cell.startswith(tuple("=+-@")) for cell in cells)
    (parsed,) = pydot.graph_from_dot_data(graph.to_dot())
    nodes = [node for node in parsed.get_nodes() if node.get_name() not in ("node", "edge")]
    labels = [node.get_label() or node.get_name() for node in nodes]
    assert [json.loads(text).replace("&amp;", "&") for text in labels] == AWKWARD
    assert len(parsed.get_edges()) == 5
    with plt.rc_context({"svg.fonttype": "none"}):
        graph.plot().figure.savefig(tmp_path / "graph.svg")
    assert ">$5 to $10<" in (tmp_path / "graph.svg").read_text(encoding="utf-8")


def test_every_kind_of_edge_is_exported_and_drawn():
    graph = ce.CausalGraph.from_edges([(0, i + 1, kind) for i, kind in enumerate(KINDS)], nodes=[9])
    arcs, cells = graph.to_networkx(), graph.to_adjacency(kinds=True)
    assert list(arcs) == list(graph.nodes) == list(cells)
    assert [arcs[0][i]["kind"] for i in range(1, 7)] == cells.loc[0, 1:].tolist() == list(KINDS)
    assert [i for i in range(1, 7) if not arcs.has_edge(i, 0)] == [1, 4]
    assert (nx.to_numpy_array(arcs) == graph.to_adjacency().to_numpy()).all()
    drawn = [type(patch) for patch in graph.plot().patches]
    assert (drawn.count(Polygon), drawn.count(Circle)) == (4, 4)


def test_the_result_cannot_be_changed_by_accident():
    graph = ce.pc(SAMPLE)
    table = graph.edges
    table["kind"] = "x"
    assert "x" not in set(graph.edges.kind)
    with pytest.raises(dataclasses.FrozenInstanceError):
        graph.nodes = ()


def test_explanations_give_the_set_and_the_rule():
    graph = ce.pc(SAMPLE)
    assert graph.separating_sets("wet", "season") == (("rain", "sprinkler"),)
    assert "{'rain', 'sprinkler'}" in str(graph.explain("season", "wet"))
    assert "collider" in str(graph.explain("rain", "wet"))
    assert "rule 1" in str(graph.explain("slippery", "wet"))
    assert graph.explain("slippery", "wet").headline == "'slippery' <-- 'wet'"
    weakest = graph.edges.set_index(["source", "target"]).p_value["season", "sprinkler"]
    assert weakest == graph.explain("season", "sprinkler").tests.p_value.max() < 0.05


def test_a_long_explanation_is_cut_short_in_print_only():
    data = np.random.default_rng(0).integers(2, size=(50, 7))
    graph = ce.pc(data, test=lambda x, y, given: float((x, y, len(given)) == (0, 1, 5)))
    why = graph.explain(0, 1)
    assert len(why.tests) > 8 == str(why).count(" p = ") and "more sets" in why._repr_html_()
    assert "given {}" in str(why) and "separates" in str(why)
    assert str(ce.CausalGraph.from_edges([("a", "b")]).explain("b", "a")) == "'b' <-- 'a'"


@pytest.mark.parametrize(
    "option",
    [
        {"alpha": 0},
        {"max_depth": -1},
        {"max_depth": 1.5},
        {"colliders": "most"},
        {"knowledge": {"tiers": []}},
        {"selection_bias": "no"},
        {"progress": "yes"},
        {"n_jobs": 0},
        {"test": "fisherz"},
    ],
)
def test_a_bad_option_is_named(option):
    for learner in ce.fci, ce.entropic_fci:
        with pytest.raises((ValueError, TypeError), match=next(iter(option))):
            learner(SAMPLE, **option)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n_nodes", "n_edges"), [(3, 3), (12, 30), (45, 60)])
def test_a_drawing_is_legible(n_nodes, n_edges):
    question = "How often in the past year did you feel that the price was fair?"
    cjk = ["教育水平と収入の関係についての長い質問文"] if family_with("教") != "DejaVu Sans" else []
    styles = [*cjk, question, "Возраст", "x", "WWWWWWWWWWWW", "$5 to $10"]
    names = [f"{styles[i % len(styles)]} {i}" for i in range(n_nodes)]
    pairs = nx.gnm_random_graph(n_nodes, n_edges, seed=0).edges
    edges = [(names[a], names[b], list(KINDS)[(a + b) % 6]) for a, b in pairs]
    ax = ce.CausalGraph.from_edges(edges, nodes=names).plot()
    ax.figure.canvas.draw()
    boxes = [p.get_window_extent() for p in ax.patches if isinstance(p, FancyBboxPatch)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    for text, box in zip(ax.texts, boxes, strict=True):
        assert box.count_contains(text.get_window_extent().corners()) == 4
        assert text.get_fontsize() > 9 and ax.figure.bbox.count_contains(box.corners()) == 4
    for line in (p for p in ax.patches if isinstance(p, PathPatch)):
        path = ax.transData.transform_path(line.get_path())
        points = np.concatenate([curve(np.linspace(0, 1, 9)) for curve, _ in path.iter_bezier()])
        assert not any(box.padded(-1).count_contains(points) for box in boxes)


def test_two_graphs_share_one_layout_whatever_their_nodes():
    first, second = ce.pc(SAMPLE), ce.fci(SAMPLE.iloc[:200, :0:-1])
    left, right = first.plot(against=second), second.plot(against=first)
    places = [{text.get_text(): text.get_position() for text in ax.texts} for ax in (left, right)]
    assert places[0] == places[1] and len(places[0]) == 5


def test_a_font_installed_after_matplotlib_listed_its_fonts_is_found(tmp_path, monkeypatch):
    "Matplotlib ships STIX, which has the mathematical script A that its default font lacks."
    shutil.copy(font_manager.findfont("STIXGeneral"), tmp_path / "new.ttf")
    (tmp_path / "broken.ttf").write_text("no font")
    old_list = [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", old_list)
    monkeypatch.setattr(plots, "font_folders", lambda: [str(tmp_path)])
    monkeypatch.setattr(drawing, "theme", plots.theme.__wrapped__)  # as in a new process
    assert family_with.__wrapped__("𝒜") == "STIXGeneral"


def test_links_are_the_edges_by_position_and_cannot_be_changed():
    graph = ce.CausalGraph.from_edges([("wet", "rain", "---"), ("wet", "slippery")])
    assert [link[:3] for link in graph.links] == [(1, 0, "---"), (0, 2, "-->")]
    assert ce.CausalGraph(graph.nodes, graph.links, "Graph") == graph
    with pytest.raises(AttributeError):
        graph.links = ()
