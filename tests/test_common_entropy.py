"""The bracket round common entropy: known values, witnesses, and attempts to break the proof."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import kl_div
from scipy.stats import multinomial

import commonentropy as ce
from commonentropy.bounds import binary_common_entropy, lower_bound, two_row_pieces
from commonentropy.decompositions.descent import solver_iterations
from commonentropy.decompositions.lower_bound import (
    Ball,
    heaviest_bound,
    heaviest_mass,
    leading_masses,
)
from commonentropy.decompositions.search import search
from commonentropy.estimation import (
    MOMENT_LIMIT,
    affordable_betas,
    ball_radius,
    binomial_limits,
    confidence_bound,
    relaxed_bound,
)
from commonentropy.latentsearch import PAPER_BETAS

pytestmark = pytest.mark.filterwarnings("error")

ORDERS = [0, 0.1, 0.5, 1, 2, 50, math.inf]
CORNER = np.array([[1, 1], [1, 0]]) / 3


def h(e):
    return ce.entropy([e, 1 - e])


def erasure(e):
    return np.array([[1 - e, e, 0], [0, e, 1 - e]]) / 2


def awkward_table(seed, most=6):
    """A small table with zeros, ties, tiny cells or nearly proportional rows."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, most + 1, size=2)
    table = [
        rng.exponential(size=(m, n)),
        rng.integers(3, size=(m, n)),
        rng.random((m, n)) < 0.6,
        rng.exponential(size=(m, n)) * (rng.random((m, n)) < 0.5),
        10.0 ** -rng.integers(0, 20, size=(m, n)),
        10.0 ** -rng.choice([0, 0, 1, 150, 300, 320], size=(m, n)),
        np.outer(rng.random(m), rng.random(n)) * (1 + 10.0 ** -rng.integers(5, 15) * np.eye(m, n)),
        rng.integers(2, size=(m, 3)) @ rng.integers(3, size=(3, n)),
    ][seed % 8].astype(float)
    table[0, 0] += table.max() < 1e-100
    return table / table.sum()


def planted(seed, m, n, k, concentration):
    """A table made of k known pieces, and their masses."""
    rng = np.random.default_rng(seed)
    weights = rng.dirichlet(np.ones(k))
    u, v = (rng.dirichlet(np.full(side, concentration), k) for side in (m, n))
    return np.einsum("z,zx,zy->xy", weights, u, v), weights


def check_bracket(table, **options):
    """Check everything that a result promises, from its witness alone."""
    result, p = ce.common_entropy(table, **options), np.asarray(table) / np.sum(table)
    order, allowance, joint = result.order, result.max_cmi, result.latent.joint
    assert joint.min() >= 0
    np.testing.assert_allclose(joint.sum(axis=2), p, rtol=1e-12, atol=1e-290)
    assert ce.conditional_mutual_information(joint) <= max(allowance + 1e-12, 1e-9)
    assert ce.entropy(joint.sum(axis=(0, 1)), order=order) == pytest.approx(result.upper, abs=1e-8)
    assert result.upper <= min(ce.entropy(p.sum(axis=axis), order=order) for axis in (0, 1)) + 1e-12
    # The result caps its lower bound at its upper, which would hide a false proof.
    uncapped = relaxed_bound(p, allowance, order) if allowance else lower_bound(p, order)
    assert 0 <= result.lower <= result.upper and uncapped <= result.upper + 1e-7
    if order <= 1:
        assert ce.mutual_information(p) - allowance <= result.lower + 1e-7
    return result


@pytest.mark.parametrize(
    ("table", "value"),
    [
        (np.outer([1, 2, 3], [4, 5, 6, 7]), 0),
        ([[1, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 4]], ce.entropy([3, 3, 4])),
        ([[0.45, 0.05], [0.05, 0.45]], 0.991076),
        ([[0.5, 0.3], [0.05, 0.15]], h(0.12)),
        (CORNER, 0.918296),
        (1 - np.eye(3), math.log2(3)),
        *[([[1 - e, e], [e, 1 - e]], h(1 / (2 - 2 * e))) for e in (0, 0.3, 0.5)],
        *[(erasure(e), min(1, h(e) + 1 - e)) for e in (0, 0.2, 0.5, 0.7, 0.8, 0.95, 1)],
    ],
)
def test_known_values(table, value):
    for oriented in (table, np.transpose(table)):
        result = check_bracket(oriented)
        assert result.exact and float(result) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_two_copies_cost_less_than_twice_one(seed):
    assert check_bracket(np.kron(CORNER, CORNER), rng=seed).upper <= 1.752716


