"""Both versions of EntropicPC: Algorithm 3 line by line, and what the default promises."""

import inspect
from functools import partial
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import commonentropy as ce
from commonentropy import entropicpc
from commonentropy.data.codes import encode
from commonentropy.discovery import independence
from commonentropy.discovery.candidates import candidate_set
from commonentropy.discovery.skeleton import Search, find_skeleton
from commonentropy.separators import CHECKS, CheckedRule

QUICK_SWEEP = {"betas": np.linspace(0, 0.1, 8), "max_iter": 100}


def trial(seed, n_samples, n_nodes=6, states=4, concentration=1):
    dag = ce.synthetic.random_dag(n_nodes, edge_probability=0.35, rng=seed)
    network = ce.synthetic.random_network(dag, states=states, concentration=concentration, rng=seed)
    return network.sample(n_samples, rng=seed), dag


def pairs_of(graph):
    return set(map(frozenset, graph.edges[["source", "target"]].to_numpy()))


@pytest.mark.parametrize("conservative", [False, True])
@pytest.mark.parametrize("test", ["g2", "g2-pcalg"])
@pytest.mark.parametrize("seed", range(3))
def test_algorithm_3_equals_the_batched_search(seed, test, conservative):
    data, _ = trial(seed, 300)
    known = {}
    if seed == 2:
        data = data.astype(float).mask(np.random.default_rng(0).random(data.shape) < 0.05)
        known = {"absent": [(0, 1)], "required": [(2, 3), (4, 1)]}
    constants = entropicpc.PaperConstants(**QUICK_SWEEP)
    tester = independence.Tester(encode(data), test)
    rule = entropicpc.PaperRule(tester, 0.05, conservative, constants, 0)
    plain, fast = rule.find_skeleton(Search(rule, **known)), find_skeleton(Search(rule, **known))
    assert (plain.adjacent == fast.adjacent).all()
    assert plain.separating_sets == fast.separating_sets and plain.log == fast.log


@pytest.mark.parametrize(
    ("line", "edited", "n_edges"),
    [
        ("if s.independent:", "if False:", 15),
        ("if not to_try:", "if not to_try or size == 0:", 15),
        ("if s.independent:", "if s.p_value >= 0 and (common_entropy := lambda x, y: 0):", 0),
    ],
)
@pytest.mark.parametrize("learn", [ce.entropic_pc, ce.entropic_fci])
def test_editing_algorithm_3_changes_the_learners(monkeypatch, learn, line, edited, n_edges):
    data, _ = trial(0, 300)
    run = partial(learn, data, method="paper", **QUICK_SWEEP)
    assert 0 < len(run().edges) < 15
    source, names = inspect.getsource(entropicpc.algorithm_3), dict(vars(entropicpc))
    assert line in source
    exec(source.replace(line, edited), names)
    monkeypatch.setattr(entropicpc, "algorithm_3", names["algorithm_3"])
    assert len(run().edges) == n_edges


def test_a_users_check_sees_named_sets_and_can_keep_an_edge():
    rng = np.random.default_rng(0)
    middle = rng.random(2000) < 0.5
    left, right = middle ^ (rng.random((2, 2000)) < 0.2)
    data, seen = pd.DataFrame({"left": left, "middle": middle, "right": right}), []

    def never_the_middle(candidate):
        seen.append((candidate.x, candidate.y, candidate.given))
        return "middle" not in candidate.given

    for learn in ce.entropic_pc, ce.entropic_fci:
        assert learn(data).kind("left", "right") is None
        graph = learn(data, checks=["needed", never_the_middle])
        assert "never_the_middle" in str(graph.explain("left", "right"))
        assert (
            graph.kind("left", "right") and graph.settings["checks"] == "needed, never_the_middle"
        )
    assert set(seen) == {("left", "right", ("middle",))}
    with pytest.raises(TypeError, match="must return True"):
        ce.entropic_pc(data, checks=[lambda candidate: None])


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_answers_alike_in_a_batch_and_for_one_set(name):
    data, _ = trial(1, 80, n_nodes=5)
    rule = CheckedRule(independence.Tester(encode(data), "g2-pcalg"), 0.05, [name])
    queries = np.array([q for q in permutations(range(5), 4) if q[0] < q[1] and q[2] < q[3]])
    alone = [
        candidate_set(data.to_numpy(), x, y, given, test="g2-pcalg") for x, y, *given in queries
    ]
    passed = [i for i, each in enumerate(alone) if each.independent and CHECKS[name][0](each)]
    assert rule.judge(queries).believed.tolist() == passed


