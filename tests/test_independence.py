"""The counting kernel and the tests on it, against SciPy and causal-learn."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import pytest
from causallearn.search.ConstraintBased.PC import pc as causal_learn_pc
from causallearn.utils.cit import CIT
from scipy.stats import chi2, chi2_contingency, entropy

import commonentropy as ce
from commonentropy.data.codes import encode
from commonentropy.discovery import independence, skeleton
from commonentropy.discovery.candidates import IndependenceRule, Outcome
from commonentropy.kernels.counting import measure, pooled, prepare_columns


def rule_for(data, test="g2", **options):
    return IndependenceRule(independence.Tester(encode(data, **options), test))


def sample(seed, n_samples, n_nodes=9, states=3):
    dag = ce.synthetic.random_dag(n_nodes, edge_probability=0.35, rng=seed)
    network = ce.synthetic.random_network(dag, states=states, concentration=4, rng=seed)
    return network.sample(n_samples, rng=seed)


def pairs_of(graph):
    return set(map(frozenset, graph.edges[["source", "target"]].to_numpy()))


@pytest.mark.parametrize("seed", range(12))
def test_measures_agree_with_scipy_whatever_method_counts(seed):
    rng = np.random.default_rng(seed)
    states = rng.choice([1, 2, 3, 7, 40], size=6)
    n_rows = int(rng.choice([1, 63, 64, 65, 300]))
    codes = rng.integers(0, states[:, None], (6, n_rows)).astype(np.int16)
    codes[rng.random(codes.shape) < 0.04] = -1
    weights = [None, rng.integers(1, 5, n_rows) * 1.0, rng.random(n_rows) * 3][seed % 3]
    columns = prepare_columns(codes, states, weights)
    for depth in range(4):
        queries = np.array([rng.permutation(6)[: 2 + depth] for _ in range(2)])
        found = measure(columns, queries)
        for i, query in enumerate(queries):
            rows = pd.DataFrame(codes[query].T).assign(w=1.0 if weights is None else weights, s=0)
            rows = rows[(rows >= 0).all(axis=1)]
            g2 = x2 = df = 0
            strata = rows.groupby(["s", *range(2, 2 + depth)])
            for _, stratum in strata:
                if min(stratum[0].nunique(), stratum[1].nunique()) > 1:
                    table = stratum.groupby([0, 1])["w"].sum().unstack(fill_value=0)
                    g2 += chi2_contingency(table, False, "log-likelihood").statistic
                    pearson = chi2_contingency(table, False)
                    x2, df = x2 + pearson.statistic, df + pearson.dof
            h_s = entropy(strata["w"].sum(), base=2) if len(rows) else 0
            ours = [found.rows[i], found.g2[i], found.chi2[i], found.df[i], found.h_s[i]]
            assert ours == pytest.approx([rows["w"].sum(), g2, x2, df, h_s], abs=1e-7)


def test_a_batch_answers_as_its_queries_do_alone(monkeypatch):
    rng = np.random.default_rng(0)
    data = rng.integers(0, 9, (400, 7))
    queries = np.array([[*rng.permutation(3)[:2], *rng.permutation(4)[:3] + 3] for _ in range(60)])
    tester = independence.Tester(encode(data), n_jobs=2)
    monkeypatch.setattr(independence, "ROWS_PER_PIECE", 5000)
    for kernel in (measure, pooled):
        alone = np.hstack([kernel(tester.columns, query[None]) for query in queries])
        assert np.array_equal(tester.run(partial(kernel, tester.columns), queries), alone)


@pytest.mark.parametrize(("ours", "theirs"), [("g2", "gsq"), ("chi2", "chisq")])
def test_p_values_equal_causal_learns(ours, theirs):
    data = sample(0, 300)
    rule, reference = rule_for(data, ours), CIT(data.to_numpy(int), theirs)
    for given in ([], [2], [2, 5], [3, 4, 6, 7]):
        assert rule(0, 1, given).p_value == pytest.approx(reference(0, 1, given), rel=1e-8)


@pytest.mark.parametrize(("seed", "n_samples"), list(enumerate([100, 200, 500, 1000, 3000])))
def test_pc_has_the_skeleton_of_causal_learns_stable_pc(seed, n_samples):
    data = sample(seed, n_samples)
    marks = causal_learn_pc(data.to_numpy(int), 0.05, "gsq", show_progress=False).G.graph
    assert pairs_of(ce.pc(data)) == {frozenset(data.columns[edge]) for edge in np.argwhere(marks)}


def test_pcalg_gives_up_below_ten_rows_a_degree_and_discounts_empty_cells():
    cells = [[0, 0, 0, 9], [0, 1, 0, 3], [1, 0, 0, 2], [1, 1, 0, 6], [0, 0, 1, 5], [1, 1, 1, 4]]
    cells += [[0, 1, 1, 1], [0, 0, 2, 3], [0, 1, 2, 2], [1, 0, 2, 1], [1, 1, 2, 2]]
    data = pd.DataFrame(cells, columns=list("xysn"))
    rule = rule_for(data, "g2-pcalg", weights="n")
    g2 = rule.tester.measure(np.array([[0, 1, 2]])).g2[0]
    # Three strata of one df each, one empty cell, and 4 (2 - 3) for a set that is not binary.
    assert rule(0, 1, [2]).p_value == pytest.approx(chi2.sf(g2, 3 - (1 - 4)))
    full = rule_for(data, "g2-pcalg-full", weights="n")
    assert full(0, 1, [2]).p_value == pytest.approx(chi2.sf(g2, 3))
    fewer = data.assign(n=data["n"] * 29 / data["n"].sum())
    assert rule_for(fewer, "g2-pcalg", weights="n")(0, 1, [2]).p_value == 1


def test_pcalg_counts_only_the_strata_that_occur_from_five_columns_on():
    strata = [(0, 0, 0, 0, 0), (1, 1, 1, 1, 1), (0, 1, 0, 1, 0)]
    cells = [(x, y, *s, 60 + 9 * (x == y)) for x in (0, 1) for y in (0, 1) for s in strata]
    rule = rule_for(pd.DataFrame(cells), "g2-pcalg", weights=7)
    g2 = rule.tester.measure(np.arange(7)[None]).g2[0]
    assert rule(0, 1, [2, 3, 4, 5, 6]).p_value == pytest.approx(chi2.sf(g2, 1))  # 32 - 4 * 29 < 1


def test_each_test_uses_the_rows_that_have_its_columns():
    data = sample(1, 400).astype(float).iloc[:, :3]
    data.iloc[:150, 2] = np.nan
    rule = rule_for(data)
    assert (rule(0, 1).rows, rule(0, 1, [2]).rows) == (400, 250)
    assert rule(0, 1, [2]).p_value == pytest.approx(
        rule_for(data.dropna())(0, 1, [2]).p_value, abs=0, rel=1e-9
    )


def test_a_follow_up_question_cannot_separate_the_question_that_it_follows():
    rng = np.random.default_rng(0)
    smokes = rng.random(2000) < 0.5
    brand = np.where(smokes, rng.integers(2, size=2000), np.nan)
    coughs = rng.random(2000) < 0.1 + 0.4 * smokes + 0.3 * (brand == 1)
    data = pd.DataFrame({"smokes": smokes, "coughs": coughs, "brand": brand})
    assert rule_for(data)(0, 1, [2]).outcome == Outcome.UNTESTABLE
    assert frozenset(["smokes", "coughs"]) in pairs_of(ce.pc(data))


@pytest.mark.parametrize("learn", [ce.pc, ce.entropic_pc])
def test_a_coarser_version_of_a_column_keeps_its_own_neighbour(learn):
    rng = np.random.default_rng(0)
    age = rng.integers(4, size=3000)
    data = pd.DataFrame({"age": age, "adult": age > 1})
    graph = learn(data.assign(votes=rng.random(3000) < 0.1 + 0.6 * data["adult"]))
    assert pairs_of(graph) == {frozenset(["age", "adult"]), frozenset(["adult", "votes"])}
    assert any("determined by 'age'" in notice for notice in graph.notices)


@pytest.mark.parametrize(
    ("answer", "error"),
    [(True, TypeError), (None, TypeError), (np.nan, ValueError), (2, ValueError)],
)
def test_a_users_test_must_return_a_p_value(answer, error):
    with pytest.raises(error, match=r"test\('X0', 'X1', \(\)\)"):
        ce.pc(sample(0, 50), test=lambda x, y, given: answer)


def test_the_batch_size_changes_nothing(monkeypatch):
    rule = rule_for(sample(2, 500))
    whole = skeleton.find_skeleton(skeleton.Search(rule))
    monkeypatch.setattr(skeleton, "BATCH", 5)
    pieces = skeleton.find_skeleton(skeleton.Search(rule))
    assert pieces.separating_sets == whole.separating_sets
    assert {pair: set(log) for pair, log in pieces.log.items()} == {
        pair: set(log) for pair, log in whole.log.items()
    }


def test_the_log_stays_small_in_a_dense_search():
    rng = np.random.default_rng(0)
    data = (rng.random((3000, 1)) < 0.5) ^ (rng.random((3000, 12)) < 0.25)
    rule = rule_for(data)
    rule(0, 1)
    tracemalloc.start()
    found = skeleton.find_skeleton(skeleton.Search(rule, max_depth=4))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert sum(found.n_tests.values()) > 15_000 and kept < 1e6
    assert max(map(len, found.log.values())) <= 5 * 2 * skeleton.KEPT
