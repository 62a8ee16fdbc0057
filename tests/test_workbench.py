"""The workbench, driven by the calls that its controls send. test_browser.py clicks them."""

import datetime
import re
import threading
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest
from project import file_content

import commonentropy as ce
from commonentropy.app import workbench
from commonentropy.app.workbench import Workbench

rng = np.random.default_rng(0)
GARDEN = pd.DataFrame({"rain": rng.random(600) < 0.5, "hose": rng.random(600) < 0.3})
GARDEN["wet"] = (GARDEN.rain | GARDEN.hose) ^ (rng.random(600) < 0.05)
GARDEN["warmth"] = (rng.normal(20, 2, 600) - 4 * GARDEN.rain).round(2)
GARDEN.loc[:19, "warmth"] = -99
GARDEN["plot"] = np.arange(600) // 3
RAIN, HOSE, WET, WARMTH, PLOT = range(5)


def upload(bench, name, text):
    when = datetime.datetime.now(datetime.UTC)
    file = {"name": name, "type": "", "size": len(text), "last_modified": when}
    bench.upload.value = [{**file, "content": memoryview(text.encode())}]


def repeated(bench, **names):
    "The graph that the lines of Python on the screen give."
    exec(bench.view.learned.code, names)
    return names["graph"]


@pytest.mark.parametrize("source", ["upload", "frame"])
def test_the_controls_and_the_lines_of_python_give_the_same_graph(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    bench = Workbench(GARDEN)
    if source == "upload":
        text = "My garden\n" + GARDEN.to_csv(index=False, sep=";", decimal=",")
        (tmp_path / "garden.csv").write_text(text)
        upload(bench, "garden.csv", text)
    bench.view.act("place", RAIN, "root")
    bench.view.act("place", HOSE, "root")  # set aside when the column is left out
    for call in [
        ("use", HOSE, "left out"),
        ("use", PLOT, "groups"),
        ("missing", WARMTH, bench.values[WARMTH].index(-99)),
        ("cuts", WARMTH, "20, 16"),
        ("setting", "alpha", 0.01),
    ]:
        bench.form.act(*call)
        assert bench.form.problem == ""
    graph = bench.learn()

    cleaned = GARDEN.drop(columns="hose").replace({"warmth": {-99: np.nan}})
    options = {"bins": {"warmth": [16, 20]}, "groups": "plot", "alpha": 0.01}
    by_hand = ce.entropic_pc(cleaned, knowledge=ce.Knowledge(roots=["rain"]), **options)
    assert graph.kind("rain", "warmth") == "-->"
    for other in by_hand, repeated(bench, data=GARDEN):
        assert graph.edges.equals(other.edges) and graph.summary().equals(other.summary())


def test_a_graph_is_out_of_date_while_the_form_differs_and_its_nodes_stay_put():
    bench = Workbench(GARDEN.iloc[:, :4])
    bench.form.act("use", WARMTH, "left out")
    bench.learn()
    bench.view.act("move", RAIN, -50, 70)
    places = [node["at"] for node in bench.view.scene["nodes"]]
    for change, back in [
        (("setting", "algorithm", "fci"), ("setting", "algorithm", "entropic-pc")),
        (("use", WARMTH, "variable"), ("use", WARMTH, "left out")),
    ]:
        bench.form.act(*change)
        assert "Out of date" in bench.view.toolbar
        bench.form.act(*back)
        assert "Out of date" not in bench.view.toolbar
    bench.form.act("use_all", "variable")
    assert len(bench.learn().nodes) == 4 and (-50, 70) in places
    assert [node["at"] for node in bench.view.scene["nodes"]][:3] == places


def test_a_broken_file_is_mended_with_the_controls(tmp_path):
    table = GARDEN.iloc[:, :3].value_counts().reset_index(name="Freq")
    (path := tmp_path / "counts.csv").write_text(table.to_csv(index=False) + "True,False\n")
    bench = Workbench(path)
    assert "line 10" in bench.form.html
    with pytest.raises(ValueError, match="ragged"):
        bench.learn()

    bench.form.act("reading", "ragged", "skip")
    assert "table of frequencies" in bench.form.html
    bench.form.act("use", 3, "weights")
    bench.form.act("setting", "n_resamples", 20)
    assert bench.learn(ce.Knowledge(sinks="wet")).n_samples == 600
    assert repeated(bench).edges.equals(bench.graph.edges)

    bench.form.act("dataset", "ADULT")  # nothing of the last file may linger
    assert bench.form.problem == "" and "32,561 rows" in bench.form.html
    assert bench.graph is None and bench.view.knowledge == ce.Knowledge()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("use_all", "left out"), "two columns"),
        (("cuts", WARMTH, "low, high"), "as numbers"),
        (("typed", "sep=';'"), "only to a file"),
        (("typed", "bin=3"), "bins"),
        (("use", WARMTH, "weights"), "weights"),
        (("use", PLOT, "time"), "repeated"),
        (("use", PLOT, "hour"), "needs a date"),
    ],
)
def test_a_bad_choice_is_explained_and_the_form_stays(call, message):
    bench = Workbench(GARDEN)
    bench.form.act(*call)
    assert message in bench.form.problem and "Use of warmth" in bench.form.html


