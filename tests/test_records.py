"""A record knows the code that made it, and a replay catches a change in its results."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from unittest import mock

import nbformat
import pandas as pd
import pytest
from project import NBS

from commonentropy.entropicpc import entropic_pc
from commonentropy.infergraph import algorithm_2
from commonentropy.runs.digests import code_digest
from commonentropy.runs.records import (
    borrowed_record,
    notebooks_with_records,
    read_record,
    recorded,
)
from commonentropy.runs.runner import run_trials
from commonentropy.separators import DEFAULT_CHECKS
from commonentropy.studies import accuracy_study, discovery_study

RECORDS = sorted(NBS.glob("**/results/*.json"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("COMMONENTROPY_RERUN", raising=False)
    monkeypatch.delenv("COMMONENTROPY_REPLAY", raising=False)
    yield
    for name in [name for name in sys.modules if name.startswith("own_code")]:
        del sys.modules[name]


@pytest.mark.parametrize("file", RECORDS, ids=lambda file: file.stem)
def test_a_committed_record_has_a_replay_or_a_reason(file):
    facts = json.loads(file.read_text(encoding="utf-8"))
    assert facts.get("replay") or facts.get("no_replay"), "declare one, and run `make records`"


def test_a_version_1_record_opens_and_is_not_taken_for_current(capsys):
    shutil.copytree(Path(__file__).parent / "files" / "record_v1", "results")
    table = recorded("speed_peers", pytest.fail, rows=10_000)
    assert table.equals(pd.read_csv("results/speed_peers.csv"))
    assert table.attrs["code"] == "release 0.1.0"
    assert "make records RERUN=speed_peers" in capsys.readouterr().out


def test_a_newer_record_is_refused():
    Path("later.json").write_text('{"version": 3}')
    with pytest.raises(ValueError, match="newer release"):
        read_record("later", ".")


TOP = """
from . import deep
def run(x):
    "Doubles."
    from .deep import LATE
    shadowed = 1
    return deep.Box(x).size() + LATE + shadowed + len(f"{x:>3}")
def shadowed():
    return 10
"""
DEEP = """
FACTORS = {"size": 2}
FACTORS["spare"] = 3
LATE, UNUSED = 4, 0
ASIDE = 5
class Box:
    def __init__(self, x: int):
        self.x = x + 0
    def size(self):
        return FACTORS["size"] * self.x
    def plot(self):
        return ASIDE + 6
"""


def digest_of(old="", new=""):
    Path("own_code").mkdir(exist_ok=True)
    for name, source in {"__init__": "", "top": TOP, "deep": DEEP}.items():
        Path("own_code", f"{name}.py").write_text(source.replace(old, new))
    importlib.invalidate_caches()
    return code_digest(importlib.import_module("own_code.top").run)


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ('"Doubles."', '"""Twice as much."""  # or so', False),
        ("x: int", "x: float", False),
        ("return 10", "return 11", False),
        ("ASIDE = 5", "ASIDE = 7", False),
        ("ASIDE + 6", "ASIDE + 7", False),
        ('"size": 2', '"size": 3', True),
        ('["spare"] = 3', '["size"] = 3', True),
        ("= 4, 0", "= 5, 0", True),
        ("x + 0", "x + 1", True),
        ("* self.x", "+ self.x", True),
        (":>3", ":>4", True),
    ],
)
def test_the_digest_follows_the_code_in_use(old, new, matters):
    assert old in TOP + DEEP
    assert (digest_of() != digest_of(old, new)) == matters


def test_the_digest_is_the_same_on_every_machine():
    assert digest_of() == "b150b6961eda5139e3771632e85b1705"


def draws(trials, shift=0.0):
    def trial(*, rng):
        return {"value": rng.random() + shift + DRIFT[0], "seconds": DRIFT[1], "gap": None}

    return run_trials(trial, {}, trials=trials)


def mean_draw(trials):
    return pd.DataFrame({"mean": [draws(trials).value.mean()], "seconds": DRIFT[1]})


DRIFT = [0.0, 1.0]


@pytest.mark.parametrize("compute", [draws, mean_draw])
def test_a_replay_allows_rounding_and_times_but_no_more(compute, monkeypatch):
    def check(*drift):
        monkeypatch.setitem(globals(), "DRIFT", drift)
        recorded("run", compute, trials=9, replay={"trials": 2}, replay_ignores=["seconds"])

    monkeypatch.setenv("COMMONENTROPY_REPLAY", "check")
    check(0.0, 1.0)  # the trials are in the cache from here on
    assert Path("results/run.replay.csv").exists() == (compute is mean_draw)
    check(1e-7, 2.0)
    with pytest.raises(AssertionError, match="make records RERUN=run"):
        check(1e-3, 1.0)


def test_checking_needs_a_replay_or_a_reason(monkeypatch):
    monkeypatch.setenv("COMMONENTROPY_REPLAY", "check")
    with pytest.raises(AssertionError, match="no_replay"):
        recorded("run", draws, trials=2)
    assert len(recorded("run", draws, trials=2, no_replay="It measures time.")) == 2


CELLS = """
import pandas as pd
from commonentropy.runs.records import recorded
METHODS = {"twice": lambda n: 2 * n}
---
class Row:
    def of(self, n):
        return {name: method(n) for name, method in METHODS.items()}
