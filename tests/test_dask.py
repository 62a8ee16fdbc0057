"""Studies and the bootstrap give identical results on a Dask cluster."""

import os

import joblib
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import commonentropy as ce
from commonentropy.runs.runner import run_trials


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dask"))
    sizes = {"n_workers": 2, "threads_per_worker": 1, "local_directory": folder}
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**sizes, **loopback) as cluster, Client(cluster) as opened:
        yield opened


def on_cluster(client, function, *args, **options):
    """Call a function with Dask as joblib's back end, and check that the workers did some work."""
    before = client.cluster.scheduler.n_tasks
    with joblib.parallel_config(backend="dask"):
        result = function(*args, **options)
    assert client.cluster.scheduler.n_tasks > before
    return result


def test_a_local_function_runs_on_the_workers(client):
    def trial(*, rng):
        return {"value": rng.random(), "process": os.getpid()}

    found = on_cluster(client, run_trials, trial, {}, trials=20, cache=False)
    assert set(found.process) <= set(client.run(os.getpid).values())
    assert found.value.equals(run_trials(trial, {}, trials=20, cache=False).value)


@pytest.mark.parametrize(
    ("study", "settings"),
    [
        (ce.studies.mediator_study, {"trials": 4}),
        (ce.studies.discovery_study, {"nodes": 4, "states": 3, "n_samples": [300], "trials": 2}),
    ],
)
def test_studies(client, study, settings):
    found = on_cluster(client, study, **settings, cache=False, n_jobs=-1)
    pd.testing.assert_frame_equal(found, study(**settings, cache=False), check_exact=True)


def test_bootstrap(client):
    data = ce.datasets.load_adult()[["sex", "race", "education", "relationship", "salary"]][:400]
    found = on_cluster(client, ce.bootstrap, ce.pc, data, n_resamples=8, n_jobs=-1)
    expected = ce.bootstrap(ce.pc, data, n_resamples=8, n_jobs=1)
    pd.testing.assert_frame_equal(found.edges, expected.edges, check_exact=True)
