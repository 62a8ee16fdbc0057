"""With d-separation as the test, PC and FCI must return the true graph."""

import re
from itertools import cycle, product

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from causallearn.graph.Dag import Dag
from causallearn.graph.GraphNode import GraphNode
from causallearn.search.ConstraintBased.FCI import fci as their_fci
from causallearn.utils.DAG2CPDAG import dag2cpdag
from graph_truth import brute_force_pag, confounded_dag, ends, shuffled_dag

import commonentropy as ce
from commonentropy.discovery.orientation import COLLIDERS
from commonentropy.graphs.dags import oracle_for


def their_ends(graph):
    """A causal-learn graph as {(a, b): the mark at b}."""
    symbol = {-1: "-", 1: ">", 2: "o"}
    return {(a, b): symbol[graph.graph[b, a]] for a, b in np.argwhere(graph.graph).tolist()}


def their_essential_graph(dag):
    nodes = [GraphNode(str(node)) for node in dag]
    theirs = Dag(nodes)
    for a, b in dag.edges:
        theirs.add_directed_edge(nodes[a], nodes[b])
    return their_ends(dag2cpdag(theirs))


def test_pc_finds_the_essential_graph_of_200_random_dags():
    for seed, colliders in zip(range(200), cycle(COLLIDERS)):
        n_nodes = 3 + seed % 6
        dag = shuffled_dag(n_nodes, round(n_nodes * (0.7 + seed % 5 / 4)), seed)
        data, oracle = oracle_for(dag)
        graph = ce.pc(data, test=oracle, colliders=colliders)
        assert ends(graph) == their_essential_graph(dag), seed
        assert ce.metrics.shd(graph, dag) == 0 and not graph.conflicts, seed


def test_true_knowledge_adds_only_true_arrows():
    for seed in range(8):
        dag = shuffled_dag(7, 10, seed)
        order, edges = list(nx.topological_sort(dag)), list(dag.edges)
        known = ce.Knowledge([order[:2], order[4:]], edges[:1], [edges[1][::-1]])
        data, oracle = oracle_for(dag)
        for learner in ce.pc, ce.fci:
            graph = learner(data, test=oracle, knowledge=known)
            assert ce.metrics.skeleton_f1(graph, dag) == 1 and not graph.conflicts, seed
            for (a, b), mark in ends(graph).items():
                assert mark != ">" or dag.has_edge(a, b), seed
            assert graph.kind(*edges[0]) == "-->" and ends(graph)[edges[1]] == ">"


def rules_used(graph):
    reasons = " ".join(text for texts in graph._evidence.reasons.values() for text in texts)
    return set(map(int, re.findall(r"Zhang's rule (\d+)", reasons)))


def test_fci_finds_the_pag_that_brute_force_finds():
    """Random graphs with hidden causes and selection, and one for each rarely needed rule."""
    cases = [confounded_dag(5, 3 + s % 2, 1 + s % 3, 0, s) for s in range(30)]
    cases += [confounded_dag(5, 3, 1, 1, s) for s in range(10)]
    for edges, observed, selected in [
        ("uA uB vD vE CB CD BE DA", "ABCDE", ""),  # possible-d-sep
        ("DA uA uB vB vC AC", "ABCD", ""),  # a discriminating path to a collider
        ("AC AD AB CB CE DE EB", "ABCDE", ""),  # rule 10
        ("As Bs Bt Ct Cu Du Dv Av DE EF", "ABCDEF", "stuv"),  # a loop made by selection
    ]:
        cases.append((nx.DiGraph(edges.split()), list(observed), list(selected)))
    used = set()
    for (dag, observed, selected), colliders in zip(cases, cycle(COLLIDERS)):
        data, oracle = oracle_for(dag, observed, selected)
        graph = ce.fci(data, test=oracle, colliders=colliders, selection_bias=bool(selected))
        assert ends(graph) == brute_force_pag(dag, observed, selected), list(dag.edges)
        assert not graph.conflicts
        used |= rules_used(graph)
    assert used >= set(range(1, 11)) - {8}  # the other rules get there before rule 8


@pytest.mark.parametrize("seed", range(12))
def test_fci_agrees_with_causal_learn(seed):
    dag, observed, _ = confounded_dag(7, 7, 3, 0, seed)
    data, oracle = oracle_for(dag, observed)
    numbered = nx.convert_node_labels_to_integers(dag)
    theirs, _ = their_fci(np.zeros((10, 7)), "d_separation", true_dag=numbered, show_progress=False)
    assert ends(ce.fci(data, test=oracle)) == their_ends(theirs)


def test_the_entropic_learners_find_the_true_graph_of_an_exact_distribution():
    """Their checks read the data, so the data must be as faithful as the oracle."""
    for seed in range(10):
        dag, observed, _ = confounded_dag(5, 4, 2 * (seed % 2), 0, seed)
        rng = np.random.default_rng(seed)
        cells = pd.DataFrame(product([0, 1], repeat=len(dag)), columns=list(dag))
        weights = np.full(len(cells), 1e12)
        for node in dag:
            parents = cells[list(dag.pred[node])].to_numpy(int)
            chances = rng.uniform(0.1, 0.9, 2 ** parents.shape[1])
            chance = chances[parents @ 2 ** np.arange(parents.shape[1])]
            weights *= np.where(cells[node], chance, 1 - chance)
        data, truth = cells[observed], brute_force_pag(dag, observed)
        for test in "g2", oracle_for(dag, observed)[1]:
            assert ends(ce.entropic_fci(data, weights=weights, test=test)) == truth, seed
            if len(dag) == len(observed):
                assert ce.metrics.shd(ce.entropic_pc(data, weights=weights, test=test), dag) == 0
