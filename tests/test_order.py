"What the user knows of the order: `before`, the questions, and the two kinds of arrow."

import pickle
import re
import shlex
from dataclasses import replace
from itertools import combinations, permutations

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.patches import PathPatch

import commonentropy as ce
from commonentropy.__main__ import main
from commonentropy.graphs.dags import GARDEN, sample_of
from commonentropy.graphs.knowledge import known_order

LEARNERS = [ce.pc, ce.fci, ce.entropic_pc, ce.entropic_fci]
SAMPLE = sample_of(GARDEN, 3000)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("seed", range(60))
def test_the_order_is_the_transitive_closure_and_a_cycle_is_refused(seed):
    rng = np.random.default_rng(seed)
    tiers = [part.tolist() for part in np.split(rng.permutation(8)[:5], [2, 3])]
    before = [tuple(rng.choice(8, 2, replace=False).tolist()) for _ in range(4)]
    peer = nx.DiGraph(before)
    peer.add_edges_from((a, b) for one, two in combinations(tiers, 2) for a in one for b in two)
    if nx.is_directed_acyclic_graph(peer):
        earlier = known_order(ce.Knowledge(tiers, before=before), range(8))
        assert set(map(tuple, np.argwhere(earlier))) == set(nx.transitive_closure(peer).edges)
    else:
        with pytest.raises(ValueError, match=r"cycle|against the tiers"):
            ce.Knowledge(tiers, before=before)


@pytest.mark.parametrize(
    ("before", "message"),
    [("ab", "pairs"), ([("a", "b", "c")], "earlier, later"), ([("rain", "rain")], "remove")],
)
def test_a_malformed_order_is_named(before, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ce.Knowledge(before=before)


@pytest.mark.parametrize("learner", LEARNERS)
def test_a_chain_of_pairs_says_what_tiers_say_and_implies_no_edge(learner):
    names = ["season", "sprinkler", "rain", "wet", "slippery"]
    graph = learner(SAMPLE, knowledge=ce.Knowledge(before=zip(names, names[1:], strict=False)))
    assert graph.summary().equals(learner(SAMPLE, knowledge=ce.Knowledge(names)).summary())
    assert graph.kind("sprinkler", "rain") is None and graph.next_question() is None
    assert set(graph.summary().direction) == {"given"}
    assert ce.CausalGraph.from_json(graph.to_json()) == pickle.loads(pickle.dumps(graph)) == graph


@pytest.mark.parametrize("seed", range(12))
def test_no_path_runs_against_the_order_even_if_the_order_is_false(seed):
    rng = np.random.default_rng(seed)
    slopes = np.triu(rng.random((7, 7)) < 0.4, 1) * 0.8
    table = pd.DataFrame(rng.normal(size=(500, 7)) @ np.linalg.inv(np.eye(7) - slopes))
    pairs = list(combinations(rng.permutation(7).tolist(), 2))
    before = [pairs[i] for i in rng.choice(len(pairs), 5, replace=False)]
    graph = LEARNERS[2 * (seed % 2)](table, knowledge=ce.Knowledge(before=before))
    arrows = nx.DiGraph(graph.edges.query("kind == '-->'")[["source", "target"]].values.tolist())
    reached = set(nx.transitive_closure(arrows).edges)
    assert not reached & set(nx.transitive_closure(nx.DiGraph(before)).reverse().edges)
    assert nx.is_directed_acyclic_graph(graph.to_dag())


@pytest.mark.parametrize("learner", LEARNERS)
def test_the_questions_go_to_the_busiest_column_until_nothing_is_open(learner):
    known, graph = ce.Knowledge(), learner(SAMPLE)
    assert graph.next_question().column == "wet"
    assert set(graph.next_question().neighbours) == {"rain", "sprinkler", "slippery"}
    assert graph.next_question(skip="wet").column == "season"
    assert graph.next_question(skip=SAMPLE.columns) is None
    place = ["season", "sprinkler", "rain", "wet", "slippery"].index
    for _ in range(2):
        column, neighbours = graph.next_question()
        answers = [sorted([column, other], key=place) for other in neighbours]
        known = replace(known, before=[*known.before, *answers])
        graph = learner(SAMPLE, knowledge=known)
    assert graph.next_question() is None and "question" not in str(graph)
    with pytest.raises(ValueError, match="Did you mean 'wet'"):
        graph.next_question(skip=["wett"])


def test_the_question_does_not_depend_on_the_order_of_the_columns():
    tables = (SAMPLE[list(names)] for names in list(permutations(SAMPLE))[::17])
    assert len({ce.pc(table).next_question(skip="wet") for table in tables}) == 1


@pytest.mark.parametrize("trust", [True, False])
def test_a_suggested_arrow_is_faint_and_never_called_firm(trust):
    graph = ce.entropic_pc(SAMPLE, knowledge=ce.Knowledge(before=[("rain", "wet")]), trust=trust)
    assert (graph.summary().direction == "given").sum() == 1
    texts = [str(graph), str(graph.explain("wet", "slippery")), graph._repr_html_()]
    assert not any(re.search("direction (firm|contested)", text) for text in texts)
    shares = ce.bootstrap(ce.entropic_pc, SAMPLE, n_resamples=2, knowledge=graph.knowledge)
    for ax in graph.plot(), graph.plot(against=graph), shares.plot_graph():
        lines = [patch for patch in ax.patches if isinstance(patch, PathPatch)]
        lightness = sorted(np.mean(to_rgb(line.get_edgecolor())) for line in lines)
        assert lightness[0] < 0.3 and lightness[1] > 0.6
    assert graph.to_dot().count("onormal") == 2


def test_the_flags_that_the_command_prints_answer_its_question(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SAMPLE.rename(columns={"wet": "it's wet"}).to_csv("garden.csv", index=False)
    line = ["garden.csv", "--verdicts=0", "--quiet", "--all", "--overwrite"]
    line += ["-o", "g.json", "-o", "r.html"]
    assert main(line) == 0
    printed = capsys.readouterr().out
    assert "5 of 5 links" in printed and "contested" not in printed
    choices = re.findall(r"(--before .*?)   or   (.*)", printed)
    answers = [shlex.split(after if "slippery" in after else before) for before, after in choices]
    assert len(answers) == 3 and main([*line, *sum(answers, [])]) == 0
    assert "2 of 5 links" in capsys.readouterr().out
    saved = ce.CausalGraph.from_json("g.json")
    assert saved.knowledge.before == tuple(tuple(words[1:]) for words in answers)
    assert main([*line, "--cannot-say", "it's wet"]) == 0
    assert "Is 'season' before or after" in capsys.readouterr().out
    assert main([*line, "--before", "rain", "season", "--before", "season", "rain"]) == 2
    assert "cycle" in capsys.readouterr().err
