"""LatentSearch equals Algorithm 1, on awkward tables too, whatever runs it."""

import math
import pickle
import signal
import threading
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.special import logsumexp
from threadpoolctl import threadpool_info, threadpool_limits

import commonentropy as ce
from commonentropy.kernels import batches
from commonentropy.latentsearch import literal_update, paper_estimate

CELLS = st.sampled_from([0, 0, 1, 1, 2, 7, 1000, 1e-12, 1e-200])
TABLES = arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=6), elements=CELLS).filter(
    np.any
)
BETAS = st.sampled_from([0, 1e-3, 0.05, 0.3, 1, 2, 40, 1e4, 1e300])


def random_table(shape, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(math.prod(shape))).reshape(shape)


def random_shares(shape, states, seed=1):
    return np.random.default_rng(seed).dirichlet(np.ones(states), shape)


def in_logarithms(p, q, beta, updates):
    "Algorithm 1 with no underflow and no guard, sharing no code with the package."
    rows, columns = p.any(axis=1), p.any(axis=0)
    with np.errstate(divide="ignore"):
        log_p, log_q = np.log(p[rows][:, columns, None]), np.log(q[rows][:, columns])
    for _ in range(updates):
        xz, yz = logsumexp(log_p + log_q, axis=1), logsumexp(log_p + log_q, axis=0)
        log_q = xz[:, None] + yz + (beta - 1) * logsumexp(xz, axis=0)
        log_q -= logsumexp(log_q, axis=2, keepdims=True)
    joint = np.zeros_like(q)
    joint[np.ix_(rows, columns)] = np.exp(log_p + log_q)
    return joint


@pytest.mark.parametrize("m, n, k", [(2, 2, 2), (3, 7, 1), (8, 8, 8), (9, 5, 13), (26, 25, 23)])
def test_a_batch_equals_the_literal_version(m, n, k):
    p, betas = random_table((m, n)), np.array([0, 0.002, 0.01, 0.03, 0.06, 0.1, 0.5, 1, 3])
    shares = random_shares((len(betas), m, n), k)
    batch = batches.run_factored(
        batches.advance, p, betas, batches.starts_from_joints(p[..., None] * shares)
    )
    for run, (beta, q) in enumerate(zip(betas, shares, strict=True)):
        for _ in range(500):
            q = literal_update(p, q, beta)
        assert abs(batch.joint(run) / p[..., None] - q).max() < 1e-9
        assert batch.n_iter[run] == 500


@settings(max_examples=60)
@given(TABLES, BETAS.filter(lambda beta: beta < 1e5), st.integers(1, 5), st.integers(1, 12))
def test_awkward_tables_follow_the_algorithm(table, beta, states, updates):
    p, q = table / table.sum(), random_shares(table.shape, states)
    found = ce.latent_search(table, beta, init=q, max_iter=updates, tol=0)
    assert abs(found.joint - in_logarithms(p, q, beta, updates)).max() < 1e-9


@settings(max_examples=60)
@given(TABLES, st.lists(BETAS, min_size=1, max_size=10))
def test_every_result_is_a_true_witness(table, betas):
    curve = ce.tradeoff(table, betas, n_jobs=1)
    for latent in [*curve, curve.best(0)]:
        joint = latent.joint
        assert joint.min() >= 0
        np.testing.assert_allclose(joint.sum(axis=2), table / table.sum(), rtol=1e-12, atol=0)
        assert latent.entropy == pytest.approx(ce.entropy(joint.sum(axis=(0, 1))), abs=1e-10)
        assert latent.cmi == pytest.approx(ce.conditional_mutual_information(joint), abs=1e-10)
        assert latent.weights == pytest.approx(joint.sum(axis=(0, 1)), abs=1e-12)


@settings(max_examples=40)
@given(TABLES, BETAS.filter(lambda beta: beta < 1e5))
def test_the_loss_never_rises(table, beta):
    losses = [ce.latent_search(table, beta, max_iter=n, tol=0).loss for n in (1, 2, 3, 9, 70, 200)]
    assert np.diff(losses).max() <= 1e-11 * (1 + beta)


@pytest.mark.parametrize("beta", [0, 0.1, 1, 50, 1e6])
def test_a_copy_of_x_stays_where_it_is(beta):
    p = random_table((4, 3))
    copy = np.broadcast_to(np.eye(4)[:, None], (4, 3, 4))
    assert ce.latent_search(p, beta, init=copy).joint == pytest.approx(p[..., None] * copy)


def test_convergence_is_reported_at_the_update_where_it_happens():
    p = random_table((4, 4))
    found = ce.latent_search(p, 0.2, tol=1e-6, max_iter=10**4)
    assert found.converged and 3 < found.n_iter < 10**4
    assert not ce.latent_search(p, 0.2, tol=1e-6, max_iter=found.n_iter - 2).converged
    exact = ce.latent_search(p, 0.2, tol=0, max_iter=found.n_iter)
    assert exact.joint == pytest.approx(found.joint, abs=1e-13) and not exact.converged
    assert ce.latent_search(p, 5, tol=0, max_iter=777).n_iter == 777


def test_runs_that_share_lanes_stop_at_their_own_time():
    p = random_table((5, 4))
    betas, shares = np.linspace(0.05, 2, 11), random_shares((11, 5, 4), 5)
    starts = batches.starts_from_joints(p[..., None] * shares)
    together = batches.run_factored(batches.advance, p, betas, starts, tol=1e-7)
    alone = [ce.latent_search(p, b, init=q, tol=1e-7) for b, q in zip(betas, shares, strict=True)]
    assert together.n_iter.tolist() == [run.n_iter for run in alone]
    assert together.converged.tolist() == [run.converged for run in alone]
    assert len(set(together.n_iter)) > 5


