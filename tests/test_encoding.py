"""Encoding depends on what the data say, and not on how they are stored, ordered or named."""

import datetime
import decimal
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import commonentropy as ce
from commonentropy.data.binning import quantile_gaps
from commonentropy.data.codes import encode
from commonentropy.discovery import independence


def kinds(data, **options):
    return {(note.kind, note.column) for note in ce.inspect_data(data, **options)}


def states(cells, **options):
    return encode(pd.DataFrame({"x": cells}), **options).states[0]


def chain(n_rows, seed=0):
    "a -> b -> c and b -> amount, with three states each but the last."
    rng = np.random.default_rng(seed)
    a = rng.integers(0, 3, n_rows)
    b = np.where(rng.random(n_rows) < 0.6, a, rng.integers(0, 3, n_rows))
    c = np.where(rng.random(n_rows) < 0.6, b, rng.integers(0, 3, n_rows))
    return pd.DataFrame({"a": a, "b": b, "c": c, "amount": rng.integers(5, 40, n_rows) + 9 * b})


DAY = datetime.date(2024, 1, 1)
PATTERN = [1, 0, None, 1, 1, 0]
TYPES = {
    **{name: ([3, 7], name) for name in ["float16", "float64", "Int8", "UInt64", "Float32"]},
    **{name: ([3, 7], name) for name in ["int32[pyarrow]", "double[pyarrow]", "Sparse[float]"]},
    **{name: (["no", "yes"], name) for name in ["str", "string", "string[pyarrow]", "object"]},
    **{name: ([False, True], name) for name in ["boolean", "bool[pyarrow]"]},
    "unused levels": (["no", "yes"], pd.CategoricalDtype(["maybe", "yes", "no", "never"])),
    "Arrow dictionary": (["no", "yes"], pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
    "Arrow dates": ([DAY, DAY.replace(day=2)], "date32[pyarrow]"),
    "dates": ([DAY, DAY.replace(day=2)], object),
    "ancient dates": ([DAY.replace(year=1), DAY], object),
    "timestamps": (["2024-01-01", "2024-01-02"], "datetime64[ns, UTC]"),
    "durations": ([1, 2], "timedelta64[s]"),
    "periods": (["2024-01", "2024-02"], "period[M]"),
    "times": ([datetime.time(9), datetime.time(17)], object),
    "intervals": ([pd.Interval(0, 1), pd.Interval(1, 2)], "interval"),
    "decimals": ([decimal.Decimal("0.1"), decimal.Decimal("0.2")], object),
    "mixed": ([7, "seven"], object),
    "tuples": ([(1, 2), (3,)], object),
    "bytes": ([b"no", b"yes"], object),
    "huge": ([1, 10**30], object),
    "infinite": ([-np.inf, np.inf], float),
    "complex": ([1j, 2j], complex),
}


@pytest.mark.parametrize("name", TYPES)
def test_every_type_gives_the_same_codes(name):
    values, dtype = TYPES[name]
    cells = pd.Series([None if i is None else values[i] for i in PATTERN], dtype=dtype)
    assert encode(pd.DataFrame({"x": cells})).codes.tolist() == [[0, 1, -1, 0, 0, 1]]
    assert ce.joint_table(cells, cells).to_numpy().sum() == 5


def test_every_container_gives_the_same_codes():
    frame = chain(200)
    array = frame.to_numpy()
    for data in [
        array,
        array.astype(object),
        array.astype(">i4"),
        array.astype(np.uint8),
        array.tolist(),
        np.ma.masked_array(array),
        frame.to_records(index=False),
        frame.to_dict("list"),
        frame.set_axis([0, 1.5, ("a", 1), None], axis=1),
        frame.set_axis(pd.MultiIndex.from_product([["x", "y"], ["u", "v"]]), axis=1),
        frame.set_axis([7] * 200),
        pl.from_pandas(frame),
        pl.from_pandas(frame).lazy(),
        pa.Table.from_pandas(frame),
    ]:
        assert (encode(data).codes == encode(frame).codes).all()


def test_missing_values_of_other_libraries():
    frame = pl.DataFrame({"n": PATTERN, "s": ["y", "n", None, "y", "y", "n"]})
    frame = frame.with_columns(e=pl.col("s").cast(pl.Enum(["n", "y", "z"])), b=pl.col("n") > 0)
    nan = pd.arrays.ArrowExtensionArray(pa.array([1, 0, np.nan, 1, 1, 0]))
    masked = np.ma.masked_equal([[1], [0], [9], [1], [1], [0]], 9)
    for data in [frame, pd.DataFrame({"x": nan}), masked]:
        assert (encode(data).codes == [0, 1, -1, 0, 0, 1]).all()


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (np.zeros(5), {}, "rows and columns"),
        (np.zeros((2, 2, 2)), {}, "rows and columns"),
        (np.zeros((0, 3)), {}, "empty"),
        ([[1, 2], [3]], {}, "differ in length"),
        ({"a": [1, 2], "b": [3]}, {}, "differ in length"),
        (None, {}, "DataFrame"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "several columns named 'a'"),
        (chain(9), {"bins": 1}, "at least 2"),
        (chain(9), {"bins": True}, "bins"),
        (chain(9), {"bins": "sturges"}, "'quantile'"),
        (chain(9), {"bins": {"amout": 3}}, "Did you mean 'amount'"),
        (chain(9), {"bins": {"amount": [9, 3]}}, "increasing"),
        (chain(9), {"bins": {"amount": ["low"]}}, "cut points"),
        (chain(9).astype(str), {"bins": {"amount": 3}}, "holds labels"),
        (chain(9), {"weights": "amout"}, "Did you mean 'amount'"),
        (chain(9), {"weights": [1, 2]}, "each of 9 rows"),
        (chain(2), {"weights": [1, -1]}, "row 1 has -1"),
        (chain(2), {"weights": [1, np.nan]}, "row 1 has nan"),
        (chain(2), {"weights": [1, np.inf]}, "row 1 has inf"),
        (chain(2), {"weights": ["1", "many"]}, "'many'"),
        (chain(2), {"weights": [0, 0]}, "largest"),
        (chain(2), {"weights": pd.Series([1, 2], ["p", "q"])}, "other row labels"),
        (chain(2)[["a"]], {"weights": "a"}, "no column beside"),
    ],
)
def test_bad_input_is_named(data, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        encode(data, **options)


def test_limits_apply_before_memory_is_spent():
    people = np.arange(50_000)
    tracemalloc.start()
    for shape in [(10**9, 5), (10**5, 10**4)]:
        with pytest.raises(ValueError, match="limit"):
            ce.pc(np.broadcast_to(0, shape))
    with pytest.raises(ValueError, match="numbering"):
        ce.joint_table(people, people[::-1])
    with pytest.raises(ValueError, match="limit is 1,024"):
        ce.joint_table(people, people[::-1], bins="none")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


def test_categories_stay_categories():
    rng = np.random.default_rng(0)
    assert states(rng.choice([0.0, 3.0], 50)) == 2
    assert states(rng.choice([0.5, 1.5, 2.5, 7.25], 50)) == 4
    assert states(np.arange(20).repeat(2) * 5) == 20
    assert ce.joint_table(np.arange(20), np.arange(20)).shape == (20, 20)
    assert states(rng.integers(1, 51, 2000)) == 50
    assert states(pd.Categorical(rng.integers(100, 200, 2000))) == 100
    assert (encode(rng.integers(0, 20, (500, 9)), bins=3).states == 20).all()


def test_measurements_are_binned():
    rng = np.random.default_rng(0)
    days = pd.Series(pd.to_datetime("2024-01-01") + pd.to_timedelta(rng.integers(0, 300, 700), "D"))
    assert states(rng.normal(size=15)) == 2
    assert states(rng.integers(18, 90, 700)) == 5
    for cells in [days, days.dt.date, days.dt.tz_localize("UTC"), days - days[0]]:
        assert states(cells) == states(cells, bins=("width", 5)) == 5
    assert encode({"x": days}, bins={"x": ["2024-06-30"]}).levels[0][0].endswith("2024-06-30")
    assert states([-np.inf, *rng.normal(size=99), np.inf], bins=("width", 3)) == 3
    assert states(1e9 + rng.random(100) * 1e-3, bins=8) == 8


@pytest.mark.parametrize("share", [0.5, 0.8, 0.95, 0.999])
@pytest.mark.parametrize("low", [0, -1])
def test_zero_gets_its_own_bin_in_a_mostly_zero_column(share, low):
    cells = np.zeros(30_000)
    others = round(len(cells) * (1 - share))
    cells[:others] = np.random.default_rng(0).uniform(low, 1, others)
    codes = encode({"x": cells}).codes[0]
    assert ((codes == codes[-1]) == (cells == 0)).all()


@given(st.lists(st.integers(1, 10) | st.integers(1, 1000), min_size=2), st.integers(2, 8))
def test_the_quantile_rule_keeps_its_promises(counts, n_bins):
    gaps = quantile_gaps(np.array(counts, float), n_bins)
    assert 1 <= len(gaps) < n_bins
    assert (np.diff([0, *gaps, len(counts)]) > 0).all()
    for part in np.split(counts, gaps):  # only a heavy value can make a bin much too large
        assert part.sum() <= sum(counts) / n_bins + 2 * max(counts)


def test_cut_points_agree_with_pandas():
    age = np.random.default_rng(0).integers(0, 100, 500)
    ours = ce.joint_table(age, age % 2, bins=([17, 64], None))
    theirs = pd.crosstab(pd.cut(age, [-1, 17, 64, 99]), age % 2)
    assert ours.to_numpy().tolist() == theirs.to_numpy().tolist()


def test_columns_that_are_no_variables_become_isolated_nodes():
    rng = np.random.default_rng(0)
    useless = {
        "number": rng.permutation(300) + 1001,
        "patient_id": rng.integers(10**6, 10**7, 100).repeat(3),
        "name": [f"person {i}" for i in range(300)],
        "remark": [f"remark {i}" if i % 4 == 0 else None for i in range(300)],
        "tags": [["a", "b"]] * 300,
    }
    data = chain(300).assign(**useless, site="Oslo", nothing=np.nan)
    assert {("set aside", name) for name in useless} <= kinds(data)
    assert {("constant", "site"), ("constant", "nothing")} <= kinds(data)
    graph = ce.pc(data)
    assert graph.nodes == tuple(data)
    assert graph.edges.equals(ce.pc(chain(300)).edges)
    assert encode(data, bins={"number": 4, "name": "none"}).states[[4, 6]].tolist() == [4, 300]


def test_copies_and_lookalikes_are_reported():
    data = chain(100).assign(twin=lambda d: d.a.map({0: "z", 1: "Z ", 2: "x"}))
    assert kinds(data) == {("binned", "amount"), ("copy", "twin"), ("ambiguous", "twin")}


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(40, 90))
def test_codes_ignore_order_and_names(seed, n_rows):
    data, rng = chain(n_rows, seed), np.random.default_rng(seed)
    rows, columns = rng.permutation(n_rows), rng.permutation(4)
    renamed = data.assign(**{name: rng.permutation(list("pqr"))[data[name]] for name in "abc"})
    other = encode(renamed.iloc[rows, columns])
    assert (other.codes == encode(data).codes[columns][:, rows]).all()


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(30, 200))
def test_weights_equal_expanded_rows(seed, n_rows):
    rng = np.random.default_rng(seed)
    data = chain(n_rows, seed).assign(town=rng.integers(0, n_rows, n_rows).astype(str))
    data["amount"] = data["amount"].mask(rng.random(n_rows) < 0.1)
    weights = rng.integers(0, rng.integers(2, 9), n_rows)
    weighted, expanded = encode(data, weights=weights), encode(data.loc[data.index.repeat(weights)])
    assert weighted.levels == expanded.levels
    assert (weighted.codes.repeat(weights[weights > 0], axis=1) == expanded.codes).all()


