"""Hidden causes are found where they were planted, not invented, and handed on as unobserved."""

import json
import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from project import NBS, file_content, names_in
from scipy.special import entr
from sklearn.metrics import adjusted_rand_score

import commonentropy as ce
from commonentropy.__main__ import main
from commonentropy.latentclasses import several_update
from commonentropy.latentsearch import literal_update

SAVED = Path(__file__).parent / "files" / "graph_v5.json"
SIGNS = ["<b>a</b>", "$5 to $9", "c", "d", "e"]


def classes(rows, rng):
    "Five categories that each copy a cause of three states, or else are random."
    cause = rng.integers(3, size=rows)
    codes = np.where(rng.random((rows, 5)) < 0.4, rng.integers(3, size=(rows, 5)), cause[:, None])
    return pd.DataFrame(np.array(["oak", "elm", "ash"])[codes], columns=SIGNS), cause


TABLE, CAUSE = classes(1500, np.random.default_rng(0))
TABLE.index = [f"tree {i}" for i in range(1500)]


@pytest.fixture(scope="module")
def latents():
    return ce.find_latents(TABLE)


@settings(max_examples=25)
@given(st.integers(2, 5), st.integers(2, 5), st.integers(1, 4), st.floats(0, 1), st.integers(0, 99))
def test_with_two_columns_the_update_is_algorithm_1(m, n, states, beta, seed):
    rng = np.random.default_rng(seed)
    p, q = rng.dirichlet(np.ones(m * n)).reshape(m, n), rng.dirichlet(np.ones(states), (m, n))
    cells, ours = np.indices((m, n)).reshape(2, -1), q.reshape(-1, states).T
    for _ in range(5):
        q = literal_update(p, q, beta)
        ours, _ = several_update(cells, p.ravel(), ours, np.zeros(m * n, int), beta)
    assert np.allclose(ours.T.reshape(q.shape), q)


@pytest.mark.parametrize("beta", [0, 0.05, 0.5])
def test_no_update_raises_the_loss(beta):
    rng = np.random.default_rng(1)
    cells, p = np.indices((2, 3, 2, 3)).reshape(4, -1), rng.dirichlet(np.ones(36))
    q, losses = rng.dirichlet(np.ones(3), 36).T, []
    for _ in range(30):
        q, _ = several_update(cells, p, q, np.zeros(36, int), beta)
        joint, h_z = q * p, entr(q @ p).sum()
        each = sum(entr(np.bincount(codes, line)).sum() for codes in cells for line in joint)
        losses.append(each - 3 * h_z - entr(joint).sum() + beta * h_z)
    assert (np.diff(losses) < 1e-12).all() and losses[-1] < losses[0]


def test_a_planted_cause_comes_with_its_states_entropy_and_labels(latents):
    assert latents.children == {"hidden 1": SIGNS} and latents.states == {"hidden 1": 3}
    assert latents.entropies["hidden 1"] == pytest.approx(np.log2(3), abs=0.02)
    best_possible = adjusted_rand_score(CAUSE, TABLE.mode(axis=1)[0])  # the majority of the signs
    assert adjusted_rand_score(CAUSE, latents.labels["hidden 1"]) > best_possible - 0.03
    chances = latents.probabilities["hidden 1"]
    assert latents.labels["hidden 1"].equals(chances.idxmax(axis=1).rename("hidden 1"))
    assert list(chances.index) == list(TABLE.index) and np.allclose(chances.sum(axis=1), 1)
    right = pd.crosstab(latents.labels["hidden 1"], CAUSE).max(axis=1).sum() / len(CAUSE)
    assert chances.max(axis=1).mean() == pytest.approx(right, abs=0.02)


def test_the_profile_has_the_true_shares(latents):
    profile = latents.summary().set_index(["column", "measure"]).drop(columns="cause")
    assert np.allclose(profile.loc[("", "share of rows")], 1 / 3, atol=0.05)
    assert np.allclose(np.sort(profile.loc["c"]), [0.4 / 3, 0.4 / 3, 0.6 + 0.4 / 3], atol=0.06)
    assert "not a proof" in str(latents) and "<b>a</b>" not in latents._repr_html_()
    assert any("\\$5" in label.get_text() for label in latents.plot().axes[0].get_yticklabels())