def test_every_two_by_two_table_is_exact():
    whole = [cells for cells in itertools.product(range(3), repeat=4) if any(cells)]
    for cells in [*whole, *np.random.default_rng(0).dirichlet([0.3] * 4, 50)]:
        p = np.reshape(cells, (2, 2)) / np.sum(cells)
        result = ce.common_entropy(p)
        assert result.exact and result.upper == pytest.approx(binary_common_entropy(p), abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_no_search_beats_the_closed_form_for_two_rows(seed):
    rng, order = np.random.default_rng(seed), [1, 0.5, 2][seed % 3]
    p = rng.dirichlet(np.full(10, 0.7)).reshape(2, 5)
    searched = search(p, order, rng).entropy(order)
    assert two_row_pieces(p, order).entropy(order) == pytest.approx(searched, abs=1e-6)


@pytest.mark.parametrize("seed", range(56))
def test_awkward_tables_at_every_order(seed):
    check_bracket(awkward_table(seed), order=ORDERS[seed % 7])


@pytest.mark.parametrize("seed", range(16))
def test_awkward_tables_with_an_allowance(seed):
    allowance = [1e-3, 0.05, 1e-8][seed % 3]
    check_bracket(awkward_table(seed + 100), order=ORDERS[seed % 7], max_cmi=allowance)


@pytest.mark.parametrize("seed", range(16))
def test_brackets_overlap_after_transposing_and_permuting(seed):
    p, rng = awkward_table(seed + 200, most=5), np.random.default_rng(seed)
    first, second = ce.common_entropy(p), ce.common_entropy(rng.permutation(rng.permutation(p).T))
    assert max(first.lower, second.lower) <= min(first.upper, second.upper) + 1e-7


@pytest.mark.parametrize("seed", range(36))
def test_lower_never_exceeds_a_planted_latent(seed):
    m, n = [(3, 3), (4, 6), (7, 5), (3, 70), (13, 14), (24, 20)][seed % 6]
    p, weights = planted(seed, m, n, 2 + seed % 5, [0.02, 0.2, 1][seed // 12])
    for order in (1, ORDERS[seed % 7]):
        assert lower_bound(p, order, effort=0.5) <= ce.entropy(weights, order=order) + 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_limits_cover_every_table_between_them(seed):
    rng = np.random.default_rng(seed)
    p, weights = planted(seed, *rng.integers(2, 7, size=3), 0.1)
    low, high = p * rng.uniform(0.9, 1, p.shape), p + 0.01 * rng.random(p.shape)
    tops = leading_masses(low, high)[: len(weights)]
    assert (np.cumsum(np.sort(weights)[::-1])[: len(tops)] <= tops + 1e-12).all()


def heaviest_by_brute_force(p):
    """Try every u whose entries are tied to one another by ratios within a column."""
    best, (m, n) = 0.0, p.shape
    for size in range(1, m + 1):
        for rows in itertools.permutations(range(m), size):
            links = [itertools.product(rows[:step], range(n)) for step in range(1, size)]
            for chosen in itertools.product(*links):
                u = {rows[0]: 1.0}
                for row, (parent, j) in zip(rows[1:], chosen, strict=True):
                    if p[row, j] and p[parent, j] and parent in u:
                        u[row] = u[parent] * p[row, j] / p[parent, j]
                v = np.min([p[row] / height for row, height in u.items()], axis=0)
                best = max(best, sum(u.values()) * v.sum())
    return best


@pytest.mark.parametrize("seed", [seed for seed in range(32) if seed % 8 != 5])
def test_heaviest_piece_agrees_with_brute_force(seed):
    p = awkward_table(seed + 800, most=4)
    p = p if len(p) <= len(p.T) else p.T
    truth = heaviest_by_brute_force(p)
    assert truth <= heaviest_mass(p) <= truth + 1e-8


def test_no_optimiser_finds_a_heavier_piece():
    rng = np.random.default_rng(0)
    p = rng.dirichlet(np.ones(42)).reshape(6, 7)

    def lightness(logs):
        return -np.exp(logs).sum() * (p / np.exp(logs)[:, None]).min(axis=0).sum()

    found = -min(minimize(lightness, rng.normal(size=6), method="Powell").fun for _ in range(10))
    assert 0.8 * heaviest_mass(p) < found <= heaviest_mass(p) <= heaviest_bound(p, budget=2e3)


@pytest.mark.parametrize(("states", "least"), [(3, 0.9), (4, 0.85), (8, 0.7)])
def test_the_bracket_is_narrow_on_triangle_tables(states, least):
    tables = [ce.synthetic.pair_model("triangle", states, rng=seed).table for seed in range(4)]
    assert np.mean([r.lower / r.upper for r in map(check_bracket, tables)]) >= least


@pytest.mark.parametrize(("m", "n", "k"), [(4, 4, 2), (5, 5, 3), (8, 8, 5), (40, 30, 4)])
def test_a_planted_number_of_states_is_recovered(m, n, k):
    result = check_bracket(planted(0, m, n, k, 1)[0], order=0)
    assert result.exact and result.upper == pytest.approx(math.log2(k))


def test_order_infinity_is_exact_where_the_trees_can_be_visited():
    assert check_bracket(planted(0, 8, 8, 20, 0.3)[0], order=math.inf).exact


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 200), (300, 3), (25, 22)])
def test_sparse_counts_of_any_shape(shape):
    counts = np.random.default_rng(0).poisson(1.5, shape)
    counts[0, 0] += 1
    before = counts.copy()
    assert check_bracket(counts).exact or min(shape) > 2
    assert (counts == before).all()


