"Learning from a series or a panel: `time=`, `lags=` and `groups=`."

import html
import json
import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import commonentropy as ce
from commonentropy.__main__ import main
from commonentropy.data.lags import encode_rows

LEARNERS = [ce.pc, ce.fci, ce.entropic_pc, ce.entropic_fci]
DAYS = pd.date_range("2020-01-01", periods=600)
SAVED = Path(__file__).parent / "files" / "graph_v4.json"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def unrelated(seed, memory=0.6, rows=600, columns="xyz"):
    noise = np.random.default_rng(seed).normal(size=(rows, len(columns)))
    return pd.DataFrame(lfilter([1], [1, -memory], noise, axis=0), columns=list(columns))


def driven(seed=0, memory=0.6, rows=600):
    "x acts on y after one step, and z stands apart."
    table = unrelated(seed, memory, rows)
    return table.assign(y=table.y + lfilter([0, 0.6], [1, -memory], table.x))


def across(graph):
    "The links between different columns."
    pairs = zip(graph.edges.source, graph.edges.target, strict=True)
    return {(a, b) for a, b in pairs if graph.lagged.get(a, [a])[0] != b}


@pytest.mark.parametrize("learner", LEARNERS)
def test_yesterdays_cause_is_found_in_rows_of_any_order(learner):
    table = driven().assign(day=DAYS)
    graph = learner(table.sample(frac=1, random_state=0), time="day", lags=2)
    assert graph.kind("x[t-1]", "y") in ("-->", "o->") and graph.n_samples == 598
    assert set(graph.nodes) == {f"{c}{lag}" for c in "xyz" for lag in ("", "[t-1]", "[t-2]")}
    assert not any(a in graph.lagged and b in graph.lagged for a, b in across(graph))
    assert graph == learner(table, time="day", lags=2) == ce.CausalGraph.from_json(graph.to_json())
    assert not any("lags=" in notice for notice in graph.notices)