def test_common_entropy_is_estimated_lazily_and_once_for_a_pair(monkeypatch):
    tables = []
    monkeypatch.setattr(entropicpc, "paper_estimate", lambda p, *_, **__: tables.append(p) or 1.0)
    data, _ = trial(0, 300)
    ce.entropic_pc(data, method="paper", test="g2-pcalg", colliders="majority")
    assert 0 < len(tables) == len({p.tobytes() for p in tables})
    tables.clear()
    ce.entropic_pc(data, method="paper", test=lambda x, y, given: 0.0)
    assert not tables


@pytest.mark.parametrize(
    "options", [{}, {"conservative": True}, {"method": "paper", **QUICK_SWEEP}]
)
@pytest.mark.parametrize("seed", range(3))
def test_order_names_and_threads_do_not_matter(seed, options):
    rng = np.random.default_rng(seed)
    data, _ = trial(seed, 120, n_nodes=8)
    data = data.astype(float).mask(rng.random(data.shape) < 0.03)
    other = (3 - data).sample(frac=1, random_state=seed)[rng.permutation(data.columns)]
    first, second = ce.entropic_pc(data, n_jobs=1, **options), ce.entropic_pc(other, **options)
    assert first.edges.equals(second.edges)


def test_the_default_beats_pc_on_small_samples():
    scores = {learn: [] for learn in (ce.entropic_pc, ce.pc, partial(ce.pc, alpha=0.2))}
    for seed in range(10):
        data, dag = trial(seed, 200, n_nodes=12, states=5, concentration=3)
        for learn, found in scores.items():
            found.append(ce.metrics.skeleton_f1(learn(data), dag))
    ours, plain, lenient = map(np.mean, scores.values())
    assert ours > plain + 0.03 and ours > lenient


@pytest.mark.parametrize("n_samples", [200, 5000])
def test_independent_columns_get_fewer_edges_than_from_pc(n_samples):
    tables = np.random.default_rng(0).integers(3, size=(5, n_samples, 20))
    ours, plain = (sum(len(f(table).edges) for table in tables) for f in (ce.entropic_pc, ce.pc))
    assert ours < plain


@pytest.mark.parametrize("check", CHECKS)
def test_each_check_alone_refuses_a_false_separator(check):
    rng = np.random.default_rng(0)
    x = rng.integers(8, size=500)
    y = np.where(rng.random(500) < 0.9, x, rng.integers(8, size=500))
    given = x if check == "trivial" else rng.integers(2, size=500)
    tester = independence.Tester(encode(np.c_[x, y, given]), lambda x, y, given: 0.9)
    assert CheckedRule(tester, checks=[])(0, 1, [2]).separates
    assert CheckedRule(tester, checks=[check])(0, 1, [2]).reason == CHECKS[check][1]


def test_a_full_search_of_a_table_with_one_hidden_cause_ends_with_a_notice():
    rng = np.random.default_rng(0)
    answers = np.clip(np.rint(rng.normal(size=(1000, 1)) + rng.normal(0, 0.8, (1000, 40))), -2, 2)
    graph = ce.entropic_pc(answers.astype(int), review=False)
    assert any("max_depth" in notice for notice in graph.notices)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "papers"}, ValueError, "method"),
        ({"alpha": 0}, ValueError, "alpha"),
        ({"test": "gsq"}, ValueError, "test"),
        ({"conservative": "no"}, TypeError, "conservative"),
        ({"checks": "carries"}, TypeError, "checks"),
        ({"checks": ["carry"]}, ValueError, "carries"),
        ({"checks": [], "method": "paper"}, ValueError, "checks"),
        ({"max_cmi": 0.01}, ValueError, 'max_cmi .* method="paper"'),
        ({"betas": [0, 0.1]}, ValueError, 'betas .* method="paper"'),
        ({"method": "paper", "inseparable_ratio": 1.5}, ValueError, "inseparable_ratio"),
        ({"method": "paper", "states": 0}, ValueError, "states"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        ce.entropic_pc(pd.DataFrame({"a": [0, 1] * 5, "b": [0, 0, 1, 1, 1] * 2}), **options)


def test_an_oracle_is_believed_whatever_the_table_holds():
    for seed in range(10):
        data, dag = trial(seed, 30)

        def oracle(x, y, given, dag=dag):
            return float(nx.is_d_separator(dag, {x}, {y}, set(given)))

        assert ce.metrics.shd(ce.entropic_pc(data, test=oracle), dag) == 0


def test_a_true_separator_with_many_strata_is_believed():
    rng = np.random.default_rng(0)
    a, b = rng.integers(14, size=(2, 3000))
    effects = rng.normal(0, 0.5, (2, 14, 8))
    x, y = ((effects[0, a] + effects[1, b] + rng.gumbel(size=(3000, 8))).argmax(1) for _ in "xy")
    rule = CheckedRule(independence.Tester(encode(np.c_[x, y, a, b]), "chi2"))
    assert not rule(0, 1).separates and rule(0, 1, [2, 3]).separates
