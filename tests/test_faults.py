"""Faults that users report in other tools, each tried on all four learners."""

import _thread
import tracemalloc
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from graph_truth import ends

import commonentropy as ce
from commonentropy.discovery.orientation import COLLIDERS


@pytest.fixture(params=["pc", "entropic_pc", "fci", "entropic_fci"])
def learn(request):
    return getattr(ce, request.param)


def exact(chances, n_samples=4000):
    """Rows of 0s and 1s in their expected numbers, so that independences hold without noise."""
    rows = pd.DataFrame(product([0, 1], repeat=len(chances)), columns=list(chances))
    p = np.prod([np.where(rows[x], f(rows), 1 - f(rows)) for x, f in chances.items()], axis=0)
    return rows.loc[rows.index.repeat(np.rint(p * n_samples).astype(int))].reset_index(drop=True)


def follows(parent):
    return lambda rows: 0.2 + 0.6 * rows[parent]


def coin(rows):
    return 0.5


CHAIN = exact({"X": coin, "Y": follows("X"), "Z": follows("Y")})
LONG_CHAIN = exact({"W": coin, "X": follows("W"), "Y": follows("X"), "Z": follows("Y")})
COLLIDER = exact({"A": coin, "B": coin, "C": lambda rows: 0.1 + 0.4 * (rows.A + rows.B)})


def noisy(seed, n_samples=150):
    """A small sample from a dense network with two hidden nodes, so that many tests are wrong."""
    dag = ce.synthetic.random_dag(11, edge_probability=0.35, rng=seed)
    network = ce.synthetic.random_network(dag, states=2 + seed % 2, rng=seed)
    return network.sample(n_samples, rng=seed).iloc[:, 2:]


def links(graph):
    return {frozenset(pair) for pair in ends(graph)}


def causes(graph):
    """The directed edges alone."""
    arrows = nx.DiGraph(graph.edges.query("kind == '-->'")[["source", "target"]].values.tolist())
    arrows.add_nodes_from(graph.nodes)
    return arrows


def assert_sound(graph):
    """No NaN, no directed cycle, and no arrowhead at a cause of the other end."""
    assert graph.edges.p_value.between(0, 1).all()
    arrows = causes(graph)
    assert nx.is_directed_acyclic_graph(arrows)
    assert not any(
        mark == ">" and nx.has_path(arrows, b, a) for (a, b), mark in ends(graph).items()
    )


@pytest.mark.parametrize("colliders", COLLIDERS)
def test_order_and_names_do_not_matter(learn, colliders):
    for seed in range(2):
        rng, data = np.random.default_rng(seed), noisy(seed)
        if seed % 2:  # a copy makes exact ties, and gaps make the tests use different rows
            data = data.assign(copy=data.iloc[:, 0]).mask(rng.random((len(data), 10)) < 0.03)
        names = dict(zip(data, rng.permutation(data.shape[1]).tolist(), strict=True))
        labels = dict(enumerate(rng.permutation(["oak", "elm", "ash"]).tolist()))
        other = data.map(labels.get).sample(frac=1, random_state=seed).rename(columns=names)
        data = data.map(dict(enumerate("abc")).get)  # numbers would have an order
        first = learn(data, colliders=colliders)
        second = learn(other.sort_index(axis=1), colliders=colliders)
        assert {(names[a], names[b]): m for (a, b), m in ends(first).items()} == ends(second), seed
        disputed = {frozenset(names[end] for end in conflict[:2]) for conflict in first.conflicts}
        assert disputed == {frozenset(conflict[:2]) for conflict in second.conflicts}


@pytest.mark.parametrize("values", [("no", "yes"), (0.0, 3.0), (False, True), (-1, 10**12)])
def test_two_values_of_any_type_are_categories(learn, values):
    graph = learn(CHAIN.map(lambda bit: values[bit]))
    assert ends(graph) == ends(learn(CHAIN)) and len(graph.edges) == 2 and not graph.notices


@pytest.mark.parametrize("value", [1, "same", np.nan])
def test_a_constant_column_is_isolated_with_a_notice(learn, value):
    graph = learn(COLLIDER.assign(K=value))
    assert "K" in graph.nodes and ends(graph) == ends(learn(COLLIDER))
    assert any("constant" in notice and "'K'" in notice for notice in graph.notices)
    assert "constant" in repr(graph) and "constant" in str(graph.explain("K", "A"))


def test_nothing_but_constants_or_one_column(learn):
    for data in pd.DataFrame({"a": [1, 1], "b": [2, 2]}), CHAIN[["X"]], CHAIN[:1]:
        graph = learn(data)
        assert graph.nodes == tuple(data) and graph.edges.empty