HOURS = pd.date_range("2020-03-20", periods=600, freq="h")
SPELLINGS = {
    "text": lambda t: (t.assign(at=DAYS.strftime("%Y-%m-%d")), "at"),
    "dates": lambda t: (t.assign(at=DAYS.date), "at"),
    "fractions": lambda t: (t.assign(at=1950 + np.arange(600) / 12), "at"),
    "periods": lambda t: (t.assign(at=pd.period_range("1970", periods=600, freq="M")), "at"),
    "summer time": lambda t: (t.assign(at=HOURS.tz_localize("UTC").tz_convert("CET")), "at"),
    "jitter": lambda t: (t.assign(at=np.arange(600) + np.sin(np.arange(600)) / 20), "at"),
    "date and time": lambda t: (t.assign(d=HOURS.date, h=HOURS.time), ["d", "h"]),
    "date and hour": lambda t: (t.assign(d=HOURS.normalize(), h=HOURS.hour), ("d", "h")),
    "named index": lambda t: (t.set_axis(DAYS.rename("at")), "at"),
    "unnamed index": lambda t: (t.set_axis(DAYS), None),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_way_of_writing_the_time_gives_one_table(spelling):
    table, time = SPELLINGS[spelling](driven())
    shuffled = encode_rows(table.sample(frac=1, random_state=1), time=time, lags=2)
    assert np.array_equal(shuffled.codes, encode_rows(driven(), lags=2).codes)


@pytest.mark.parametrize("seed", range(20))
def test_each_lag_is_the_same_units_row_of_that_many_steps_before(seed):
    rng, lags = np.random.default_rng(seed), 1 + seed % 3
    who, step = np.divmod(np.flatnonzero(rng.random(40 * 12) < 0.8), 12)
    step += who * 12 * (seed % 2)  # one unit may begin just where the last one ends
    panel = pd.DataFrame({"who": who, "at": 5 * step, "x": rng.random(len(who)), "n": 1})
    table = encode_rows(panel.sample(frac=1, random_state=0), groups="who", time="at", lags=lags)
    value = panel.set_index(["who", "at"]).x.to_dict()
    histories = [[value.get((who, at - 5 * k)) for k in range(lags + 1)] for who, at in value]
    found = np.column_stack(list(table.numbers.values())).tolist()
    assert sorted(found) == sorted(values for values in histories if None not in values)
    assert f"{len(panel) - len(found)} of {len(panel)} rows" in str(table.report)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"day": np.arange(600) // 2}, {}, "repeated.*groups="),
        ({"day": DAYS.where(DAYS.day != 9)}, {}, "no value in row 8"),
        ({"day": DAYS.strftime("%d/%m/%Y")}, {}, "order is not known"),
        ({"day": np.random.default_rng(0).random(600)}, {}, "not evenly spaced"),
        ({"x[t-1]": 0}, {}, r"x\[t-1\].*rename"),
        ({"who": range(600)}, {"groups": "who"}, "only one row"),
        ({}, {"time": "dya"}, "not a column"),
        ({}, {"time": ["x", "day"]}, "not a date"),
        ({}, {"time": []}, "time must hold one"),
        ({}, {"lags": 0}, "lags"),
        ({}, {"lags": 1.5}, "lags"),
        ({}, {"lags": 600}, "lower lags="),
        ({"x": 1, "y": 2, "z": 3}, {}, "No column changes"),
        ({}, {"knowledge": ce.Knowledge(required=[("y", "x[t-1]")])}, "against time"),
        ({}, {"knowledge": ce.Knowledge(before=[("y", "x[t-1]")])}, "against time"),
    ],
)
def test_what_is_no_series_gets_a_clear_error(change, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ce.entropic_pc(driven().assign(day=DAYS).assign(**change), **{"time": "day"} | options)


@pytest.mark.parametrize("learner", [ce.entropic_pc, ce.entropic_fci])
@pytest.mark.parametrize(("memory", "rise"), [(0.5, 0), (0.95, 0), (1, 0), (0.5, 5)])
def test_unrelated_series_are_seldom_linked(learner, memory, rise):
    trend = np.linspace(0, rise, 600)[:, None]
    tables = (unrelated(seed, memory, columns="wxyz") + trend for seed in range(10))
    n_false = sum(len(across(learner(table, lags=2, trust=False))) for table in tables)
    assert n_false <= 0.02 * 10 * 30  # four columns have 30 possible links


@pytest.mark.parametrize("scale", [lambda x: x, lambda x: np.exp(x / 10)])
def test_a_cause_is_found_in_series_with_a_long_memory(scale):
    found = [across(ce.entropic_pc(scale(driven(seed, 0.97)), lags=2)) for seed in range(10)]
    assert found.count({("x[t-1]", "y")}) >= 8


def test_a_panel_loses_its_levels_and_lags_nothing_that_is_fixed():
    who, day = np.divmod(np.arange(1200), 40)
    levels = 3 * np.random.default_rng(1).normal(size=(30, 3))
    panel = (driven(rows=1200) + levels[who]).assign(who=who, day=day)
    panel = panel.assign(sex=who % 2, weekday=(day % 7).astype(str))
    graph = ce.entropic_pc(panel, time="day", groups="who")
    assert across(graph) == {("x[t-1]", "y")}
    assert {column for column, _ in graph.lagged.values()} == set("xyz")
    assert "unit's mean" in str(graph) and "no lags for 'sex', 'weekday'" in str(graph)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.assign(z=t.z.where(t.index < 3)),
        lambda t: t.assign(z=t.z.where(t.index % 2 == 0)),
        lambda t: t.assign(z=t.z.where(t.z < 2, np.inf)),
        lambda t: t.assign(x=t.x * 1e-12, y=t.y * 1e100),
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_an_awkward_column_spoils_nothing(change):
    graph = ce.entropic_pc(change(driven().assign(day=DAYS)), time="day", lags=2)
    assert across(graph) == {("x[t-1]", "y")}


def test_what_the_calendar_fixes_comes_first():
    weekend = np.arange(600) % 7
    table = driven().assign(day=weekend, z=lambda t: t.z + 3 * (weekend > 4))
    graph = ce.entropic_pc(table, lags=1)
    edge = graph.summary().query("source == 'day' and target == 'z'")
    assert edge[["kind", "direction"]].values.tolist() == [["-->", "given"]]
    told = ce.entropic_pc(table, lags=1, knowledge=ce.Knowledge(before=[("z", "day")]))
    assert told.kind("z", "day") == "-->"


def test_knowledge_of_a_column_holds_for_its_past():
    def learn(**known):
        return ce.entropic_pc(driven(), lags=2, knowledge=ce.Knowledge(**known))

    assert learn(before=[("y", "x")]).kind("x[t-1]", "y") == "-->"  # that orders one step only
    for graph in learn(roots="y"), learn(sinks="x"), learn(forbidden=[("x", "y")]):
        assert not {("x[t-1]", "y"), ("x[t-2]", "y")} & across(graph)
        assert graph.kind("y[t-1]", "y") == graph.kind("x[t-1]", "x") == "-->"


def test_every_picture_shows_each_column_once():
    graph = ce.entropic_pc(driven(), lags=2)
    shares = ce.bootstrap(ce.entropic_pc, driven(), lags=2, n_resamples=3)
    assert shares.frequency("x[t-1]", "y") == 1
    for ax in graph.plot(), graph.plot(against=graph), shares.plot_graph():
        assert [text.get_text() for text in ax.texts] == ["x\n↺ 1", "y\n↺ 1", "z\n↺ 1", "lag 1"]


def test_a_hidden_cause_of_the_past_and_the_present_can_be_drawn():
    stored = json.loads(ce.fci(driven(), lags=1).to_json())
    stored["edges"] = [[0, 4, "<->", 0.0, 599], [1, 4, "<->", 0.0, 599]]
    texts = [text.get_text() for text in ce.CausalGraph.from_json(json.dumps(stored)).plot().texts]
    assert texts == ["x", "y\n↺ 1", "z", "lag 1"]


def test_no_verdict_on_a_series_is_causal_even_after_loading():
    table = driven().assign(day=DAYS)
    graph = ce.entropic_pc(table, time="day", lags=2)
    report = graph.hidden_causes(verdicts=True, max_entropy=0)
    assert set(report.verdict) == {"undecided"} and not report.certified.any()
    loaded = ce.CausalGraph.from_json(graph.to_json())
    assert loaded.hidden_causes(table, time="day").equals(graph.hidden_causes())


def test_a_file_of_version_4_still_loads():
    graph, stored = ce.CausalGraph.from_json(SAVED), json.loads(SAVED.read_bytes())
    assert json.loads(graph.to_json()) == stored | {"version": 5, "hidden": []}
    assert graph.knowledge.before == (("x", "z"),) and graph.lagged["y[t-1]"] == ("y", 1)
    with pytest.raises(ValueError, match="damaged"):
        ce.CausalGraph.from_json(json.dumps(stored | {"lagged": [[3, 9, 1]]}))


def test_the_command_names_its_flags_and_its_code_repeats_the_graph(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    driven().assign(date=HOURS.date, hour=HOURS.time).to_csv("log.csv", index=False)
    line = ["log.csv", "--verdicts=0", "--quiet", "--overwrite", "-o", "g.json", "-o", "r.html"]
    assert main(line) == 0 and "--time date hour and --lags" in capsys.readouterr().out
    assert main([*line, "--time", "date", "hour", "--lags", "2", "--columns", "x", "y"]) == 0
    assert "x[t-1] --> y" in capsys.readouterr().out
    (code,) = re.findall("<pre>(.*)</pre>", Path("r.html").read_text("utf-8"), re.DOTALL)
    exec(html.unescape(code), names := {})
    assert names["graph"].summary().equals(ce.CausalGraph.from_json("g.json").summary())