def test_a_misspelt_name_is_not_set_aside():
    with pytest.raises(ValueError, match="Did you mean 'rain'"):
        Workbench(GARDEN).learn(ce.Knowledge(roots=["rian"]))


def test_a_pair_that_is_never_seen_together_says_so():
    first_half = np.arange(600) < 300
    data = pd.DataFrame({0: GARDEN.rain.where(first_half), 1: GARDEN.wet.where(~first_half)})
    bench = Workbench(data, n_tiers=0)
    bench.learn()
    bench.view.act("select", 0, 1)
    assert "Untestable" in bench.view.inspector and bench.view.problem == ""


def test_a_search_that_outlives_its_data_shows_nothing(monkeypatch):
    started, go_on, analyse = threading.Event(), threading.Event(), workbench.analyse

    def delayed(table, progress, **options):
        started.set()
        go_on.wait()
        return analyse(table, **options)

    monkeypatch.setattr(workbench, "analyse", delayed)
    bench = Workbench(GARDEN)
    bench.view.act("learn")
    started.wait()
    upload(bench, "other.csv", "a,b\n0,1\n1,0\n")
    go_on.set()
    bench.view.wait()
    assert bench.graph is None and bench.view.problem == ""
    assert [node["name"] for node in bench.view.scene["nodes"]] == ["a", "b"]


def test_the_ticks_come_before_the_first_search_and_order_a_column_that_joins_later():
    bench = Workbench(GARDEN.iloc[:, :4])
    bench.form.act("use", WARMTH, "left out")
    bench.view.act("tick", RAIN, "first", True)
    assert bench.graph is None and bench.view.search is None
    bench.view.act("ask")
    bench.view.wait()
    assert bench.view.question.column in ("hose", "wet")
    bench.view.act("sort", WET, HOSE, "before")
    bench.view.act("sort", HOSE, WET, "after")
    bench.view.act("confirm", bench.graph.nodes.index(bench.view.question.column))
    bench.form.act("use", WARMTH, "variable")
    graph = bench.learn()
    assert graph.knowledge.before == (("hose", "wet"),) and graph.kind("rain", "warmth") == "-->"
    assert graph.next_question() is None and repeated(bench, data=GARDEN.iloc[:, :4]) == graph


def test_a_panel_with_a_date_and_an_hour():
    draws = np.random.default_rng(1)
    when = pd.date_range("2024-01-01", periods=400, freq="h")
    rain = draws.normal(size=(2, 400))
    river = np.roll(rain, 2, axis=1) + draws.normal(size=(2, 400))
    days = pd.DataFrame({"date": when.normalize(), "hour": when.hour})
    sites = [days.assign(site=i, rain=rain[i], river=river[i]) for i in range(2)]
    data = pd.concat(sites, ignore_index=True).sample(frac=1, random_state=0)
    bench = Workbench(data)
    for column, use in enumerate(["time", "hour"]):
        bench.form.act("use", column, use)
        assert "repeated" in bench.form.html
    bench.form.act("use", 2, "groups")
    bench.form.act("lags", 2)
    assert bench.form.problem == "" and "[t-" not in bench.view.questions
    bench.view.act("tick", 0, "first", True)
    graph = bench.learn()
    assert graph.kind("rain[t-2]", "river") == "-->" and repeated(bench, data=data) == graph
    assert [node["name"] for node in bench.view.scene["nodes"]] == ["rain", "river"]


def worked_on(bench):
    "Make a choice of each kind on the garden."
    for call in ("use", PLOT, "left out"), ("cuts", WARMTH, "16, 20"), ("setting", "alpha", 0.01):
        bench.form.act(*call)
    bench.form.act("missing", WARMTH, bench.values[WARMTH].index(-99))
    bench.view.act("tick", RAIN, "first", True)
    bench.view.act("place", WET, "sink")
    bench.learn()
    for call in ("rename", HOSE, "Sprinkler"), ("move", RAIN, -50, 70), ("select", RAIN, WET):
        bench.view.act(*call)
    bench.view.wait()
    bench.view.act("choose_level", "target", 1)
    bench.view.act("focus", WET)
    bench.view.max_entropy = 0.2
    bench.view.wait()
    return bench