def test_a_frequency_table_gives_the_graph_of_its_rows_or_a_hint():
    rows = chain(3000)
    table = rows.value_counts().reset_index(name="Freq")
    shuffled = table["Freq"].sample(frac=1, random_state=0)
    for graph in [ce.pc(table, weights="Freq"), ce.pc(table.iloc[:, :4], weights=shuffled)]:
        assert_frame_equal(graph.edges, ce.pc(rows).edges)
    assert ("hint", "Freq") in kinds(table)
    assert ("hint", "people") in kinds(rows[["a", "b"]].value_counts().reset_index(name="people"))
    assert ("set aside", "rownames") in kinds(table.reset_index(names="rownames"), weights="Freq")
    for data in [rows, rows.rename(columns={"amount": "count"})]:
        assert all(kind != "hint" for kind, _ in kinds(data))


def test_the_callers_data_are_not_modified():
    data = chain(100).assign(w=np.arange(100.0) % 3, s=pd.Categorical(["a", None] * 50, ["z", "a"]))
    before = data.copy(deep=True)
    encoded = encode(data, weights="w", bins={"a": 2})
    encoded.weights[:] = encoded.codes[:] = 0
    ce.joint_table(data.amount, data.s, weights=data.w)
    assert_frame_equal(data, before)
    assert data.attrs == {}


