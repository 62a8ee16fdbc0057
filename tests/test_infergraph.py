"""InferGraph: the published rule, the noise-aware rule, and what a verdict promises."""

import dataclasses
import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from project import NBS, names_in
from scipy.stats import binom

from commonentropy.data.synthetic import pair_model, sample_table
from commonentropy.infergraph import Decision, algorithm_2, infer_graph, paper_threshold
from commonentropy.information import conditional_mutual_information, entropy
from commonentropy.latentsearch import tradeoff

COIN = np.array([[37, 21, 12], [21, 18, 21], [12, 21, 37]])
DIAGONAL = np.array([[50, 10, 10], [10, 40, 10], [10, 10, 50]])


def awkward_tables(count, seed):
    """Small tables of counts, with zeros, ties and empty lines."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        table = rng.poisson(rng.choice([0.7, 3]), rng.integers(2, 6, size=2))
        table[0, 0] += 2
        yield table * rng.choice([1, 50])


@pytest.mark.parametrize("graph", ["latent", "triangle"])
def test_paper_method_is_algorithm_2(graph):
    p = pair_model(graph, (5, 6), max_entropy=1, rng=3).table
    sweep = tradeoff(p, np.linspace(0, 0.1, 50), states=6, max_iter=500, tol=0, rng=5)
    least = sweep.entropy[sweep.cmi <= 0.001].min(initial=math.inf)
    threshold = 0.8 * min(entropy(p.sum(axis=0)), entropy(p.sum(axis=1)))
    verdict = infer_graph(p, method="paper", rng=5)
    assert (verdict.entropy, verdict.threshold) == pytest.approx((least, threshold))
    assert verdict.graph == ("causal" if least > threshold else "latent")


@pytest.mark.parametrize("graph", ["latent", "triangle"])
def test_the_public_function_answers_as_the_plain_algorithm_does(graph, monkeypatch):
    p = pair_model(graph, 8, max_entropy=1, rng=1).table
    plain, public = algorithm_2(p, paper_threshold(p), 2), infer_graph(p, method="paper", rng=2)
    assert (public.graph, public.entropy) == (plain.graph, pytest.approx(plain.latent.entropy))
    assert plain.graph == graph.replace("triangle", "causal")
    opposite = Decision({"latent": "causal", "causal": "latent"}[plain.graph], *plain[1:])
    monkeypatch.setattr("commonentropy.infergraph.algorithm_2", lambda *_, **__: opposite)
    assert infer_graph(p, method="paper").graph == opposite.graph


def test_every_constant_of_the_paper_is_an_option():
    def graph(**options):
        return infer_graph(COIN, method="paper", **options).graph

    assert graph() == "latent"
    for change in [{"ratio": 0.2}, {"max_entropy": 0.3}, {"betas": [5]}, {"states": 1}]:
        assert graph(**change) == "causal"
    assert graph(max_iter=1) == "causal"
    assert graph(ratio=0.2, max_cmi=0.5, betas=[2]) == "latent"


def test_paper_method_without_a_feasible_run():
    verdict = infer_graph(DIAGONAL, method="paper", states=1)
    assert (verdict.graph, verdict.entropy, verdict.latent) == ("causal", math.inf, None)
    assert "No run" in str(verdict)
    plt.close(verdict.plot().figure)


@pytest.mark.parametrize("states", [8, 16])
def test_large_triangle_tables_are_called_causal(states):
    rng = np.random.default_rng(states)
    for _ in range(4):
        p = pair_model("triangle", states, max_entropy=1, rng=rng).table
        assert infer_graph(sample_table(p, 1000, rng=rng)).graph == "causal"


@pytest.mark.parametrize("table", [COIN, 1000 * COIN, np.ones((16, 5)) + np.eye(16, 5), COIN / 200])
def test_the_default_assumption_is_one_bit_whatever_the_table(table):
    assert infer_graph(table).threshold == 1


def test_a_purely_confounded_table_is_latent():
    verdict = infer_graph([[1297, 82, 82], [82, 167, 22], [82, 22, 167]])
    assert verdict.graph == "latent" and 0.5 < verdict.lower < 0.92


@pytest.mark.parametrize("rows", [100, 1000, 100_000])
def test_a_copied_confounder_of_one_bit_is_rejected_at_most_one_time_in_twenty(rows):
    """The entropy grows with the count in the two rare states, and is greatest if they tie."""
    assert entropy([0.773, 0.1135, 0.1135]) == pytest.approx(1, abs=0.001)

    def verdict_at(quantile):
        rare = binom.ppf(quantile, rows, 0.227)
        return infer_graph(np.diag([rows - rare, rare // 2, rare - rare // 2]))

    assert verdict_at(0.95).entropy > 1 and verdict_at(0.95).graph == "undecided"
    assert verdict_at(1 - 1e-6).graph == "causal"


def test_a_strong_coin_is_seldom_rejected():
    rng, verdicts = np.random.default_rng(0), []
    for states, rows in [(2, 3000), (3, 3000), (5, 300), (8, 300)] * 5:
        p = pair_model("latent", states, latent=[0.6, 0.4], concentration=0.2, rng=rng).table
        verdicts.append(infer_graph(sample_table(p, rows, rng=rng)))
    assert sum(verdict.graph == "causal" for verdict in verdicts) <= 1
    assert not any(verdict.certified for verdict in verdicts)


def test_the_headline_leads_with_the_bound_unless_the_test_is_empty():
    verdict = infer_graph(10 * DIAGONAL)
    quoted = float(verdict.headline.split("at least ")[1].split()[0])
    assert verdict.lower - 0.01 < quoted <= verdict.lower
    assert verdict.headline.index("at least") < verdict.headline.index("at most")
    binary = infer_graph([[450, 50, 10], [50, 450, 10], [0, 0, 0]])
    assert binary.headline.startswith("latent: any 2 × 3 table could be explained")
    assert "yes/no cause" in binary.in_words and "3 states" in verdict.in_words


@pytest.mark.parametrize("options", [{}, {"order": 0}, {"method": "paper"}])
def test_progress_reaches_its_total(options):
    reports = []
    infer_graph(COIN, progress=lambda *report: reports.append(report), n_jobs=1, **options)
    assert reports[0][0] == 0 and reports[-1][0] == reports[-1][1]


@pytest.mark.parametrize("order", [1, 0])
def test_layout_does_not_matter(order):
    rng = np.random.default_rng(1)
    for table in awkward_tables(8, seed=order):
        moved = rng.permutation(rng.permutation(np.pad(table, (0, 1))), axis=1).T
        a, b = infer_graph(table, order=order), infer_graph(moved, order=order)
        assert (a.graph, a.certified) == (b.graph, b.certified)
        for field in ("entropy", "threshold", "lower", "upper"):
            assert getattr(a, field) == getattr(b, field)


def test_the_witness_can_be_checked_against_the_users_table():
    for counts in awkward_tables(8, seed=2):
        for table in (counts, counts / counts.sum()):
            verdict = infer_graph(table)
            joint = verdict.latent.joint
            assert np.allclose(joint.sum(axis=2), counts / counts.sum())
            assert conditional_mutual_information(joint) <= verdict.max_cmi + 1e-9
            assert entropy(joint.sum(axis=(0, 1))) == pytest.approx(verdict.entropy, abs=1e-6)
            assert verdict.entropy <= verdict.upper + 1e-9 <= verdict.ceiling + 2e-9
            assert verdict.certified == (verdict.lower > verdict.threshold + 1e-9)


def test_a_planted_confounder_within_max_entropy_is_not_called_causal():
    rng = np.random.default_rng(4)
    for trial in range(12):
        shape, k = rng.integers(2, 7, size=2).tolist(), int(rng.integers(2, 5))
        model = pair_model("latent", shape, latent_states=k, concentration=0.5, rng=rng)
        table = model.table if trial % 2 else sample_table(model.table, 5000, rng=rng)
        assert infer_graph(table, max_entropy=model.latent_entropy).graph != "causal"


def test_a_strong_coin_is_latent_by_default():
    heads, tails = [0.6, 0.3, 0.05, 0.05], [0.05, 0.05, 0.3, 0.6]
    p = (np.outer(heads, heads) + np.outer(tails, tails)) / 2
    for table in (p, sample_table(p, 2000), sample_table(p, 10**7)):
        assert infer_graph(table).graph == "latent"


@pytest.mark.parametrize("order", [1, 0])
@pytest.mark.parametrize(
    ("table", "graph"),
    [
        ([[1.0]], "independent"),
        ([[3, 4, 5]], "independent"),
        ([[3, 0], [9, 0]], "independent"),
        (np.outer([0.2, 0.8], [0.1, 0.3, 0.6]), "independent"),
        ([[250, 250], [250, 250]], "independent"),
        ([[1, 0], [0, 1]], "undecided"),
        ([[2, 2], [2, 2]], "undecided"),
        (np.tile(5 * np.eye(2), 20), "causal"),
        (np.eye(8, dtype=int), "undecided"),
        ([[0.99999, 0], [0, 0.00001]], "causal"),
        ([[4e15, 1e15], [1e15, 4e15]], "causal"),
    ],
)
def test_extreme_tables(table, graph, order):
    verdict = infer_graph(table, 1e-5 if order else None, order=order)
    assert verdict.graph == graph
    assert "nan" not in str(verdict)


def test_a_faint_dependence_in_many_rows_is_not_causal():
    assert infer_graph([[2_505_000, 2_495_000], [2_495_000, 2_505_000]]).graph == "latent"


def test_n_samples_turns_shares_into_counts():
    counts, shares = infer_graph(DIAGONAL), infer_graph(DIAGONAL / 200, n_samples=200)
    assert (shares.graph, shares.n_samples) == (counts.graph, 200)
    assert shares.lower == pytest.approx(counts.lower)
    assert infer_graph(DIAGONAL / 200, n_samples=10.5).graph == "undecided"
    assert "n_samples" in str(infer_graph(DIAGONAL * 1.01))


def test_more_confidence_allows_more_and_proves_less():
    usual, careful = infer_graph(10 * DIAGONAL), infer_graph(10 * DIAGONAL, confidence=0.9999)
    assert careful.max_cmi > usual.max_cmi
    assert careful.lower < usual.lower


@pytest.mark.parametrize(("shape", "k"), [((3, 3), 2), ((4, 7), 3), ((8, 8), 5)])
def test_corollary_1(shape, k):
    def verdict(graph, **options):
        table = pair_model(graph, shape, latent_states=k, rng=k).table
        return infer_graph(table, order=0, **options)

    assert verdict("latent").graph == "latent"
    assert verdict("latent").entropy == pytest.approx(math.log2(k))
    assert verdict("latent", max_entropy=math.log2(k)).graph == "latent"
    assert verdict("latent", max_entropy=math.log2(k - 1)).certified
    assert verdict("triangle").certified
    assert verdict("direct", method="paper").certified


def test_a_low_rank_is_not_enough_for_a_table_with_zeros():
    square = (np.eye(4) + np.roll(np.eye(4), 1, axis=1)) / 8  # rank 3, but it needs 4 states
    assert infer_graph(square, order=0).graph in ("causal", "undecided")


@pytest.mark.parametrize("options", [{}, {"order": 0}, {"method": "paper"}])
def test_labels_stay_text_and_the_table_is_left_alone(options):
    table = pd.DataFrame(10_000 * COIN).rename_axis(index="<b>$5 to $10</b>", columns="{y} " * 40)
    before = table.copy()
    verdict = infer_graph(table, **options)
    assert "<b>$5 to $10</b>" in verdict.headline
    assert "<b>" not in verdict._repr_html_()
    assert "could be explained by" in " ".join(str(verdict).split())
    assert "assumes" in str(verdict)
    figure, ax = plt.subplots()
    assert verdict.plot(ax=ax) is ax
    figure.canvas.draw()
    plt.close(figure)
    pd.testing.assert_frame_equal(table, before)
    assert str(pickle.loads(pickle.dumps(verdict))) == str(verdict)
    with pytest.raises(dataclasses.FrozenInstanceError):
        verdict.graph = "causal"


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"max_entropy": -1}, "max_entropy"),
        ({"max_entropy": math.nan}, "max_entropy"),
        ({"method": "Paper"}, "method"),
        ({"order": 2}, "order"),
        ({"confidence": 95}, "confidence"),
        ({"n_samples": 0}, "n_samples"),
        ({"rng": "0"}, "rng"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"progress": "yes"}, "progress"),
        ({"max_cmi": 0.01}, "max_cmi has no effect"),
        ({"method": "paper", "order": 0, "states": 3}, "states has no effect"),
        ({"method": "paper", "ratio": 0.5, "max_entropy": 1}, "ratio has no effect"),
        ({"method": "paper", "ratio": 80}, "ratio"),
        ({"method": "paper", "max_iter": 0}, "max_iter"),
        ({"method": "paper", "betas": [-1]}, "betas"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        infer_graph(COIN, **options)


@pytest.fixture(scope="module")
def explorer():
    return names_in(NBS / "explorers" / "03_verdict.ipynb")


def test_the_explorer_does_what_its_suggestions_say(explorer):
    def verdict(strength, rows, max_entropy=1):
        return explorer.blended_verdict(strength, rows, 5, max_entropy, 0)

    tables = [explorer.blended_table(s, 5, np.random.default_rng(0)) for s in (0, 0.01, 1)]
    assert [np.linalg.matrix_rank(table) for table in tables] == [2, 5, 5]
    assert {verdict(0, rows).graph for rows in (300, 10_000, "known")} == {"latent"}
    assert verdict(0, "known", 0.2).graph == "causal"
    assert (verdict(0.2, "known").graph, verdict(0.2, "known", 0.722).graph) == ("latent", "causal")
    fewer = [verdict(1, rows) for rows in (10_000, 300, 30)]
    assert [v.graph for v in fewer] == ["causal", "causal", "undecided"]
    assert [v.certified for v in fewer] == [True, False, False]


def test_the_explorers_verdict_follows_its_controls(explorer):
    for strength, word in [(0.0, "word: latent"), (1.0, "word: causal")]:
        explorer.explorer.run(strength=strength)
        assert word in explorer.explorer.view.text.value
