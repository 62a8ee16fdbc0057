"""The hand-over to pgmpy, as the reference describes it."""

import pytest
from pgmpy.base import DAG
from pgmpy.identification import Adjustment

import commonentropy as ce

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def handed_over(graph):
    dag = graph.to_dag()
    return DAG(dag, latents=dag.graph["hidden"])


def adjustment_for(model, cause, effect):
    "What pgmpy would adjust for; None if it finds that no set will do."
    asked = model.with_role("exposures", cause).with_role("outcomes", effect)
    found, is_identified = Adjustment(variant="minimal").identify(asked)
    return set(found.get_role("adjustment")) if is_identified else None


def test_pgmpy_adjusts_for_columns_and_never_for_a_hidden_cause():
    edges = [("x", "y"), ("z", "y"), ("x", "z", "<->")]
    graph = ce.CausalGraph.from_edges(edges, nodes=["x", "y", "z", "alone"])
    for model in handed_over(graph), DAG.from_dagitty(graph.to_dagitty()):
        assert model.observed == {"x", "y", "z", "alone"} and len(model.latents) == 1
        assert adjustment_for(model, "x", "y") == {"z"}
    assert DAG(graph.to_dag()).latents == set()  # why the reference insists on `latents=`
    (hidden,) = graph.to_dag().graph["hidden"]
    assert graph.to_dag().nodes[hidden]["observed"] == "no"


def test_open_directions_go_through_to_dag():
    graph = ce.CausalGraph.from_edges([("a", "b", "---"), ("b", "c", "---")])
    model = handed_over(graph)
    assert model.is_dconnected("a", "c") and not model.is_dconnected("a", "c", observed=["b"])
    with pytest.raises(UnboundLocalError):  # as the reference says, pgmpy cannot read a pdag
        DAG.from_dagitty(graph.to_dagitty())


def test_dagittys_own_words_are_avoided_and_pgmpy_still_gets_the_names():
    edges = [("node", "graph"), ("graph", "wet grass")]
    text = ce.CausalGraph.from_edges(edges).to_dagitty()
    assert '"node"' not in text and '"graph"' not in text
    assert set(DAG.from_dagitty(text).edges) == set(edges)
