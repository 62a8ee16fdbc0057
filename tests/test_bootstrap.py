"""Edge frequencies: any learner, any workers, weights and progress."""

from functools import partial

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import commonentropy as ce
from commonentropy.discovery import pipeline
from commonentropy.graphs.dags import GARDEN, sample_of

SAMPLE = sample_of(GARDEN, 400)
TALLIED = SAMPLE.value_counts().reset_index()


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("name", ["pc", "entropic_pc", "fci", "entropic_fci"])
def test_order_weights_and_workers_do_not_matter(name, replace):
    run = partial(ce.bootstrap, getattr(ce, name), n_resamples=5, replace=replace)
    result = run(SAMPLE)
    assert result.frequency("wet", "slippery") == 1 and result.frequency("season", "slippery") < 0.5
    assert result.graph.edges.iloc[:, :3].equals(getattr(ce, name)(SAMPLE).edges.iloc[:, :3])
    with joblib.parallel_config(backend="threading"):
        other = run(TALLIED.iloc[::-1, ::-1], weights="count", n_jobs=2)
    assert other.edges.equals(result.edges)


def test_frequencies_count_what_the_learner_returned():
    kinds = iter(["-->", "-->", "-->", "o->", "<->", "---", None])

    def scripted(data):
        kind = next(kinds)
        return ce.CausalGraph.from_edges([("wet", "rain", kind)] if kind else [], nodes=data)

    result = ce.bootstrap(scripted, SAMPLE, n_resamples=6)
    (row,) = result.edges.itertuples(index=False)
    assert row[:3] == ("wet", "rain", "-->") and np.allclose(row[3:], np.array([5, 3, 0, 1, 1]) / 6)
    assert result.frequency("rain", "wet", "<--") == 2 / 6 and not result.frequency(
        "rain", "wet", "-->"
    )
    assert result.frequency("rain", "wet", "---") == result.frequency("wet", "rain", "---") == 1 / 6
    assert result.plot().patches and result.plot_graph().texts
    plt.close("all")


@pytest.mark.parametrize("replace", [False, True])
def test_a_users_learner_gets_plain_rows_and_its_options(replace):
    seen = []

    def learner(data, alpha):
        seen.append(data)
        return ce.pc(data, alpha=alpha)

    data = TALLIED.assign(rain=TALLIED.rain.map({0: "dry", 1: "rain"}))
    ce.bootstrap(learner, data, weights="count", n_resamples=3, replace=replace, alpha=0.01)
    assert all(list(d) == list(SAMPLE) and set(d.rain) == {"dry", "rain"} for d in seen)
    assert len(seen[0]) == 400 and not seen[1].equals(seen[2])
    assert all(len(d) == 400 if replace else 150 < len(d) < 250 for d in seen[1:])


def test_a_partial_is_the_same_as_options():
    first = ce.bootstrap(partial(ce.pc, alpha=0.3, weights="count"), TALLIED, n_resamples=4)
    assert first.edges.equals(ce.bootstrap(ce.pc, SAMPLE, alpha=0.3, n_resamples=4).edges)


def test_progress_is_shown_and_can_stop_the_run(capsys):
    ce.bootstrap(ce.pc, SAMPLE, n_resamples=2, progress=True)
    assert "Resamples" in capsys.readouterr().err

    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ce.bootstrap(ce.pc, SAMPLE, n_resamples=10**5, progress=stop)


def test_a_table_without_edges_still_prints_and_plots():
    result = ce.bootstrap(ce.pc, SAMPLE[["rain"]][:2], n_resamples=20)
    assert result.edges.empty and "no edges" in repr(result) and result._repr_html_()
    assert not result.plot().patches
    plt.close("all")


@pytest.mark.parametrize(
    ("learner", "options", "message"),
    [
        ("pc", {}, "learner"),
        (lambda data: None, {}, "CausalGraph"),
        (lambda data: None, {"weights": np.full(400, 0.5)}, "whole numbers"),
        (ce.pc, {"n_resamples": 0}, "n_resamples"),
        (ce.pc, {"alpha": 2}, "alpha"),
        (ce.pc, {"rng": "seed"}, "rng"),
    ],
)
def test_bad_input_is_named(learner, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ce.bootstrap(learner, SAMPLE, **options)


@pytest.mark.parametrize("learner", [ce.pc, ce.fci, ce.entropic_pc, ce.entropic_fci])
def test_trust_is_measured_for_the_whole_table_and_for_no_resample(learner, monkeypatch):
    calls, trust_of = [], pipeline.trust_of
    monkeypatch.setattr(pipeline, "trust_of", lambda *given: calls.append(1) or trust_of(*given))
    result = ce.bootstrap(learner, SAMPLE, n_resamples=3)
    assert calls == [1] and result.graph.summary().strength.notna().all()
    bare = learner(SAMPLE, trust=False)
    assert bare.edges.equals(learner(SAMPLE).edges) and bare.summary().strength.isna().all()