def test_the_order_of_rows_changes_nothing_and_counts_are_rows(latents):
    shuffled = ce.find_latents(TABLE.sample(frac=1, random_state=0))
    assert shuffled.labels.loc[TABLE.index].equals(latents.labels)
    counted = ce.find_latents(TABLE.value_counts().reset_index(name="n"), weights="n")
    assert counted.gains["hidden 1"] == pytest.approx(latents.gains["hidden 1"], abs=1)
    assert len(counted.labels) == len(TABLE.drop_duplicates()) and len(counted.graph.links) == 5


def test_a_row_without_answers_gets_the_shares_of_the_states():
    gappy = TABLE.mask(np.random.default_rng(2).random(TABLE.shape) < 0.1)
    gappy.iloc[0] = None
    found = ce.find_latents(gappy)
    assert found.children == {"hidden 1": SIGNS}
    assert np.allclose(found.probabilities.iloc[0], 1 / 3, atol=0.05)


def test_copies_of_a_row_in_its_group_are_no_more_evidence():
    few = classes(40, np.random.default_rng(3))[0]
    repeated = few.loc[few.index.repeat(30)]
    assert not ce.find_latents(repeated, groups=repeated.index.to_numpy()).children


def test_survey_weights_set_the_shares_and_rows_of_weight_0_get_no_label():
    weights = np.where(CAUSE == 0, 2.0, 1.0) * (np.arange(1500) >= 10)
    found = ce.find_latents(TABLE, survey_weights=weights)
    assert found.summary().iloc[0, 3:].max() == pytest.approx(
        np.average(CAUSE == 0, weights=weights), abs=0.04
    )
    assert list(found.labels.index) == list(TABLE.index[10:])


