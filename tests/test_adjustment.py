"""`graph.effect` adjusts for what is known to come first, and never settles an open order."""

import html
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import commonentropy as ce
from commonentropy.graphs.causalgraph import adjustment_in


@pytest.fixture(scope="module")
def data():
    "Age confounds. The drug adds 1, all of it by way of the fever, and the bill follows."
    rng = np.random.default_rng(0)
    age, hair, *noise = rng.normal(size=(5, 1500))
    drug = rng.binomial(1, expit(1.5 * age))
    fever = drug + noise[0]
    y = fever + age + noise[1]
    columns = {"age": age, "hair": hair, "drug": drug, "fever": fever, "y": y}
    return pd.DataFrame({**columns, "bill": y + noise[2]})


def learned(data, **known):
    return ce.entropic_pc(data, knowledge=ce.Knowledge(**known))


def test_open_columns_are_shown_both_ways_whatever_the_data_suggest(data):
    effect = learned(data).effect("drug", "y")
    found = {frozenset(row.given): row.estimate for row in effect.alternatives.itertuples()}
    assert effect.given == () and len(found) == 4
    assert found[frozenset(["age"])] == pytest.approx(1, abs=0.3)
    assert found[frozenset(["age", "fever"])] == pytest.approx(0, abs=0.3)
    assert "unless" in str(effect).splitlines()[0] and "Which came first" in str(effect)


@pytest.mark.parametrize(
    ("known", "given"),
    [
        ({"tiers": [["age", "hair"], ["drug"], ["fever"]]}, ("age", "hair")),
        ({"roots": ["age"], "before": [("drug", "fever")]}, ("age",)),
        ({"before": [("hair", "age"), ("age", "drug"), ("drug", "fever")]}, ("age", "hair")),
        ({"required": [("age", "drug"), ("drug", "fever")]}, ("age",)),
        ({"forbidden": [("drug", "age"), ("fever", "drug")]}, ("age",)),
    ],
)
def test_every_kind_of_knowledge_settles_it(data, known, given):
    effect = learned(data, **known).effect("drug", "y")
    assert effect.given == given and len(effect.alternatives) == 1
    assert effect.interval == ce.estimate_effect(data, "drug", "y", given).interval


@pytest.mark.parametrize("column", ["fever", "bill"])
def test_a_later_column_earns_a_warning(data, column):
    graph = learned(data, roots=["age"], before=[("drug", "fever"), ("y", "bill")])
    with pytest.warns(UserWarning, match=f"'{column}' is known to come later"):
        effect = graph.effect("drug", "y", given=column)
    assert effect.given == ("age", column) and "Warning" in str(effect).splitlines()[0]


def test_an_effect_against_the_order_earns_a_warning(data):
    with pytest.warns(UserWarning, match="rules out an effect"):
        learned(data, roots=["age"]).effect("drug", "age")


def test_a_loaded_graph_needs_its_data(data):
    graph = learned(data, roots=["age"])
    loaded = ce.CausalGraph.from_json(graph.to_json())
    with pytest.raises(ValueError, match="does not hold its table"):
        loaded.effect("drug", "y")
    assert str(loaded.effect("drug", "y", data=data)) == str(graph.effect("drug", "y"))


@pytest.mark.parametrize("seed", range(10))
def test_in_a_drawn_graph_the_adjustment_closes_every_back_door(seed):
    dag = ce.synthetic.random_dag(8, edge_probability=0.4, rng=seed)
    graph = ce.CausalGraph.from_edges(dag.edges, nodes=dag.nodes)
    for x, y in dag.edges:
        earlier, _, undecided = adjustment_in(graph, x, y)
        back_doors = nx.restricted_view(dag, [], list(dag.out_edges(x)))
        assert nx.is_d_separator(back_doors, {x}, {y}, set(earlier))
        assert not undecided and not set(earlier) & nx.descendants(dag, x)


def test_in_a_series_the_deeper_past_comes_first():
    rng = np.random.default_rng(0)
    weather, noise = rng.normal(size=(2, 1500))
    ad = rng.binomial(1, expit(2 * np.roll(weather, 1)))
    sales = np.roll(ad, 1) + 2 * np.roll(weather, 2) + noise
    series = pd.DataFrame({"weather": weather, "ad": ad, "sales": sales})
    graph = ce.entropic_pc(series, lags=2, knowledge=ce.Knowledge(sinks=["sales"]))
    effect = graph.effect("ad[t-1]", "sales")
    assert set(effect.given) == {"weather[t-2]", "ad[t-2]", "sales[t-2]"}
    assert effect.estimate == pytest.approx(1, abs=0.25) and "steps of the series" in str(effect)


def test_the_widget_asks_about_the_kidney_stones_and_then_has_the_sign_right():
    cells = [
        (1, "small", 234, 36),
        (1, "large", 55, 25),
        (0, "small", 81, 6),
        (0, "large", 192, 71),
    ]
    rows = [(t, stone, c) for t, stone, yes, no in cells for c in [1] * yes + [0] * no]
    view = ce.entropic_pc(pd.DataFrame(rows * 10, columns=["keyhole", "stone", "cured"])).widget()
    view.act("select", 0, 2)
    view.wait()
    text = html.unescape(view.inspector)
    assert "4.6 points more likely" in text and re.search(
        r"came first<[^<]*<[^<]*>-5\.\d+ points", text
    )
    assert '["toggle", "before", 1, 0]' in text
    view.act("toggle", "before", 1, 0)
    view.wait()
    assert view.pair.effect.estimate == pytest.approx(-0.054, abs=0.003)
    assert "more likely" not in view.inspector