@pytest.mark.parametrize("copies", [1, 2])
def test_copies_are_not_cut_off_from_their_neighbours(learn, copies):
    twins = {f"Y{i}": CHAIN.Y.map({0: f"b{i}", 1: f"a{i}"}) for i in range(copies)}
    graph = learn(CHAIN.assign(**twins))
    assert_sound(graph)
    assert all(graph.kind(y, end) for y in ["Y", *twins] for end in "XZ")
    assert all(graph.kind("Y", twin) for twin in twins) and not graph.kind("X", "Z")
    assert any("copy" in notice for notice in graph.notices)


def test_columns_never_observed_together_are_untestable(learn):
    data, odd = CHAIN.astype(float), CHAIN.index % 2 == 1
    data.loc[odd, "X"], data.loc[~odd, "Z"] = np.nan, np.nan
    for colliders in COLLIDERS:
        graph = learn(data, colliders=colliders)
        assert graph.untestable == (("X", "Z"),) and "Untestable" in str(graph.explain("X", "Z"))
        assert links(graph) == {frozenset("XY"), frozenset("YZ")}
        assert ">" not in ends(graph).values() and (graph.edges.rows == 2000).all()


def test_large_sets_of_large_columns_need_memory_only_for_the_rows(learn):
    """The user's test makes the search go all the way, and each set is counted for its rows."""
    data = pd.DataFrame(np.random.default_rng(0).integers(20, size=(2000, 9))).astype("category")
    learn(data.iloc[:, :3])
    tracemalloc.start()
    graph = learn(data, test=lambda x, y, given: float(0 not in (x, y) or len(given) == 7))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    tests = graph.explain(0, 1).tests
    assert tests.given.map(len).max() == 7 and (tests.rows == 2000).all()
    assert peak < 50e6  # the 20**9 cells would need terabytes


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ({"required": ["AB", "BC", "CA"]}, "cycle, 'A' --> 'B' --> 'C' --> 'A'"),
        ({"required": ["AB", "BA"]}, "cycle, 'A' --> 'B' --> 'A'"),
        ({"required": ["AA"]}, "'A' as its own cause"),
        ({"required": ["AB"], "forbidden": ["AB"]}, "'A' --> 'B' is both required and forbidden"),
        ({"required": ["CA"], "tiers": ["A", "C"]}, "'C' --> 'A' goes against the tiers"),
        ({"required": ["CB", "BA"], "tiers": ["A", "C"]}, "'C' --> 'B' --> 'A' goes against"),
        ({"tiers": ["AB", "BC"]}, "'B' is in two tiers"),
    ],
)
def test_contradictory_knowledge_is_named(statements, message):
    with pytest.raises(ValueError, match=message):
        ce.Knowledge(**{key: [tuple(x) for x in value] for key, value in statements.items()})


def test_a_required_edge_between_independent_columns_is_present(learn):
    data = exact({"A": coin, "B": coin, "C": follows("B")})
    graph = learn(data, knowledge=ce.Knowledge(required=[("A", "B")]))
    assert graph.kind("A", "B") == "-->" and "required" in str(graph.explain("A", "B"))
    assert ends(graph)["C", "B"] != ">"  # an edge that the data denies makes no collider
    fixed = learn(data.assign(A=0), knowledge=ce.Knowledge(required=[("A", "B")]))
    assert fixed.kind("A", "B") == "-->"


@pytest.mark.parametrize("colliders", COLLIDERS)
def test_a_pair_forbidden_both_ways_makes_only_true_colliders(learn, colliders):
    def banned(data, a, b):
        return learn(data, knowledge=ce.Knowledge(forbidden=[(a, b), (b, a)]), colliders=colliders)

    assert ends(banned(CHAIN, "X", "Z")) == ends(learn(CHAIN))
    assert ends(banned(COLLIDER, "A", "B")) == ends(learn(COLLIDER))
    triangle = exact({"A": coin, "B": follows("A"), "C": lambda r: 0.1 + 0.4 * (r.A + r.B)})
    graph = banned(triangle, "A", "C")
    assert not graph.kind("A", "C") and ">" not in ends(graph).values()
    assert "knowledge" in str(graph.explain("A", "C"))


def test_a_collider_in_the_first_tier_does_not_go_against_the_tiers(learn):
    graph = learn(COLLIDER, knowledge=ce.Knowledge(tiers=[["C"], ["A", "B"]]))
    assert ends(graph)["C", "A"] == ends(graph)["C", "B"] == ">"
    explained = graph.kind("A", "C") == "<->" or graph.kind("A", "B")
    assert explained or graph.conflicts


