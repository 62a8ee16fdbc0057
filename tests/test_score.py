"""The default learner: what its score decides, what must not sway it, and the labels on arrows."""

import inspect
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import commonentropy as ce
from commonentropy import entropicpc
from commonentropy.data.codes import encode
from commonentropy.discovery.completion import nearest_donors
from commonentropy.discovery.originals import with_positive_skew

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


def links(graph):
    return set(map(frozenset, graph.edges[["source", "target"]].to_numpy()))


def scored(graph):
    return graph.probabilities.notna().all(axis=None)


def untidy_sample(seed, rows=500):
    "Skewed numbers with ties, items, labels and gaps, all of which reflect two hidden traits."
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, 2)) @ rng.normal(size=(2, 12)) + rng.normal(size=(rows, 12))
    numbers = pd.DataFrame(np.exp(values[:, :4]).round(1).clip(0.6)).add_prefix("number ")
    items = pd.DataFrame(np.digitize(values[:, 4:9], [-1.5, -0.5, 0.5, 1.5])).add_prefix("item ")
    labels = pd.DataFrame(np.array([*"bca"])[np.digitize(values[:, 9:], [-1, 1])])
    table = pd.concat([numbers, items, labels.add_prefix("label ")], axis=1)
    return table.mask(rng.random(table.shape) < 0.03 * (seed % 2))


def test_the_score_brings_small_samples_closer_to_the_truth():
    samples = [network_sample(seed) for seed in range(15)]
    without, with_score = (
        sum(ce.metrics.shd(ce.entropic_pc(data, review=on), dag) for data, dag in samples)
        for on in (False, True)
    )
    assert with_score < 0.9 * without


@pytest.mark.parametrize("noise", ["normal", "exponential"])
def test_linear_mechanisms_are_recovered_whatever_their_noise(noise):
    samples = [linear_sample(seed, 2000, noise) for seed in range(3)]
    assert np.mean([ce.metrics.skeleton_f1(ce.entropic_pc(d), dag) for d, dag in samples]) > 0.95


def test_a_monotone_distortion_of_each_column_is_undone():
    data, dag = linear_sample(0, 2000)
    graph = ce.entropic_pc(np.exp(data))
    assert ce.metrics.skeleton_f1(graph, dag) > 0.95


def test_a_regression_does_not_delete_curved_links():
    rng = np.random.default_rng(0)
    x, noise = rng.normal(size=2000), 0.3 * rng.normal(size=(2, 2000))
    graph = ce.entropic_pc(pd.DataFrame({"x": x, "y": x**2 + noise[0], "z": np.cos(x) + noise[1]}))
    assert graph.kind("x", "y") and graph.kind("x", "z") and not graph.kind("y", "z")


@pytest.mark.parametrize("seed", range(3))
def test_an_outcome_keeps_many_causes_whose_effects_add_up(seed):
    rng = np.random.default_rng(seed)
    codes = rng.integers(8, size=(3000, 7))
    effects = [rng.permutation(np.linspace(-1, 1, 8))[codes[:, k]] for k in range(5)]
    data = pd.DataFrame(codes).map("level {}".format)
    graph = ce.entropic_pc(data.assign(outcome=rng.random(3000) < expit(sum(effects) - 2)))
    assert links(graph) == {frozenset((k, "outcome")) for k in range(5)}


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
def test_knowledge_binds_the_score(seed):
    data, dag = network_sample(seed)
    (a, b), (c, d) = list(dag.edges)[0], list(dag.edges)[-1]
    apart = next(nx.non_edges(dag.to_undirected()))
    known = ce.Knowledge(required=[apart], forbidden=[(a, b), (b, a), (c, d)])
    graph = ce.entropic_pc(data, knowledge=known)
    assert graph.probabilities.loc[apart] == 1 and graph.kind(*apart) == "-->"
    assert graph.kind(a, b) is None and graph.kind(c, d) in (None, "<--")