@pytest.mark.parametrize("n, updates", [(6, 300), (110, 3)])
def test_threads_do_not_change_a_bit(n, updates):
    p, betas = random_table((n, n)), np.linspace(0, 0.2, 19)
    with threadpool_limits(2):
        before = [pool["num_threads"] for pool in threadpool_info()]
        curves = [ce.tradeoff(p, betas, max_iter=updates, n_jobs=jobs) for jobs in (1, 2, 5)]
        assert [pool["num_threads"] for pool in threadpool_info()][: len(before)] == before
    for curve in curves[1:]:
        assert np.array_equal(curve.cmi, curves[0].cmi)
        assert np.array_equal(curve[7].joint, curves[0][7].joint)
    assert not np.array_equal(ce.tradeoff(p, betas, max_iter=updates, rng=1).cmi, curves[0].cmi)


@pytest.mark.parametrize("n", [5, 30])
def test_every_run_has_its_own_start(n):
    assert len(set(ce.tradeoff(random_table((n, n)), [0.01] * 20, max_iter=2).entropy)) == 20


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_ends_an_endless_sweep_and_its_threads(n_jobs, monkeypatch, ctrl_c):
    ce.latent_search([[1, 2], [3, 4]], 0.1)
    advance, first = batches.advance, threading.Lock()

    def interrupted(*arguments):
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return advance(*arguments)

    monkeypatch.setattr(batches, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ce.tradeoff(random_table((40, 40)), max_iter=10**12, tol=0, n_jobs=n_jobs)
    for worker in threading.enumerate():
        if worker.name.startswith("commonentropy"):
            worker.join(60)
            assert not worker.is_alive()


def test_memory_stays_far_below_one_joint():
    p = random_table((200, 200))
    ce.latent_search(p[:30, :30], 0.1, max_iter=2)
    tracemalloc.start()
    repr(ce.tradeoff(p, [0, 0.1], max_iter=3, n_jobs=1).best(10))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200**3 / 5


def test_best_is_the_least_feasible_run_or_else_a_copy():
    p = random_table((4, 6))
    curve = ce.tradeoff(p, tol=0)
    best = curve.best(0.002)
    assert best.entropy == curve.entropy[curve.cmi <= 0.002].min() and not best.trivial
    assert paper_estimate(p, np.random.default_rng(0), max_cmi=0.002) == best.entropy

    copy = ce.tradeoff(p, [1]).best()
    assert copy.trivial and "no run reached" in repr(copy) and copy.joint.shape == (4, 6, 4)
    assert copy.entropy == pytest.approx(ce.entropy(p.sum(axis=1)))
    assert paper_estimate(p, np.random.default_rng(0), betas=np.ones(1)) == math.inf


def test_results_keep_labels_as_text_and_survive_pickling():
    table = pd.crosstab(pd.Series(list("aabbb"), name="<b>x</b>"), pd.Series([1, 1, 1, 2, 2]))
    curve = pickle.loads(pickle.dumps(ce.tradeoff(table)))
    best = pickle.loads(pickle.dumps(curve.best()))
    assert best.x_given_z.index.equals(table.index) and best.y_given_z.index.equals(table.columns)
    rebuilt = best.x_given_z * best.weights[best.x_given_z.columns] @ best.y_given_z.T
    assert rebuilt.to_numpy() == pytest.approx(table.to_numpy() / 5, abs=0.02)
    for result in (curve, best):
        assert "<b>x</b>" in repr(result) and "<b>" not in result._repr_html_()
    assert len(curve.plot().collections[0].get_offsets()) == 50


def test_the_callers_arrays_are_left_alone():
    given = random_table((3, 3)), random_shares((3, 3), 2), np.array([0.1, 0.2])
    copies = [array.copy() for array in given]
    ce.latent_search(given[0], 0.1, init=given[1])
    ce.tradeoff(given[0], given[2]).betas[0] = 9
    assert all(map(np.array_equal, given, copies))


@pytest.mark.parametrize(
    "options, named",
    [
        ({"beta": -0.1}, "beta"),
        ({"beta": math.nan}, "beta"),
        ({"beta": "0.1"}, "beta"),
        ({"states": 0}, "states"),
        ({"states": 10**9}, "fewer states"),
        ({"max_iter": 0}, "max_iter"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"tol": -1}, "tol"),
        ({"rng": "seed"}, "rng"),
        ({"init": np.ones((2, 2))}, "init"),
        ({"init": np.ones((2, 2, 2))}, "init must be q"),
        ({"init": np.full((2, 2, 2), 0.5), "states": 3}, "init must have shape"),
        ({"init": np.full((2, 2, 2), math.nan)}, "init"),
        ({"betas": []}, "betas"),
        ({"betas": 0.1}, "betas"),
        ({"betas": ["a"]}, "betas"),
        ({"betas": [0.1, -1]}, "betas"),
        ({"betas": [0.1, math.nan]}, "betas"),
        ({"betas": [0.1, math.inf]}, "betas"),
        ({"betas": None, "n_jobs": 0}, "n_jobs"),
        ({"betas": None, "progress": "no"}, "progress"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises((TypeError, ValueError), match=named):
        if "betas" in options:
            ce.tradeoff([[1, 2], [3, 4]], **options)
        else:
            ce.latent_search([[1, 2], [3, 4]], **{"beta": 0.1, **options})