def test_knowledge_holds_on_noisy_samples(learn):
    for seed in range(4):
        data, rng = noisy(seed), np.random.default_rng(seed)
        order = rng.permutation(list(data)).tolist()
        early, late, required = order[:3], order[6:], (order[3], order[4])
        forbidden = [pair for pair in combinations(order[::-1], 2) if rng.random() < 0.2]
        graph = learn(data, knowledge=ce.Knowledge([early, late], [required], forbidden))
        assert_sound(graph)
        arrows = causes(graph)
        assert arrows.has_edge(*required) and not set(forbidden) & set(arrows.edges)
        assert not any(nx.has_path(arrows, b, a) for a, b in product(early, late))
        assert all(ends(graph).get(pair, ">") == ">" for pair in product(early, late))


@pytest.mark.parametrize(
    "statement",
    [{"tiers": [["salery"]]}, {"required": [("A", "salery")]}, {"forbidden": [("salery", "B")]}],
)
def test_a_misspelt_name_gets_the_nearest_one(learn, statement):
    with pytest.raises(ValueError, match="'salery'.*Did you mean 'salary'"):
        learn(COLLIDER.rename(columns={"C": "salary"}), knowledge=ce.Knowledge(**statement))


def test_noisy_samples_give_no_cycle(learn):
    for seed in range(8):
        assert_sound(learn(noisy(seed, 300), alpha=0.2, colliders=COLLIDERS[seed % 4]))


def test_answers_at_random_give_no_cycle_and_the_conflicts_are_reported(learn):
    conflicts = 0
    for seed in range(8):

        def guess(x, y, given, seed=seed):
            rng = np.random.default_rng([seed, *sorted((x, y)), len(given), *sorted(given)])
            return rng.random() * 0.057

        data = np.random.default_rng(seed).integers(2, size=(40, 8))
        graph = learn(data, test=guess, alpha=0.05, colliders=COLLIDERS[seed % 4], max_depth=1)
        assert_sound(graph)
        conflicts += len(graph.conflicts)
    assert conflicts or "FCI" in graph.method  # which can explain most clashes by a hidden cause


def test_a_hidden_cause_is_a_conflict_or_a_bidirected_edge(learn):
    def effect(other):
        return lambda rows: 0.1 + 0.4 * (rows[other] + rows.H)

    data = exact({"A": coin, "D": coin, "H": coin, "B": effect("A"), "C": effect("D")})
    graph = learn(data.drop(columns="H"))
    if graph.settings.get("review"):  # the score must give a direction, but does not vouch for it
        assert graph.kind("B", "C") and "direction firm" not in str(graph.explain("B", "C"))
    else:
        assert graph.kind("B", "C") == ("<->" if "FCI" in graph.method else "---")
        assert bool(graph.conflicts) == ("FCI" not in graph.method)


class TestDenseColumns:
    data = pd.DataFrame(np.random.default_rng(0).integers(2, size=(300, 20)))

    def test_a_depth_limit_is_kept_and_reported_with_progress(self, learn, capsys):
        sizes = set()
        graph = learn(
            self.data, test=lambda x, y, s: sizes.add(len(s)) or 0.0, max_depth=1, progress=True
        )
        assert sizes == {0, 1} and len(graph.edges) == 190
        assert any("max_depth" in notice for notice in graph.notices)
        assert "sets of size 1" in capsys.readouterr().err

    def test_ctrl_c_stops_the_search(self, learn, ctrl_c):
        calls = []

        def dependent(x, y, given):
            calls.append(given)
            if len(calls) == 500:
                _thread.interrupt_main()
            return 0.0

        with pytest.raises(KeyboardInterrupt):
            learn(self.data, test=dependent, max_depth=3)
        assert len(calls) < 1000 and len(learn(CHAIN).edges) == 2


def test_possible_dsep_limits_itself_and_says_so(monkeypatch):
    monkeypatch.setattr("commonentropy.discovery.hidden.BUDGET", 1000)
    ring = {frozenset((i, (i + step) % 20)) for i in range(20) for step in (1, 2)}
    graph = ce.fci(TestDenseColumns.data, test=lambda x, y, s: float({x, y} not in ring and not s))
    assert links(graph) == ring and any("max_depth" in notice for notice in graph.notices)


def test_weights_and_threads_leave_the_graph_alone(learn):
    data = noisy(1, 500)
    tallied = data.value_counts().reset_index()
    assert ends(learn(tallied, weights="count", n_jobs=2)) == ends(learn(data, n_jobs=1))
    assert links(learn(LONG_CHAIN)) == set(map(frozenset, pairwise("WXYZ")))
