"""Series and panels earn one hint and no verdict. Sorted tables earn neither."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import commonentropy as ce
from commonentropy.data.codes import encode, encode_sample
from commonentropy.data.report import options_spelled
from commonentropy.data.sampling import split_sample
from commonentropy.verdicts.link import edge_bound, edge_verdict


@pytest.fixture
def rng():
    return np.random.default_rng(20)


def hints(data, **options):
    return [note for note in encode(data, **options).report if note.kind == "hint"]


def series(rng, memory, rows=1000, columns="abc"):
    values = lfilter([1], [1, -memory], rng.normal(size=(rows, len(columns))), axis=0)
    return pd.DataFrame(values, columns=list(columns))


def chains(rng, stay, rows=1000):
    draws = {name: np.cumsum(rng.random(rows) > stay) for name in "abc"}
    return pd.DataFrame({name: rng.choice([*"wxyz"], rows + 1)[at] for name, at in draws.items()})


def dated(table):
    return table.assign(day=pd.date_range("2020-01-01", periods=len(table)))


def shuffled(table):
    return table.sample(frac=1, random_state=0)


SERIES = {
    **{f"memory {m}": lambda rng, m=m: series(rng, m) for m in (0.5, 0.9, 0.99, 1)},
    "short": lambda rng: series(rng, 0.8, 200),
    "long": lambda rng: series(rng, 0.8, 200_000),
    "drifting": lambda rng: (series(rng, 0) + 0.3).cumsum(),
    "skewed": lambda rng: np.exp(2 * series(rng, 0.7)),
    "rounded": lambda rng: (series(rng, 0.9) / 3).round(),
    "sticky labels": lambda rng: chains(rng, 0.9),
    "seasonal": lambda rng: (0.4 * series(rng, 0)).add(np.sin(np.arange(1000) / 2), axis=0),
    "gaps": lambda rng: series(rng, 0.8).mask(rng.random((1000, 3)) < 0.3),
    "backwards": lambda rng: dated(series(rng, 0.8))[::-1],
    "shuffled": lambda rng: shuffled(dated(series(rng, 0.8))),
    "by year": lambda rng: series(rng, 0.8).assign(y=np.arange(1000) // 12, m=np.arange(1000) % 12),
}


@pytest.mark.parametrize("kind", SERIES)
def test_a_series_earns_one_hint(kind, rng):
    table = SERIES[kind](rng)
    (hint,) = [note.message for note in hints(table) if "lags=" in note.message]
    assert "'a', 'b', 'c'" in hint and ("time='day'" if "day" in table else "time=") in hint
    assert encode(table).serial == {0, 1, 2}


def test_the_hint_reaches_the_graph_in_the_users_spelling(rng):
    table = dated(series(rng, 0.9)).assign(coin=rng.random(1000))
    assert sum("lags=" in notice for notice in ce.entropic_pc(table).notices) == 1
    with options_spelled(lambda name, value: f"--{name}"):
        (hint,) = hints(table)
    assert "--time and --lags" in hint.message and "coin" not in hint.message


def people(rng, rows):
    x, age = rng.normal(size=rows), rng.integers(18, 80, rows)
    table = pd.DataFrame({"x": x, "y": x + rng.normal(size=rows), "age": age, "decade": age // 10})
    table = table.assign(close=x + 0.02 * rng.normal(size=rows), square=x**2, extreme=abs(x) > 1)
    return table.assign(town=rng.choice([*"vwxyz"], rows), sex=rng.choice(["f", "m"], rows))


@pytest.mark.parametrize("rows", [200, 3000, 30_000])
@pytest.mark.parametrize("keys", ["", "x", "age", "town", "town x", "age x", "sex town age y"])
def test_a_sorted_table_earns_none(keys, rows, rng):
    table = people(rng, rows)
    for ascending in (True, False):
        ordered = table.sort_values(keys.split(), ascending=ascending)
        assert not hints(ordered) and not encode(ordered).serial


def test_stacked_expanded_and_designed_tables_earn_none(rng):
    answers = pd.DataFrame(rng.integers(3, size=(3000, 5)), columns=[*"abcde"])
    counts = answers.value_counts().reset_index()
    for table in [
        counts.loc[counts.index.repeat(counts.pop("count"))],
        answers.sort_values([*"edcba"]),
        answers.sort_values([*"abcd"])[["c", "d"]],
        pd.concat([series(rng, 0, 200) + 3 * rng.normal(size=3) for _ in range(4)]),
        series(rng, 0).assign(arm=np.arange(1000) // 5 % 4),
        dated(series(rng, 0).add(np.linspace(0, 10, 1000), axis=0)),
        pd.DataFrame(rng.normal(size=(100, 1000))),
    ]:
        assert not encode(table).serial


def panel(rng, sizes, name="Betrieb"):
    unit = np.arange(len(sizes)).repeat(sizes)
    table = rng.normal(size=(len(sizes), 3))[unit] + 0.6 * series(rng, 0.3, len(unit))
    return table.assign(**{name: unit})


def with_waves(table):
    return table.assign(wave=table.groupby("Betrieb").cumcount())


PANELS = {
    "balanced": lambda rng: panel(rng, [6] * 200),
    "two waves": lambda rng: shuffled(panel(rng, [2] * 300)),
    "unbalanced": lambda rng: shuffled(panel(rng, rng.integers(1, 11, 150))),
    "text": lambda rng: shuffled(panel(rng, [4] * 200).astype({"Betrieb": str})),
    "few and long": lambda rng: with_waves(panel(rng, rng.integers(40, 80, 15))),
    "large": lambda rng: shuffled(panel(rng, [5] * 20_000)),
    "labels": lambda rng: (
        (panel(rng, [5] * 200) > 0).astype(str).assign(Betrieb=np.arange(1000) // 5)
    ),
}


@pytest.mark.parametrize("kind", PANELS)
def test_a_panel_is_known_by_its_structure(kind, rng):
    table = PANELS[kind](rng)
    (hint,) = hints(table)
    assert hint.column == "Betrieb" and "groups='Betrieb'" in hint.message
    assert not hints(table, groups="Betrieb") and not encode(table, groups="Betrieb").serial


def test_a_category_or_a_rounded_measurement_is_no_unit(rng):
    shares = 1 / np.arange(1, 81)
    country, job = rng.choice(80, 1500, p=shares / shares.sum()), rng.integers(25, size=1500)
    table = series(rng, 0, 1500) + rng.normal(size=(80, 3))[country] + rng.normal(size=(25, 3))[job]
    table["weight"] = (150 * table.sum(axis=1).rank(pct=True)).round()
    assert not hints(table.assign(country=country.astype(str), job=job.astype(str)))


def test_a_long_series_for_each_named_person_earns_one_hint(rng):
    table = series(rng, 0.8, 3000).assign(person=np.arange(3000) // 200)
    (hint,) = hints(table)
    assert "groups='person'" in hint.message and "lags=" in hint.message


def test_a_caller_can_leave_the_rows_unchecked(rng):
    for table in (series(rng, 0.9), panel(rng, [6] * 200)):
        encoded = encode_sample(split_sample(table, None), None, check_rows=False)
        assert not encoded.serial and all(note.kind != "hint" for note in encoded.report)


def assert_claims_nothing(verdict):
    assert (verdict.graph, verdict.certified, verdict.lower) == ("undecided", False, 0)
    text = " ".join(str(verdict).split())
    assert "depend on each other" in text
    assert not any(claim in text for claim in ("confidence", "Certified", "would need"))


@pytest.mark.parametrize("seed", range(3))
def test_unrelated_walks_get_no_verdict_by_any_road(seed):
    walks = series(np.random.default_rng(seed), 1, 2000, "ab")
    graph, counts = ce.CausalGraph.from_edges([("a", "b")]), ce.joint_table(walks.a, walks.b)
    assert_claims_nothing(ce.infer_link(walks, "a", "b", max_entropy=0.1))
    assert_claims_nothing(edge_verdict(graph, walks, "a", "b", 0.1))
    assert_claims_nothing(ce.infer_graph(counts, 0.1))
    assert_claims_nothing(ce.infer_graph(counts, 0.1, order=0))
    (row,) = graph.hidden_causes(walks, verdicts=True, max_entropy=0.1).itertuples()
    assert (row.verdict, row.certified, row.lower) == ("undecided", False, 0)
    bound = edge_bound(graph, walks, "a", "b")
    assert bound.lower == 0 and "depend on each other" in bound.text
    assert ce.infer_graph(counts, 0.1, method="paper").graph == "causal"


def test_only_the_columns_with_memory_lose_their_verdict(rng):
    table = people(rng, 2000).assign(walk=series(rng, 1, 2000).a).sort_index()
    assert ce.infer_link(table, "x", "close").certified
    assert_claims_nothing(ce.infer_link(table, "x", "close", given="walk"))
    assert ce.infer_link(table, "sex", "walk", confidence=0.999).graph == "independent"
    ordered = table.sort_values("x")
    assert ce.infer_graph(ce.joint_table(ordered.x, ordered.close)).certified


def test_a_panel_gets_its_verdict_with_groups(rng):
    table = panel(rng, [4] * 500)
    table["b"] = table.a + 0.1 * table.b
    assert_claims_nothing(ce.infer_link(table, "a", "b"))
    assert ce.infer_link(table, "a", "b", groups="Betrieb").graph == "causal"