def test_the_largest_table_needs_no_joint():
    result = ce.common_entropy(np.eye(1024))
    assert result.exact and result.upper == pytest.approx(10)
    assert result.latent.x_given_z.shape == (1024, 1024)


@pytest.mark.parametrize(("states", "seed"), [(3, 0), (5, 1), (16, 2)])
def test_never_above_the_papers_sweep(states, seed):
    p = ce.synthetic.pair_model("triangle", states, max_entropy=1, rng=seed).table
    paper = ce.common_entropy(p, method="paper", rng=seed)
    assert paper.max_cmi == 0.001 and paper.lower <= paper.upper
    assert paper.upper == ce.tradeoff(p, tol=0, rng=seed).best(0.001).entropy
    ours = check_bracket(p, max_cmi=0.001, rng=seed)
    assert ours.upper <= paper.upper * (0.97 if states == 16 else 1)


def test_a_wide_allowance_is_spent():
    p = ce.synthetic.pair_model("triangle", 8, rng=0).table
    results = [check_bracket(p, max_cmi=allowance) for allowance in (0, 0.01, 0.05, 5)]
    assert (np.diff([result.upper for result in results]) < -0.05).all()
    assert results[2].latent.cmi > 0.04 and results[3].upper == 0


def test_the_same_for_any_cores_and_after_pickling():
    p = planted(0, 4, 4, 6, 1)[0]
    first, second = (ce.common_entropy(p, max_cmi=0.001, n_jobs=jobs) for jobs in (1, 2))
    assert (first.lower, first.upper) == (second.lower, second.upper)
    exact = ce.common_entropy(p)
    assert np.array_equal(pickle.loads(pickle.dumps(exact)).latent.joint, exact.latent.joint)


