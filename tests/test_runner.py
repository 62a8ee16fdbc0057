"""The runner gives the same results however they are computed, and its cache is never wrong."""

import importlib
import signal
import subprocess
import sys
import threading
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

from commonentropy.runs.digests import fingerprint
from commonentropy.runs.runner import read_entries, run_trials

GRID = {"scale": [1, 2.5], "name": ["a", "b"]}


def trial(*, scale, name, rng, shift=0):
    value = scale * rng.normal() + shift
    return [{"value": value, "big": value > 0}, {"value": np.inf, "big": np.True_}]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("COMMONENTROPY_CACHE", str(tmp_path))
    return tmp_path / "trials"


def run(function=trial, grid=GRID, **options):
    """Return the results, and how many trials came from the cache."""
    counts = []
    options = {"trials": 3, "progress": lambda done, _: counts.append(done), **options}
    return run_trials(function, grid, **options), counts[0]


def from_cell(source):
    """Return the function `trial` as a notebook cell would define it."""
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["trial"]


CELL = """
import dataclasses
import numpy as np
TABLE = np.arange(4)
@dataclasses.dataclass
class Noise:
    size: float
    def draw(self, rng):
        return self.size * rng.random()
NOISE = Noise(1.0)
def total(n):
    return TABLE[n] + total(n - 1) if n else 0
def trial(*, rng, power=2):
    return {"value": sum(NOISE.draw(rng) ** power + total(n) for n in {1, 3})}
"""


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_back_ends_agree_on_a_function_from_a_cell(backend):
    expected, _ = run(from_cell(CELL), {}, cache=False)
    with joblib.parallel_config(backend=backend):
        found, _ = run(from_cell(CELL), {}, cache=False, n_jobs=2)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


def test_seeds():
    results, _ = run()
    assert results.value.nunique() == 12 + 1
    assert not run(rng=1)[0].equals(results)
    assert run(rng=np.random.default_rng(0))[0].equals(results)
    paired, _ = run(paired=["name"])
    assert (paired.query("name == 'a'").value.to_numpy() == paired.query("name == 'b'").value).all()


def test_cached_results_equal_fresh_ones():
    (fresh, none), (again, every) = run(), run()
    assert (none, every) == (0, 12)
    pd.testing.assert_frame_equal(again, fresh, check_exact=True)
    assert run(trials=5)[1] == 12
    assert run(cache=False)[1] == 0


@pytest.mark.parametrize("change", [{"rng": 1}, {"fixed": {"shift": 1}}, {"paired": ["name"]}])
def test_changed_settings_are_recomputed(change):
    run()
    assert run(**change)[1] == 0


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("def trial", "# A remark.\ndef trial", True),
        ("NOISE =", "UNUSED = 5\nNOISE =", True),
        ("power=2", "power=3", False),
        ("arange(4)", "arange(1, 5)", False),
        ("else 0", "else 1", False),
        ("Noise(1.0)", "Noise(2.0)", False),
        ("rng.random", "rng.normal", False),
        ("{1, 3}", "{1, 2}", False),
    ],
)
def test_the_cache_follows_code_in_cells(old, new, kept):
    run(from_cell(CELL), {})
    assert run(from_cell(CELL.replace(old, new)), {})[1] == (3 if kept else 0)


def test_the_cache_follows_imported_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "own_study").mkdir()
    (tmp_path / "own_study/__init__.py").touch()
    (tmp_path / "own_study/top.py").write_text("def f():\n    from .deep import X\n")
    (tmp_path / "own_study/deep.py").write_text("X = 1")
    function = importlib.import_module("own_study.top").f
    before = fingerprint(function)
    assert fingerprint(function) == before
    (tmp_path / "own_study/deep.py").write_text("X = 2")
    assert fingerprint(function) != before


def test_what_cannot_be_hashed_is_never_reused():
    lock = threading.Lock()
    assert fingerprint(lambda: lock) != fingerprint(lambda: lock)


def test_damage_costs_only_the_damaged_trials(folder):
    expected, _ = run()
    (file,) = folder.iterdir()
    generator = np.random.default_rng(0)
    for _ in range(5):
        content = bytearray(file.read_bytes())
        content[-int(generator.integers(2, 40))] ^= 1 << int(generator.integers(8))
        file.write_bytes(content)
        found, reused = run()
        assert reused == 11
        assert found.equals(expected)
    file.write_bytes(generator.bytes(5000))
    found, reused = run()
    assert reused == 0
    assert found.equals(expected)


def test_a_saved_cache_file_still_reads():
    saved = Path(__file__).parent / "files" / "trials-version-1.txt"
    assert read_entries(saved) == {"first": [{"entropy": 0.5}]}


def test_an_unwritable_cache_warns_once(folder):
    folder.write_text("a file where the folder should be")
    with pytest.warns(UserWarning, match="cannot be kept") as caught:
        results, _ = run()
    assert len(caught) == 1
    assert results.equals(run(cache=False)[0])


SCRIPT = """
import os, signal, sys
from commonentropy.runs.runner import run_trials
def trial(*, rng):
    return {"value": rng.random()}
def report(done, total):
    print(done, flush=True)
    if done == int(sys.argv[1]):
        os.kill(os.getpid(), signal.SIGKILL)
print(run_trials(trial, {}, trials=5, progress=report).value.sum())
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_killed_run_resumes():
    killed, resumed = (
        subprocess.run([sys.executable, "-c", SCRIPT, at], capture_output=True, text=True)
        for at in ("3", "-1")
    )
    assert killed.returncode == -signal.SIGKILL
    whole, _ = run(lambda rng: {"value": rng.random()}, {}, trials=5)
    assert resumed.stdout.split() == ["3", "4", "5", str(whole.value.sum())]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_stopping_keeps_finished_trials(n_jobs):
    def stop(done, total):
        if done == 5:
            raise KeyboardInterrupt

    with joblib.parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt):
        run(progress=stop, n_jobs=n_jobs, trials=50)
    assert run(trials=50)[1] == 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"grid": {"scale": 3}}, r"write scale=\[3\]"),
        ({"grid": {"name": "ab"}}, "name must be a list"),
        ({"grid": {"scale": []}}, "at least one"),
        ({"grid": {"scale": [1, 1]}}, "none twice"),
        ({"grid": {"scale": [[1]]}}, "scale must be a number"),
        ({"trials": 0}, "trials"),
        ({"paired": ["size"]}, "paired"),
        ({"fixed": {"scale": 1}}, "both"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"function": lambda **_: {"table": np.eye(2)}}, "table must be a number"),
        ({"function": lambda **_: 0.5}, "must return a dict"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(**options)
