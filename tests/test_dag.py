"""`to_dag` against the DAG that made the graph, by d-separation."""

from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest

import commonentropy as ce
from commonentropy.graphs.dags import oracle_for


def random_dag(seed, n_nodes, n_edges):
    names = np.random.default_rng(seed).permutation(list("abcdefgh")[:n_nodes]).tolist()
    dag = nx.DiGraph()
    dag.add_nodes_from(names)
    pairs = nx.gnm_random_graph(n_nodes, n_edges, seed=seed).edges
    dag.add_edges_from((names[min(pair)], names[max(pair)]) for pair in pairs)
    return dag


def separations(dag, observed):
    return {
        (x, y, given)
        for x, y in combinations(observed, 2)
        for size in range(len(observed) - 1)
        for given in combinations(sorted(set(observed) - {x, y}), size)
        if nx.is_d_separator(dag, {x}, {y}, set(given))
    }


@pytest.mark.parametrize(("learner", "n_hidden"), [("pc", 0), ("fci", 2)])
def test_the_dag_has_the_independences_of_the_truth(learner, n_hidden):
    kinds = set()
    for seed in range(30):
        truth = random_dag(seed, 5 + n_hidden, 5 + seed % 4 + n_hidden)
        observed = sorted(list(truth)[n_hidden:])
        data, oracle = oracle_for(truth, observed)
        graph = getattr(ce, learner)(data, test=oracle)
        dag = graph.to_dag()
        assert separations(dag, observed) == separations(truth, observed)
        assert set(dag) == {*observed, *dag.graph["hidden"]} and not dag.graph["new_colliders"]
        assert len(dag.graph["chosen"]) == (~graph.edges.kind.isin(["-->", "<->"])).sum()
        kinds |= set(graph.edges.kind)
    assert kinds >= ({"o-o", "o->"} if n_hidden else {"---", "-->"})


def test_two_arrowheads_become_a_hidden_cause():
    dag = ce.CausalGraph.from_edges([("a", "b", "o->"), ("b", "c", "<->")]).to_dag()
    (hidden,) = dag.graph["hidden"]
    assert set(dag.edges) == {("a", "b"), (hidden, "b"), (hidden, "c")}


@pytest.mark.parametrize("names", list(permutations("abcd")))
def test_no_path_leads_back_to_an_earlier_tier(names):
    data, oracle = oracle_for(nx.DiGraph(pairwise(names)))
    graph = ce.pc(data, test=oracle, knowledge=ce.Knowledge(tiers=[names[0], names[-1]]))
    assert not nx.has_path(graph.to_dag(), names[-1], names[0])


def test_a_graph_that_fits_no_dag_gets_the_nearest_and_says_so():
    ring = ce.CausalGraph.from_edges([(a, b, "---") for a, b in pairwise("abcda")])
    dag = ring.to_dag()
    assert nx.is_directed_acyclic_graph(dag) and len(dag.graph["new_colliders"]) == 1
    circles = ce.CausalGraph.from_edges([(a, b, "o->") for a, b in pairwise("abca")]).to_dag()
    assert nx.is_directed_acyclic_graph(circles) and len(circles.graph["hidden"]) == 1


def test_what_no_dag_can_show_is_refused():
    with pytest.raises(ValueError, match="cycle"):
        ce.CausalGraph.from_edges(pairwise("abca")).to_dag()
    ring = nx.DiGraph((end, a + b) for a, b in pairwise("abcda") for end in (a, b))
    data, oracle = oracle_for(ring, "abcd", selected=["ab", "bc", "cd", "da"])
    with pytest.raises(ValueError, match="selection"):
        ce.fci(data, test=oracle, selection_bias=True).to_dag()