def test_the_score_does_not_overrule_a_check_of_the_users():
    data = network_sample(2)[0]
    refusing = {"checks": [lambda candidate: False]}
    kept = ce.entropic_pc(data, review=False, **refusing).edges
    graph = ce.entropic_pc(data, **refusing)
    assert all(graph.kind(a, b) for a, b in zip(kept["source"], kept["target"], strict=True))


def test_a_conservative_search_keeps_its_edges():
    for seed in range(4):
        data = untidy_sample(2 * seed, 200)
        kept = ce.entropic_pc(data, conservative=True, review=False)
        assert links(kept) <= links(ce.entropic_pc(data, conservative=True))


def test_a_test_of_the_users_decides():
    graph = ce.entropic_pc(collider(1200), test=lambda x, y, given: float({x, y} != {"a", "b"}))
    assert links(graph) == {frozenset("ab")} and not scored(graph)


def test_no_table_goes_without_the_score():
    data = collider(1200)
    for graph in [
        ce.entropic_pc(data.assign(a=data["a"].mask(data.index % 3 == 0))),
        ce.entropic_pc(data, groups=np.arange(1200) // 2),
        ce.entropic_pc(data, survey_weights=1 + data.index % 3),
        ce.entropic_pc(data.value_counts().reset_index(), weights="count"),
    ]:
        assert scored(graph) and graph.kind("a", "c") == graph.kind("b", "c") == "-->"


def test_a_balanced_common_cause_that_is_mostly_missing_seldom_leaves_a_link():
    false_links = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        cause = rng.random(10_000) < 0.5
        data = pd.DataFrame({name: cause ^ (rng.random(10_000) < 0.15) for name in "xy"})
        data["cause"] = np.where(rng.random(10_000) < 0.2, cause, np.nan)
        false_links += bool(ce.entropic_pc(data).kind("x", "y"))
    assert false_links <= 4


def test_gaps_of_a_kind_that_no_donor_has_get_varied_donors():
    predicted = np.repeat([[0.0], [50.0]], 1000, axis=0)
    rows = nearest_donors(predicted, np.arange(1000), np.random.default_rng(0))
    assert (rows[:1000] == np.arange(1000)).all()
    assert rows.max() < 1000 and len(set(rows[1000:])) > 500


def test_editing_the_plain_function_changes_the_learner(monkeypatch):
    source = inspect.getsource(entropicpc.search_then_score)
    edited = source.replace("likely_links(probabilities, columns)", "probabilities > 1")
    namespace = vars(entropicpc).copy()
    exec(edited, namespace)
    assert len(ce.entropic_pc(collider(1200)).edges) == 2
    monkeypatch.setattr(entropicpc, "search_then_score", namespace["search_then_score"])
    assert ce.entropic_pc(collider(1200)).edges.empty


@pytest.mark.parametrize("seed", range(8))
def test_the_result_is_an_essential_graph_of_its_likely_links(seed):
    data = untidy_sample(seed, 150) if seed % 4 else network_sample(seed, 100)[0]
    graph = ce.entropic_pc(data)
    assert ce.metrics.shd(graph, graph.to_dag()) == 0
    chances = graph.probabilities
    assert chances.equals(chances.T) and list(chances) == list(data)
    assert links(graph) >= {frozenset(p) for p in combinations(data, 2) if chances.loc[p] > 0.5}
    for edge in graph.summary().itertuples():
        assert edge.probability == chances.loc[edge.source, edge.target]
        assert f"{edge.probability:.0%}" in str(graph.explain(edge.source, edge.target))
    assert graph.edges["p_value"].between(0, 1).all()
    assert ce.CausalGraph.from_json(graph.to_json()).probabilities.equals(chances)


def test_likelier_links_are_true_more_often_and_none_promises_too_much():
    said, true = [], []
    for seed in range(40):
        data, dag = network_sample(seed, 100)
        chances = ce.entropic_pc(data).probabilities
        said += [chances.loc[pair] for pair in combinations(data, 2)]
        true += [dag.has_edge(a, b) or dag.has_edge(b, a) for a, b in combinations(data, 2)]
    pairs = pd.DataFrame({"said": said, "true": true})
    means = pairs.groupby(np.digitize(said, [0.1, 0.9])).mean()
    assert len(means) == 3 and means["true"].is_monotonic_increasing
    assert (means["true"] > means["said"] - 0.05).all() and means["true"].iloc[0] < 0.15


def test_a_close_proxy_does_not_take_a_causes_link_away():
    found = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        ticket = rng.integers(3, size=900)
        fare, survived = (
            ticket + 0.4 * rng.normal(size=900),
            rng.random(900) < 0.25 + 0.2 * ticket,
        )
        graph = ce.entropic_pc(pd.DataFrame({"class": ticket, "fare": fare, "survived": survived}))
        assert graph.kind("class", "survived") or graph.kind("fare", "survived")
        found += graph.kind("class", "survived") is not None
    assert found >= 8


@pytest.mark.parametrize("seed", range(4))
def test_constants_and_signs_change_nothing(seed):
    data = untidy_sample(seed)
    before = described(ce.entropic_pc(data))
    assert described(ce.entropic_pc(data.assign(**{f"same {i}": 1 for i in range(10)}))) == before
    negated = data.assign(**{name: -data[name] for name in data.filter(like="number")})
    assert described(ce.entropic_pc(negated)) == before


def test_noise_columns_change_few_links():
    changed = total = 0
    for seed in range(6):
        data, rng = untidy_sample(seed), np.random.default_rng(100 + seed)
        noise = {"spread": rng.normal(size=500), "die": rng.integers(6, size=500)}
        before, after = links(ce.entropic_pc(data)), links(ce.entropic_pc(data.assign(**noise)))
        changed, total = changed + len(before ^ after), total + len(before)
    assert changed <= 0.05 * total


@pytest.mark.parametrize("seed", range(3))
def test_copies_share_their_links_and_take_none_away(seed):
    data = network_sample(seed)[0]
    copies = {f"{name} again": data[name].map("state {}".format) for name in ["cX0", "cX4"]}
    graph = ce.entropic_pc(data.assign(**copies))
    assert {link for link in links(graph) if link <= set(data)} == links(ce.entropic_pc(data))
    alone = ce.entropic_pc(data).probabilities["cX0"].drop(["cX0", "cX4"])
    together = graph.probabilities.loc[alone.index, ["cX0", "cX0 again"]].sum(axis=1)
    assert np.allclose(together, alone, atol=0.1)
    for other in set(data) - {"cX0"}:
        assert bool(graph.kind("cX0", other)) == bool(graph.kind("cX0 again", other))


def test_very_uneven_survey_weights_make_no_firm_link():
    rng, false = np.random.default_rng(0), 0
    for _ in range(40):
        a = rng.normal(size=6000)
        b = 0.6 * a + 0.8 * rng.normal(size=6000)
        c = 0.6 * b + 0.8 * rng.normal(size=6000)
        chance = np.maximum(0.4 * expit(a + c), 0.02)
        table = pd.DataFrame({"a": a, "b": b, "c": c, "w": 1 / chance})[rng.random(6000) < chance]
        graph = ce.entropic_pc(table, survey_weights="w")
        assert graph.kind("a", "b") and graph.kind("b", "c")
        false += "link firm" in str(graph.explain("a", "c"))
    assert false <= 2


def test_bins_of_equal_width_stay_so_for_a_number_that_leans_left():
    table = encode(pd.DataFrame({"x": -(np.linspace(0, 1, 400) ** 3)}), bins=("width", 4))
    assert sorted(np.bincount(with_positive_skew(table).codes[0])) == sorted(
        np.bincount(table.codes[0])
    )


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
