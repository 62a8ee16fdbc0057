"""The package follows chapter 2's plain algorithm, and falls back on it when the kernel fails."""

import numpy as np
import pytest

import commonentropy as ce
from commonentropy import latentsearch
from commonentropy.kernels import batches
from commonentropy.latentsearch import algorithm_1, literal_update

RNG = np.random.default_rng(0)
TABLE = RNG.dirichlet(np.ones(12)).reshape(3, 4)
START = RNG.dirichlet(np.ones(4), TABLE.shape)
EDITS = {
    "a doubled beta": lambda p, q, beta: literal_update(p, q, 2 * beta),
    "a slightly larger beta": lambda p, q, beta: literal_update(p, q, 1.0001 * beta),
    "damping": lambda p, q, beta: (q + literal_update(p, q, beta)) / 2,
    "a floor under light states": lambda p, q, beta: np.maximum(literal_update(p, q, beta), 1e-12),
}


@pytest.fixture(autouse=True)
def probe_afresh():
    latentsearch.kernel_agrees.cache_clear()
    yield
    latentsearch.kernel_agrees.cache_clear()


@pytest.mark.filterwarnings("error")
def test_the_published_update_uses_the_kernel_and_says_nothing(monkeypatch):
    monkeypatch.setattr(latentsearch, "run_plainly", None)
    found = ce.latent_search(TABLE, 0.05, init=START, tol=0)
    assert found.joint == pytest.approx(algorithm_1(TABLE, START, 0.05, 500), abs=1e-12)


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_update_is_what_runs(edit, monkeypatch):
    monkeypatch.setattr(latentsearch, "literal_update", EDITS[edit])
    with pytest.warns(UserWarning, match="literal_update") as notices:
        found = [ce.latent_search(TABLE, 0.05, init=START, max_iter=n, tol=0) for n in (1, 30)]
    assert len(notices) == 1 and "\n" not in str(notices[0].message)
    q = START
    for _ in range(30):
        q = EDITS[edit](TABLE, q, 0.05)
    assert found[0].joint == pytest.approx(TABLE[..., None] * EDITS[edit](TABLE, START, 0.05))
    assert found[1].joint == pytest.approx(TABLE[..., None] * q)
    assert found[1].entropy == pytest.approx(ce.entropy(found[1].joint.sum(axis=(0, 1))))


@pytest.mark.filterwarnings("ignore:LatentSearch runs")
def test_an_edit_reaches_the_sweep_and_the_papers_verdict(monkeypatch):
    def results():
        betas = np.linspace(0.01, 0.05, 5)
        verdict = ce.infer_graph(TABLE, method="paper", betas=betas, max_iter=50)
        return ce.tradeoff(TABLE, betas, max_iter=50).entropy, repr(verdict)

    doubled = ce.tradeoff(TABLE, 2 * np.linspace(0.01, 0.05, 5), max_iter=50).entropy
    before = results()
    monkeypatch.setattr(latentsearch, "literal_update", EDITS["a doubled beta"])
    after = results()
    assert after[0] == pytest.approx(doubled, abs=1e-9) and after[1] != before[1]


def will_not_compile(*arguments):
    raise RuntimeError("LLVM cannot select this instruction")


def wrong_in_the_lanes(p, betas, xz, yz, runs, lanes, steps, tol, advance=batches.advance):
    return advance(p, betas * (1 if lanes == 1 else 1.01), xz, yz, runs, lanes, steps, tol)


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("advance", will_not_compile),
        ("advance", wrong_in_the_lanes),
        ("scaled", lambda xz, betas, scaled=batches.scaled: scaled(xz, 2 * betas)),
    ],
)
def test_a_faulty_kernel_changes_no_result(name, fault, monkeypatch):
    table, betas = [[5, 0, 1, 0], [0, 0, 0, 0], [1, 0, 4, 2], [0, 0, 1, 3]], [0, 0.05, 0.3, 2]
    expected = ce.tradeoff(table, betas, max_iter=200)
    joints = [run.joint for run in expected]
    latentsearch.kernel_agrees.cache_clear()
    monkeypatch.setattr(batches, name, fault)
    with pytest.warns(UserWarning, match="compiled kernel"):
        found = ce.tradeoff(table, betas, max_iter=200)
    assert found.n_iter.tolist() == expected.n_iter.tolist()
    assert found.converged.tolist() == expected.converged.tolist()
    assert np.allclose([run.joint for run in found], joints, rtol=0, atol=1e-9)
    assert np.allclose([found.entropy, found.cmi], [expected.entropy, expected.cmi], atol=1e-9)
    bracket = ce.common_entropy(TABLE, max_cmi=0.001)
    assert ce.conditional_mutual_information(bracket.latent.joint) <= 0.001 + 1e-12


def test_an_edit_that_gives_no_distribution_is_named(monkeypatch):
    monkeypatch.setattr(latentsearch, "literal_update", lambda p, q, beta: 2 * q)
    with pytest.raises(ValueError, match="Check literal_update"):
        ce.latent_search(TABLE, 0.05)
