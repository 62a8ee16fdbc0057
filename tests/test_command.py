"""`python -m commonentropy`, mostly called in this process for speed."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import commonentropy as ce
from commonentropy import __main__ as command


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    garden = pd.DataFrame({"rain": rng.random(600) < 0.5, "hose": rng.random(600) < 0.3})
    garden["wet"] = (garden.rain | garden.hose) ^ (rng.random(600) < 0.05)
    garden["température 男"] = (rng.normal(20, 2, 600) - 4 * garden.rain).round(2)
    garden.to_csv(tmp_path / "garden.csv", index=False)
    (tmp_path / "ragged.csv").write_text("a,b\n1,2\n3,4,5\n6,7\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    def printed(*arguments):
        status = command.main(arguments)
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return printed


def test_the_job_prints_and_saves_and_can_be_repeated(run, folder):
    printed = run("garden.csv")
    for words in ["600 rows, 4 columns", "binned: ", "hose --> wet", "between rain and wet"]:
        assert words in printed
    assert printed.index("rain --> wet") < printed.index("hose --> wet")  # the stronger first

    (folder / "garden-graph.png").write_text("mine")
    assert run("garden.csv") == printed.replace("garden-graph", "garden-graph-2")
    assert (folder / "garden-graph.png").read_text() == "mine"
    assert (folder / "garden-graph-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("algorithm", ["entropic-pc", "entropic-fci", "pc", "fci"])
def test_the_command_gives_the_librarys_graph(run, algorithm):
    options = "--alpha 0.01 --max-depth 1 --bins 3 --drop hose --tier wet --tier rain --verdicts 0"
    run("garden.csv", "--algorithm", algorithm, *options.split(), "-o", "graph.json")
    expected = getattr(ce, algorithm.replace("-", "_"))(
        ce.read_table("garden.csv").drop(columns="hose"),
        alpha=0.01,
        max_depth=1,
        bins=3,
        knowledge=ce.Knowledge(tiers=[["wet"], ["rain"]]),
    )
    assert ce.CausalGraph.from_json("graph.json").to_json() == expected.to_json()


def test_bootstrap_explanations_and_formats(run, folder):
    files = ["e.csv", "g.dot", "g.svg"]
    options = "--bootstrap 4 --explain rain hose --columns rain hose wet"
    printed = run("garden.csv", *options.split(), *(f"--output={name}" for name in files))
    assert "100%" in printed and "independent" in printed
    assert pd.read_csv("e.csv")["linked"].tolist() == [1, 1]
    assert "digraph" in (folder / "g.dot").read_text()
    run("garden.csv", "-o", "e.csv", "--overwrite")
    assert "linked" not in pd.read_csv("e.csv")


def test_the_papers_method(run):
    assert "causal" in run(
        "garden.csv", "--method", "paper", "--columns", "rain", "wet", "-o", "g.json"
    )
    assert ce.CausalGraph.from_json("g.json").settings["method"] == "paper"


def test_the_reports_remedies_can_be_pasted(run):
    table = ce.read_table("garden.csv").iloc[:, :3].value_counts().reset_index(name="Freq")
    table.to_csv("counts.csv", index=False)
    assert "pass weights='Freq'" in run("counts.csv", "-o", "a.json")
    pasted = run("counts.csv", "--options", "weights='Freq'", "-o", "b.json")
    assert "hose --> wet" in pasted and "from 600 rows" in pasted
    assert run("counts.csv", "--weights", "Freq", "-o", "b.json", "--overwrite") == pasted


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gardn.csv", "Did you mean 'garden.csv'"),
        (".", "folder"),
        ("ragged.csv", "line 3"),
        ("garden.csv --frobnicate", "unrecognized"),
        ("garden.csv --alpha 7", "alpha"),
        ("garden.csv --bins many", "--bins"),
        ("garden.csv --bootstrap -1", "resamples"),
        ("garden.csv --columns rain", "two columns"),
        ("garden.csv --columns rain --drop rain", "column"),
        ("garden.csv --drop rian", "Did you mean 'rain'"),
        ("garden.csv --tier rian --tier wet", "Did you mean 'rain'"),
        ("garden.csv --explain rain wett", "Did you mean 'wet'"),
        ("garden.csv --explain rain rain", "twice"),
        ("garden.csv --require rain wet --require wet rain", "cycle"),
        ("garden.csv --options sep=;", "Write options"),
        ("garden.csv -o ragged.csv", "--overwrite"),
        ("garden.csv -o garden.csv --overwrite", "is the input"),
        ("garden.csv -o graph.bmp", ".png"),
        ("garden.csv -o nowhere/graph.png", "does not exist"),
        ("--sep ;", "no FILE"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(arguments, cause, folder, capsys):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert command.main(arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and cause in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_control_characters_do_not_reach_the_terminal(run):
    data = ce.read_table("garden.csv").rename(columns={"wet": "\x1b[2Jwet"})
    data.to_parquet("escape.parquet")
    assert "\x1b" not in run("escape.parquet", "-o", "g.json")


def test_a_real_process_on_an_ascii_terminal():
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    module = [sys.executable, "-m", "commonentropy"]
    done = subprocess.run([*module, "garden.csv"], env=ascii_only, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"temp\xe9rature \u7537" in done.stdout

    failed = subprocess.run([*module, "男.csv"], env=ascii_only, capture_output=True)
    assert failed.returncode == 2 and failed.stderr.count(b"\n") == 1


def test_importing_jupyter_does_not_turn_on_progress_bars(capsys):
    import ipykernel.kernelapp  # noqa: F401

    from commonentropy.parallel import is_watched

    assert not is_watched()