def test_joint_table():
    data = chain(500).astype({"a": "Int64"})
    data.loc[:20, "a"] = None
    expected = pd.crosstab(data.a, data.b).to_numpy().tolist()
    assert ce.joint_table(data.a, data.b[::-1]).to_numpy().tolist() == expected
    assert ce.joint_table(pl.from_pandas(data.a), list(data.b)).to_numpy().tolist() == expected
    ordered = encode(data).pair_table("a", "b").sort_index().sort_index(axis=1)
    assert ordered.to_numpy().tolist() == expected
    assert ce.joint_table(data.amount, data.b, bins=2).shape == (2, 2)
    assert ce.joint_table(data.amount, data.b, bins={"amount": 6}).shape == (6, 3)
    assert ce.joint_table(data.amount, data.amount, bins=(2, ("width", 3))).shape == (2, 3)
    for x, y, cause in [
        ([1, None], [None, 1], "never observed"),
        ([1, 2], [1], "must match"),
        ("a", "b", "one column"),
        (data, data, "one column"),
        ([], [], "empty"),
    ]:
        with pytest.raises(ValueError, match=cause):
            ce.joint_table(x, y)


def hinted(data):
    return {note.column for note in ce.inspect_data(data) if note.kind == "hint"}


@pytest.mark.parametrize("n_rows", [12, 100, 1000])
@pytest.mark.parametrize("name", ["children", "count"])
def test_rows_with_a_measurement_are_no_table_of_frequencies(n_rows, name):
    rng = np.random.default_rng(0)
    for n_factors in range(8):
        data = pd.DataFrame(rng.integers(2, size=(n_rows, n_factors)))
        data["income"], data[name] = rng.lognormal(10, 1, n_rows), rng.integers(5, size=n_rows)
        assert not hinted(data)


