"""The PC explorer replays both searches faithfully, and does what its suggestions say."""

from itertools import combinations

import pytest
from project import NBS, names_in

import commonentropy as ce


@pytest.fixture(scope="module")
def notebook():
    return names_in(NBS / "explorers" / "04_pc.ipynb")


def test_it_opens_where_the_two_disagree(notebook):
    titles = [ax.get_title() for ax in notebook.explorer.view.figure.axes]
    assert "drug and recovered" in notebook.explorer.view.figure.get_suptitle()
    assert "edge goes" in titles[0] and "edge stays" in titles[1]


@pytest.mark.parametrize("version", ["ours", "the paper's"])
def test_the_replay_has_every_test(notebook, version):
    graphs, logs, _ = notebook.replay(version, 200, notebook.seed)
    for graph, log in zip(graphs, logs, strict=True):
        assert len(log) == sum(graph._evidence.n_tests.values())
        accepted = {step.pair for step, test in log.items() if test.outcome == "separates"}
        assert {
            pair for pair in combinations(notebook.NAMES, 2) if not graph.kind(*pair)
        } <= accepted


def test_both_find_the_truth_in_a_large_sample(notebook):
    edges = [("ward", "drug", "---"), ("drug", "recovered"), ("young", "recovered")]
    for graph in notebook.replay("ours", 5000, notebook.seed)[0]:
        assert ce.metrics.shd(graph, ce.CausalGraph.from_edges(edges)) == 0


def test_the_panel_follows_its_controls(notebook):
    explorer = notebook.explorer
    explorer.run(step=7, version="the paper's", rows=50)
    assert explorer.view.figure.get_suptitle().startswith(("Test 7", "The search is over"))
    explorer.run(step=2, version="ours", rows=200)
    assert "ward and recovered" in explorer.view.figure.get_suptitle()
    explorer.run(step=1)
    assert explorer.status.error is None and "still dependent" in explorer.view.text.value