def test_two_smooth_traits_of_numbers_are_found_and_linked():
    rng = np.random.default_rng(4)
    traits = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 1500)
    found = ce.find_latents(pd.DataFrame(traits.repeat(6, axis=1) + rng.normal(size=(1500, 12))))
    assert sorted(found.children.values()) == [list(range(6)), list(range(6, 12))]
    assert found.graph.kind("hidden 1", "hidden 2") is not None
    for name, columns in found.children.items():
        assert np.corrcoef(found.labels[name], traits[:, columns[0] // 6])[0, 1] > 0.85


@pytest.mark.parametrize("shape", ["chain", "observed cause", "two parents"])
def test_nothing_is_invented(shape):
    rng = np.random.default_rng(5)
    table = rng.integers(3, size=(3000, 7))
    for child in range(1, 7):
        either = (child - rng.integers(1, 3, 3000)).clip(0)
        parent = {"chain": child - 1, "observed cause": 0, "two parents": either}
        copied = table[np.arange(3000), parent[shape]]
        table[:, child] = np.where(rng.random(3000) < 0.3, table[:, child], copied)
    found = ce.find_latents(table)
    assert not found.children and found.labels.shape == (3000, 0) and found.summary().empty
    assert found.graph == ce.entropic_pc(table)


def test_a_root_comes_before_the_cause_and_effects_do_not_adjust_for_it():
    rng = np.random.default_rng(6)
    exposed = rng.random(2000) < 0.5
    ill = rng.random(2000) < 0.2 + 0.5 * exposed
    table = pd.DataFrame(ill[:, None] ^ (rng.random((2000, 5)) < 0.15), columns=list("abcde"))
    table["hidden 1"], known = exposed, ce.Knowledge(roots=["hidden 1"])
    found = ce.find_latents(table, knowledge=known)
    graph = found.graph
    assert found.children == {"hidden 2": list("abcde")} and graph.knowledge == known
    assert graph.kind("hidden 1", "hidden 2") == "-->" and graph.next_question() is None
    assert graph.summary().groupby("source").direction.unique().map(list).to_dict() == {
        "hidden 1": ["given"],
        "hidden 2": ["contested"],
    }
    assert graph.effect("hidden 1", "a").estimate == pytest.approx(0.5 * 0.7, abs=0.05)
    assert graph.hidden_causes().empty


def test_the_cause_is_unobserved_in_every_format(latents):
    graph = latents.graph
    assert set(graph.edges.source) == set(graph.hidden) == {"hidden 1"}
    assert ce.CausalGraph.from_json(graph.to_json()) == graph == pickle.loads(pickle.dumps(graph))
    assert graph.to_dagitty().count("[latent]") == graph.to_dot().count("observed=no") == 1
    for exported in graph.to_dag(), graph.to_networkx():
        assert nx.get_node_attributes(exported, "observed") == {"hidden 1": "no"}
    assert graph.to_dag().graph["hidden"] == ["hidden 1"]
    assert [node["badge"] for node in graph.widget().scene["nodes"]] == [""] * 5 + ["not observed"]


def test_a_file_of_version_5_still_loads():
    graph, stored = ce.CausalGraph.from_json(SAVED), json.loads(SAVED.read_bytes())
    assert json.loads(graph.to_json()) == stored
    assert graph.hidden == ("hidden 1",) and graph.kind("hidden 1", "a") == "-->"
    with pytest.raises(ValueError, match="damaged"):
        ce.CausalGraph.from_json(json.dumps(stored | {"hidden": [0]}))


def test_only_a_dense_graph_suggests_the_search(latents):
    assert any("find_latents" in notice for notice in ce.entropic_pc(TABLE).notices)
    copies = TABLE[["c", "d"]].assign(f=TABLE.c, g=TABLE.c)
    for graph in latents.graph, ce.entropic_pc(TABLE.iloc[:, :3]), ce.entropic_pc(copies):
        assert "find_latents" not in str(graph)


def test_the_command_prints_draws_and_reports_the_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("trees.csv", index=False)
    line = ["trees.csv", "--verdicts=0", "--quiet", "--find-latents", "--all"]
    assert main([*line, "-o", "g.json", "-o", "r.html", "-o", "e.csv", "-o", "g.png"]) == 0
    printed, page = capsys.readouterr().out, Path("r.html").read_text("utf-8")
    assert "--find-latents looks for one" in printed and "The states of hidden 1" in printed
    assert ce.CausalGraph.from_json("g.json").hidden == ("hidden 1",)
    assert set(pd.read_csv("e.csv").source) == {"hidden 1"}
    assert "Which hidden causes fit?" in page and page.count("<img") == 3 and "<b>a" not in page
    assert main([*line, "--lags", "1"]) == 2 and "--lags" in capsys.readouterr().err


def test_the_workbench_seeks_reports_and_forgets():
    bench = ce.Workbench(TABLE)
    bench.learn()
    view = bench.view
    view.act("seek")
    view.wait()
    assert "Found 1 hidden cause" in view.findings and not view.problem
    assert b"Which hidden causes fit?" in file_content(view, "report.html")
    assert len(file_content(view, "hidden-states.csv").splitlines()) == 1 + len(TABLE)
    bench.learn(ce.Knowledge(roots=["c"]))
    assert not view.findings and "hidden-states.csv" not in view.footer


def test_progress_reaches_its_total_and_can_stop_the_search():
    steps = []
    ce.find_latents(TABLE, progress=lambda done, total: steps.append((done, total)))
    assert steps.count((0, 5)) > 5 and steps[-1][0] == steps[-1][1]

    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ce.find_latents(TABLE, progress=stop)


def test_the_explorer_does_what_its_suggestions_say():
    planted = names_in(NBS / "explorers" / "06_latents.ipynb").planted

    def found(effects=5, strength=0.6, chain=0, rows=1000):
        return ce.find_latents(planted(effects, strength, chain, rows, seed=0)[0])

    assert found().children == {"hidden 1": list("ABCDE")}
    assert not found(effects=3).children and not found(strength=0, chain=0.5).children
    assert not found(strength=0.4, rows=300).children and found(strength=0.4, rows=3000).children
    both = found(chain=0.5, rows=10_000)
    assert both.children and both.graph.kind("B", "C")