def test_a_numbering_with_gaps_and_repeats_is_told_from_a_measurement():
    rng = np.random.default_rng(0)
    for n_rows in [40, 300, 5000]:
        numbers = np.concatenate([1001 + np.arange(n_rows), 90_001 + np.arange(n_rows // 2)])
        numbers = numbers[rng.random(len(numbers)) < 0.9]
        assert states([*numbers, *rng.choice(numbers, n_rows // 10)]) == 1
        for width in np.geomspace(0.2, 5, 30) * n_rows:
            assert states(rng.integers(1000, 1000 + width, n_rows)) > 1
    scattered = rng.integers(10**6, 10**7, 200)[rng.integers(200, size=250)]
    for name in ["Sample code number", "patient_no", "caseid", "Subject"]:
        assert kinds({name: scattered}) == {("set aside", name), ("hint", name)}
    assert kinds({"household_income": scattered}) == {("binned", "household_income")}


def test_codes_for_missing_values_earn_a_hint_and_true_values_do_not():
    rng = np.random.default_rng(0)

    def spiked(values, *codes):
        return np.where(rng.random(600) < 0.06, rng.choice(codes, 600), values)

    coded = {
        "pressure": spiked(rng.normal(72, 12, 600).round(), 0),
        "age": spiked(rng.integers(18, 90, 600), 998, 999),
        "rating": spiked(rng.integers(1, 6, 600), 9),
        "income": spiked(rng.lognormal(10, 1, 600), -1),
        "smokes": spiked(rng.integers(2, size=600), 9),
    }
    true = {
        "bill": spiked(rng.lognormal(6, 1, 600), 0),
        "score": rng.integers(0, 100, 600),
        "change": rng.integers(-9, 10, 600),
        "dose": rng.choice([0, 100, 150, 200], 600),
        "children": rng.poisson(2, 600),
        "sign": rng.integers(-1, 2, 600),
    }
    assert hinted(coded | true) == set(coded)
    assert "missing={'age': [998, 999]}" in repr(ce.inspect_data(coded))


@pytest.mark.parametrize("label", ["Cat", 1.0, True])
def test_a_tick_box_is_ticked_or_not(label):
    data = chain(300)
    boxes = data.assign(a=pd.Series([label] * 300).where(data.a == 0))
    assert ce.pc(boxes).edges.equals(ce.pc(data.assign(a=data.a == 0)).edges)
    assert ("ambiguous", "a") in kinds(boxes)
    assert ("constant", "a") in kinds(boxes, bins={"a": "none"})
    assert (ce.joint_table(boxes.a, boxes.b) == pd.crosstab(data.a == 0, data.b).values).all(
        axis=None
    )
    assert states(pd.Categorical(["yes", "yes", None], ["yes", "no"])) == 1


@pytest.mark.parametrize("seed", range(10))
def test_the_fast_searches_for_copies_agree_with_the_definition(seed):
    rng = np.random.default_rng(seed)
    sources = rng.integers(4, size=(2, 2000))
    recoded = [rng.integers(4, size=4)[sources[i % 2]] for i in range(6)]
    data = pd.DataFrame(np.transpose([*sources, 3 - sources[0], *recoded]))
    pairs = [(a, b) for a in data for b in data if a != b]

    table = encode(data)
    later = {b for a, b in pairs if a < b and table.determines(a, b) and table.determines(b, a)}
    assert 2 in later and later == {note.column for note in table.report if note.kind == "copy"}

    table = encode(data.mask(rng.random(data.shape) < 0.1), weights=rng.uniform(1, 3, 2000))
    at_once = independence.Tester(table).determines
    assert [at_once[pair] for pair in pairs] == [table.determines(*pair) for pair in pairs]


@pytest.mark.parametrize("keep_blanks", [False, True])
def test_strata_are_the_groups_of_pandas(keep_blanks):
    data = chain(300)[["a", "b", "c"]]
    table = encode(data.mask(np.random.default_rng(0).random(data.shape) < 0.2))
    codes = pd.DataFrame(table.codes.T)
    kept = codes[codes[0] >= 0] if keep_blanks else codes[codes.min(axis=1) >= 0]
    rows, strata = table.strata([1, 2], needed=[0], keep_blanks=keep_blanks)
    assert rows.tolist() == kept.index.tolist()
    assert strata.tolist() == kept.groupby([1, 2]).ngroup().tolist()
