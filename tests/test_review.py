"""The score's review of edges and directions, and the labels on arrows."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import commonentropy as ce

LEARNERS = [ce.pc, ce.entropic_pc, ce.fci, ce.entropic_fci]


def network_sample(seed, rows=400):
    dag = ce.synthetic.random_dag(9, edge_probability=0.3, rng=seed)
    network = ce.synthetic.random_network(dag, states=3, concentration=3, rng=seed)
    return network.sample(rows, rng=seed).add_prefix("c"), nx.relabel_nodes(dag, "c{}".format)


def linear_sample(seed, rows, noise="normal"):
    rng = np.random.default_rng(seed)
    dag, columns = ce.synthetic.random_dag(10, edge_probability=0.35, rng=rng), {}
    for node in nx.topological_sort(dag):
        effects = [rng.choice([-1, 1]) * rng.uniform(0.4, 1) * columns[p] for p in dag.pred[node]]
        columns[node] = sum(effects) + getattr(rng, noise)(size=rows)
    return pd.DataFrame(columns), dag


def collider(rows, seed=0):
    rng = np.random.default_rng(seed)
    a, b = rng.integers(2, size=(2, rows))
    return pd.DataFrame({"a": a, "b": b, "c": rng.random(rows) < 0.1 + 0.4 * a + 0.4 * b})


def described(graph):
    lines = graph.summary()[["source", "target", "kind", "direction"]].itertuples(index=False)
    return {(frozenset((a, b)), b if kind == "-->" else None, label) for a, b, kind, label in lines}


def reviewed(graph):
    pairs = graph.edges[["source", "target"]].itertuples(index=False)
    return any("drawn by their scores" in str(graph.explain(a, b)) for a, b in pairs)


def test_the_review_brings_small_samples_closer_to_the_truth():
    samples = [network_sample(seed) for seed in range(15)]
    without, with_review = (
        sum(ce.metrics.shd(ce.entropic_pc(data, review=on), dag) for data, dag in samples)
        for on in (False, True)
    )
    assert with_review < 0.9 * without


@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_linear_mechanisms_are_recovered_whatever_their_noise(noise):
    samples = [linear_sample(seed, 2000, noise) for seed in range(3)]
    assert np.mean([ce.metrics.skeleton_f1(ce.entropic_pc(d), dag) for d, dag in samples]) > 0.95


def test_a_monotone_distortion_of_each_column_is_undone():
    data, dag = linear_sample(0, 2000)
    graph = ce.entropic_pc(np.exp(data))
    assert reviewed(graph) and ce.metrics.skeleton_f1(graph, dag) > 0.95


def test_a_regression_does_not_delete_curved_links():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=2000), 0.3 * rng.normal(size=(2, 2000))
    graph = ce.entropic_pc(pd.DataFrame({"x": x, "y": x**2 + noise[0], "z": np.cos(x) + noise[1]}))
    assert graph.kind("x", "y") and graph.kind("x", "z") and not graph.kind("y", "z")


def test_a_costly_table_does_not_delete_strong_links():
    rng = np.random.default_rng(0)
    causes = pd.DataFrame(rng.integers(4, size=(3000, 7))).add_prefix("cause ")
    total = causes.sum(axis=1) + rng.normal(size=3000)
    graph = ce.entropic_pc(causes.assign(effect=np.digitize(total, [8, 10, 11, 13])))
    assert all(graph.kind(cause, "effect") == "-->" for cause in causes)
    assert len(graph.edges) == 7


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sample", [network_sample, linear_sample])
def test_the_arrangement_of_rows_and_columns_does_not_matter(sample, seed):
    data = sample(seed, 200)[0]
    shuffled = data.sample(frac=1, random_state=1).sample(frac=1, axis=1, random_state=2)
    assert described(ce.entropic_pc(data)) == described(ce.entropic_pc(shuffled))


def test_frequency_weights_are_repeated_rows():
    data = network_sample(1)[0]
    counted = data.value_counts().reset_index()
    assert described(ce.entropic_pc(counted, weights="count")) == described(ce.entropic_pc(data))


@pytest.mark.parametrize("seed", range(4))
def test_knowledge_binds_the_review(seed):
    data, dag = network_sample(seed)
    (a, b), (c, d) = list(dag.edges)[0], list(dag.edges)[-1]
    apart = next(nx.non_edges(dag.to_undirected()))
    known = ce.Knowledge(required=[apart], forbidden=[(a, b), (b, a), (c, d)])
    graph = ce.entropic_pc(data, knowledge=known)
    assert reviewed(graph) and graph.kind(*apart) == "-->"
    assert graph.kind(a, b) is None and graph.kind(c, d) in (None, "<--")


def test_the_score_does_not_overrule_a_check_of_the_users():
    data = network_sample(2)[0]
    refusing = {"checks": [lambda candidate: False]}
    kept = ce.entropic_pc(data, review=False, **refusing).edges
    graph = ce.entropic_pc(data, **refusing)
    assert all(graph.kind(a, b) for a, b in zip(kept["source"], kept["target"], strict=True))


def test_explain_tells_each_change():
    told = set()
    for seed in range(8):
        data = network_sample(seed)[0]
        before, after = (ce.entropic_pc(data, alpha=0.02, review=on) for on in (False, True))
        for a, b in nx.complete_graph(list(data)).edges:
            if bool(before.kind(a, b)) != bool(after.kind(a, b)):
                told.add(change := "restored" if after.kind(a, b) else "deleted")
                assert f"so it was {change}" in str(after.explain(a, b))
    assert told == {"restored", "deleted"}


def test_the_score_steps_aside_where_it_does_not_apply():
    data = collider(1200)
    gappy = data.assign(a=data["a"].mask(data.index % 3 == 0))
    assert reviewed(ce.entropic_pc(data))
    assert reviewed(ce.entropic_pc(data.assign(a=data["a"].mask(data.index < 20))))
    for graph in [
        ce.entropic_pc(gappy),
        ce.entropic_pc(data, groups=np.arange(1200) // 2),
        ce.entropic_pc(data, survey_weights=1 + data.index % 3),
        ce.entropic_pc(data, method="paper", review=True),
        ce.entropic_pc(data, test=lambda x, y, given: float({x, y, *given} == {"a", "b"})),
    ]:
        assert not reviewed(graph) and list(graph.summary()["direction"]) == ["firm", "firm"]


@pytest.mark.parametrize("learn", LEARNERS)
def test_every_learner_labels_its_arrows(learn):
    data = collider(2000)
    assert list(learn(data).summary()["direction"]) == ["firm", "firm"]
    assert list(learn(data[["a", "c"]]).summary()["direction"]) == ["unknown"]
    given = learn(data, knowledge=ce.Knowledge(sinks=["c"]))
    assert list(given.summary()["direction"]) == ["given", "given"]


def test_firm_arrows_are_right_more_often_than_contested_ones():
    right = {"firm": [], "contested": [], "unknown": []}
    for seed in range(25):
        data, dag = network_sample(seed, 300)
        for edge in ce.pc(data).summary().itertuples():
            right[edge.direction].append(dag.has_edge(edge.source, edge.target))
    assert np.mean(right["firm"]) > max(3 / 4, np.mean(right["contested"]) + 0.3)


@pytest.mark.parametrize("rows", [1, 2, 50])
def test_tables_with_nothing_to_score(rows):
    constant = pd.DataFrame({"a": [1] * rows, "b": ["x"] * rows, "c": [None] * rows})
    assert ce.entropic_pc(constant).edges.empty
    assert ce.entropic_pc(constant.assign(d=np.linspace(0, 1, rows))).edges.empty