def table(size):
    return pd.DataFrame([Row().of(n) for n in range(size)])
---
facts = recorded("run", table, size=9, replay={"size": 3}).attrs
"""


def test_the_command_confirms_a_rewrite_and_reports_a_change():
    def command(cells):
        book = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells.split("---"))])
        nbformat.write(book, "run.ipynb")
        line = [sys.executable, "-m", "commonentropy.runs.records", "run.ipynb"]
        return subprocess.run(line, capture_output=True, text=True)

    as_nbdev = "import sys, execnb.shell as s; [*map(s.CaptureShell().run_cell, sys.argv[1:])]"
    subprocess.run([sys.executable, "-c", as_nbdev, *CELLS.split("---")], check=True)
    made = read_record("run").attrs["code"]
    assert command(CELLS).returncode == 0
    assert "confirmed" not in read_record("run").attrs, "Jupyter and nbdev-test must agree"

    assert command(CELLS.replace("2 * n", "n + n")).returncode == 0
    facts = read_record("run").attrs
    assert facts["code"] == made != facts["confirmed"]

    changed = command(CELLS.replace("2 * n", "n * n"))
    assert changed.returncode == 1 and "make records RERUN=run" in changed.stdout
    assert "outdated" in nbformat.read("run.ipynb", 4).cells[-1].outputs[0].data["text/markdown"]


def test_the_command_finds_the_notebooks_of_a_record():
    found = [path.name for path in notebooks_with_records(NBS, ["mediator"])]
    assert found == ["04_mediator.ipynb", "00_scorecard.ipynb"]
    with pytest.raises(ValueError, match="mediatr"):
        notebooks_with_records(NBS, ["mediatr"])


def test_a_borrowed_record_is_outdated_when_its_imports_change(capsys):
    digest_of()
    run = importlib.import_module("own_code.top").run
    source = Path("own_code/uses.py")
    source.write_text(
        "import pandas, own_code.top as t\ndef table(): return pandas.DataFrame([t.run(1)])"
    )
    importlib.invalidate_caches()
    recorded("run", importlib.import_module("own_code.uses").table, replay={})
    assert borrowed_record("run").iloc[0, 0] == run(1) and not capsys.readouterr().out
    digest_of("x + 0", "x + 1")
    borrowed_record("run")
    assert "outdated" in capsys.readouterr().out


def check_study(name, study):
    """Replay one of the project's own records, as its notebook does under `make test`."""
    facts = read_record(name, NBS / "studies" / "results").attrs
    with chdir(NBS / "studies"), mock.patch.dict(os.environ, COMMONENTROPY_REPLAY="check"):
        recorded(name, study, **facts["settings"], replay=facts["replay"])


def test_an_inverted_algorithm_2_fails_the_replay_of_study_3(monkeypatch):
    def inverted(*arguments):
        decision = algorithm_2(*arguments)
        return decision._replace(graph="latent" if decision.graph == "causal" else "causal")

    check_study("accuracy", accuracy_study)
    monkeypatch.setattr("commonentropy.studies.accuracy.algorithm_2", inverted)
    with pytest.raises(AssertionError, match="RERUN=accuracy"):
        check_study("accuracy", accuracy_study)


def test_an_added_check_fails_the_replay_of_study_7(monkeypatch):
    def stricter(data, **options):
        return entropic_pc(
            data, checks=[*DEFAULT_CHECKS, lambda one: one.rows >= 200 * one.strata], **options
        )

    check_study("discovery_default", discovery_study)
    monkeypatch.setattr("commonentropy.studies.discovery.entropic_pc", stricter)
    with pytest.raises(AssertionError, match="RERUN=discovery_default"):
        check_study("discovery_default", discovery_study)