def state_of(bench):
    view = bench.view
    view.wait()
    assert bench.form.problem == view.problem == ""
    shown = (
        view.scene["nodes"],
        view.scene["edges"],
        view.focus,
        view.max_entropy,
        "Out of" in view.toolbar,
    )
    return bench.graph, bench.choices, bench.settings, view.said, view.asked, view.layouts, shown


def test_each_table_keeps_its_work():
    bench = worked_on(Workbench(GARDEN))
    before = state_of(bench)
    upload(bench, "other.csv", "a,b\n0,1\n1,0\n")
    assert (bench.graph, bench.view.max_entropy, bench.view.asked) == (None, 0, [])
    bench.view.act("place", 0, "root")
    bench.form.act("dataset", "your data")
    assert state_of(bench) == before and bench.view.history
    upload(bench, "other.csv", "a,b\n0,1\n1,0\n")  # the same file, and then a corrected one
    assert (bench.chosen, bench.view.knowledge.roots) == ("other.csv", ("a",))
    upload(bench, "other.csv", "a,b\n0,1\n1,1\n")
    assert (bench.chosen, bench.view.knowledge.roots) == ("other.csv (2)", ("a",))


@pytest.mark.parametrize("source", ["frame", "path"])
def test_a_saved_workbench_opens_as_it_was_without_its_file(tmp_path, source):
    GARDEN.to_csv(table := tmp_path / "garden.csv", index=False)
    bench = Workbench()
    bench.view.act("place", 0, "root")
    if source == "frame":
        bench.form.act("open", "mine", workbench.frame_dataset(GARDEN))
    else:
        bench.path.value = str(table)
    table.unlink()
    worked_on(bench).save(saved := tmp_path / "work.workbench")
    with pytest.raises(ValueError, match="exists already"):
        bench.save(saved)
    again = Workbench(saved)
    assert state_of(again) == state_of(bench) and "Out of date" not in again.view.toolbar
    assert "among the treated" in file_content(again.view, "report.html").decode()
    again.form.act("dataset", "ADULT")
    assert again.view.knowledge.roots == ("age",)


def test_a_workbench_of_version_1_opens_whole():
    bench = Workbench(Path(__file__).parent / "files" / "garden_v1.workbench")
    view = bench.view
    assert bench.frame.equals(GARDEN) and bench.choices.bins == {"warmth": [16, 20]}
    assert (bench.choices.missing, bench.settings["alpha"]) == ({"warmth": [-99]}, 0.01)
    assert (view.said.ticks, view.knowledge.sinks) == ({"rain": "first"}, ("wet",))
    assert (view.focus, view.labels("hose"), view.max_entropy) == ("wet", "Sprinkler", 0.2)
    assert view.layouts[None]["rain"] == (-50, 70) and view.asked[-1].chosen["target"] == "treated"
    assert bench.graph.kind("rain", "wet") == "-->"
    view.wait()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"version": 1', '"version": 2', "upgrade"), ('"ticks"', '"tocks"', "damaged")],
)
def test_a_workbench_that_cannot_be_opened_costs_no_work(tmp_path, old, new, message):
    bench = worked_on(Workbench(GARDEN))
    bench.save(tmp_path / "good.workbench")
    with (
        ZipFile(tmp_path / "good.workbench") as good,
        ZipFile(tmp_path / "bad.workbench", "w") as bad,
    ):
        bad.writestr("table-0", good.read("table-0"))
        bad.writestr("workbench.json", good.read("workbench.json").decode().replace(old, new))
    before = state_of(bench)
    bench.path.value = str(tmp_path / "bad.workbench")
    assert message in bench.form.html
    bench.form.act("setting", "alpha", 0.01)
    assert state_of(bench) == before


def test_an_old_graph_says_so_in_its_report_and_after_saving(tmp_path):
    bench = Workbench(GARDEN.iloc[:, :3])
    bench.learn()
    assert b"Out of date" not in file_content(bench.view, "report.html")
    with bench.view.lock:  # so that the search cannot end before Stop
        bench.view.act("place", RAIN, "root")
        assert re.search(r"disabled[^>]*>Report<", bench.view.footer)
        bench.view.act("stop")
    assert "lack your last changes" in bench.view.footer
    assert b"Out of date" in file_content(bench.view, "report.html").partition(b"<h2>")[0]
    bench.save(tmp_path / "old.workbench")
    again = Workbench(tmp_path / "old.workbench")
    assert "Out of date" in again.view.toolbar and again.graph.kind("rain", "wet") == "-->"
    assert again.learn() == bench.learn()