def test_labels_are_kept_and_stay_text():
    table = pd.crosstab(pd.Series(list("aab"), name="<b>x</b>"), pd.Series(list("cdd"), name="y"))
    result = ce.common_entropy(table)
    assert "<b>x</b>" in repr(result) and "<b>" not in result._repr_html_()
    assert list(result.latent.x_given_z.index) == ["a", "b"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"order": -1}, "order"),
        ({"order": math.nan}, "order"),
        ({"max_cmi": -0.1}, "max_cmi"),
        ({"method": "best"}, "method"),
        ({"method": "paper", "order": 2}, "order 1 only"),
        ({"states": 3}, "sweep"),
        ({"method": "paper", "max_iter": 0}, "max_iter"),
        ({"rng": "seed"}, "rng"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        ce.common_entropy(CORNER, **options)


@pytest.mark.parametrize("truth", [0.01, 0.3, 0.97])
def test_binomial_limits_hold_exactly(truth):
    low, high = binomial_limits(np.arange(41.0), 40, np.full(41, 0.1))
    chances = np.array([math.comb(40, k) * truth**k * (1 - truth) ** (40 - k) for k in range(41)])
    assert chances[(truth < low) | (truth > high)].sum() <= 0.1


@pytest.mark.parametrize("size", [20, 300, 100_000])
@pytest.mark.parametrize("p", [np.full((3, 3), 1 / 9), erasure(0.9), np.diag([0.9, 0.05, 0.05])])
def test_confidence_bound_holds_its_coverage(p, size):
    truth = ce.common_entropy(p).upper
    samples = np.random.default_rng(0).multinomial(size, p.ravel(), 20).reshape(-1, *p.shape)
    bounds = np.array([confidence_bound(1.0 * counts, 0.8, effort=0.3) for counts in samples])
    assert np.mean(bounds > truth) <= 0.2
    assert size < 100_000 or bounds.mean() >= 0.75 * truth


def test_confidence_bound_grows_with_the_sample_and_falls_with_confidence():
    counts = np.array([[30, 5, 5], [5, 30, 5], [5, 5, 10]])
    bounds = [ce.confounder_bound(counts * 10.0**power) for power in (0, 1, 3, 20)]
    assert (np.diff(bounds) > 0).all() and bounds[-1] <= ce.common_entropy(counts).upper
    assert (
        ce.confounder_bound(counts * 10, 0.999) < bounds[1] < ce.confounder_bound(counts * 10, 0.5)
    )


@pytest.mark.parametrize(
    "counts", [[[1]], [[1, 0], [0, 0]], [[4, 9, 2]], np.eye(40), [[0, 0], [9, 9]]]
)
def test_a_sample_that_proves_nothing(counts):
    assert ce.confounder_bound(counts) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((CORNER,), "n_samples"), (([[1, 2]], 1), "confidence"), (([[1, -2]],), "negative")],
)
def test_bad_samples_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        ce.confounder_bound(*arguments)


@pytest.mark.parametrize("seed", range(12))
def test_a_ball_covers_a_table_on_its_edge(seed):
    rng = np.random.default_rng(seed)
    p, weights = planted(seed, *rng.integers(2, 7, size=3), 0.3)
    size = int(rng.choice([50, 1000, 10**6]))
    centre = rng.multinomial(size, p.ravel()).reshape(p.shape) / size
    ball = Ball(centre, kl_div(centre, p).sum())
    tops = leading_masses(np.zeros_like(p), np.ones_like(p), ball=ball)[: len(weights)]
    assert (np.cumsum(np.sort(weights)[::-1])[: len(tops)] <= tops + 1e-12).all()


@pytest.mark.parametrize("size", [1, 2, 5, 12, 30])
@pytest.mark.parametrize("p", [[0.25] * 4, [0.7, 0.1, 0.1, 0.1], [0.5, 0.5], [0.9, 0.09, 0.01]])
def test_the_radius_holds_over_every_possible_sample(p, size):
    heads = np.array(list(itertools.product(range(size + 1), repeat=len(p) - 1)))
    samples = np.c_[heads, size - heads.sum(axis=1)][heads.sum(axis=1) <= size]
    chances, divergences = multinomial.pmf(samples, size, p), kl_div(samples / size, p).sum(axis=1)
    assert chances @ np.exp(size * divergences / 2) <= MOMENT_LIMIT ** (len(p) - 1)
    assert chances[divergences > ball_radius(len(p), size, math.log(0.2))].sum() <= 0.2


@pytest.mark.parametrize(
    ("options", "total"), [({}, 2), ({"method": "paper"}, 52), ({"max_cmi": 0.01, "betas": [0]}, 3)]
)
def test_progress_counts_up_to_its_total(options, total):
    reports = []
    ce.common_entropy(CORNER, progress=lambda *report: reports.append(report), **options)
    assert reports == sorted(reports) and (reports[0], reports[-1]) == ((0, total), (total, total))


def test_the_work_on_a_large_table_fades_without_a_jump():
    sides = np.arange(60, 300)
    iterations = np.array([solver_iterations(side**2, 2 * side) for side in sides])
    runs = np.array([len(affordable_betas(np.empty((side, side)), PAPER_BETAS)) for side in sides])
    for work in (iterations * sides**3.0, runs * sides**3.0):
        assert work[-1] == 0 and abs(np.diff(work)).max() < 0.2 * work.max()


def test_a_wrong_lower_bound_is_not_reported_as_exact(monkeypatch):
    monkeypatch.setattr("commonentropy.estimation.lower_bound", lambda p, order: 0.95)
    with pytest.raises(RuntimeError, match="above the upper bound"):
        ce.common_entropy(CORNER)
