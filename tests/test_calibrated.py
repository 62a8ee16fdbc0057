"""The calibrated test: its level, its power, and what it must not depend on."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.stats import entropy

import commonentropy as ce
from commonentropy.data.codes import encode
from commonentropy.discovery import independence
from commonentropy.kernels import residuals


def calibrated(data, **options):
    return independence.Tester(encode(pd.DataFrame(data), **options), "auto")


def p_value(data, query=None, **options):
    tester = calibrated(data, **options)
    return tester.p_values(np.array([query or range(len(tester.names))]))[0]


def level(columns, given, categories=False, **options):
    "The share of the pairs of `columns` that are found dependent at 0.05."
    data = pd.DataFrame(np.vstack([columns, given]).T)
    pairs, rest = combinations(range(len(columns)), 2), range(len(columns), data.shape[1])
    tester = calibrated(data.astype("category") if categories else data, **options)
    return np.mean(tester.p_values(np.array([(*pair, *rest) for pair in pairs])) < 0.05)


def mixed_table(rng, n=600):
    age = rng.normal(size=n)
    table = pd.DataFrame(
        {
            "age": age,
            "income": np.exp(age + rng.normal(size=n)).round(1),
            "rating": np.digitize(0.3 * age + rng.normal(size=n), [-1, 0, 0.5, 1]),
            "region": rng.choice(list("NESW"), n, p=[0.4, 0.3, 0.2, 0.1]),
            "owner": rng.random(n) < 0.3,
        }
    )
    return table.mask(rng.random(table.shape) < 0.03)


PAIRS_FIRST = [[*pair, *sorted({0, 1, 2, 3, 4} - {*pair})] for pair in combinations(range(5), 2)]
QUERIES = [np.array(PAIRS_FIRST)[:, : 2 + depth] for depth in range(4)]


def all_p_values(table, places=range(5), **options):
    tester = calibrated(table, **options)
    return np.concatenate([tester.p_values(np.array(places)[queries]) for queries in QUERIES])


@pytest.mark.parametrize("categories", [True, False])
@pytest.mark.parametrize(
    ("states", "depth", "n"), [(2, 4, 300), (3, 4, 1000), (5, 2, 1000), (6, 3, 2800), (20, 0, 100)]
)
def test_sparse_tables_hold_the_level(states, depth, n, categories):
    rng = np.random.default_rng(states)
    shares = np.arange(states, 0, -1) / (states * (states + 1) / 2)
    cells = rng.choice(states, (70 + depth, n), p=shares)
    assert 0.03 < level(cells[:70], cells[70:], categories) < 0.07


CAUSES = {
    "line": lambda s, noise: s[0] + noise,
    "wave": lambda s, noise: np.sin(3 * s[0]) + noise,
    "jump": lambda s, noise: (s[0] > 0.4) + noise,
    "spread": lambda s, noise: np.exp(s[0]) * noise,
    "product": lambda s, noise: s[0] * s[1] + noise,
    "yes or no": lambda s, noise: 1.0 * (s[0] + s[1] + noise > 0),
}


@pytest.mark.parametrize("n", [500, 20_000])
@pytest.mark.parametrize("cause", CAUSES)
def test_numeric_common_causes_do_not_leak(cause, n):
    rng = np.random.default_rng(0)
    given = rng.normal(size=(2 if cause in ("product", "yes or no") else 1, n))
    assert level(CAUSES[cause](given, 0.5 * rng.normal(size=(25, n))), given) < 0.09


LINKS = {
    "trend": lambda x, s: 0.25 * x,
    "bend": lambda x, s: 0.25 * x**2,
    "wave": lambda x, s: np.sin(3 * x),
    "interaction": lambda x, s: 0.4 * x * s,
}


@pytest.mark.parametrize("numeric", [True, False])
@pytest.mark.parametrize("link", LINKS)
def test_links_of_any_shape_are_found(link, numeric):
    x, s, noise = np.random.default_rng(0).normal(size=(3, 2000))
    s = s if numeric else np.sign(s)
    assert p_value({"x": x, "y": LINKS[link](x, s) + s + noise, "s": s}) < 1e-4


def test_order_gives_power_whether_in_numbers_words_or_a_declaration():
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    items = pd.DataFrame(np.digitize([x, 0.25 * x + noise], [-1, -0.3, 0.3, 1]).T)
    words = ["Strongly disagree", "Disagree", "Neutral", "Agree", "Strongly agree"]
    declared = pd.CategoricalDtype(list("qazws"), ordered=True)
    assert p_value(items.map(words.__getitem__)) == p_value(items)
    assert p_value(items.map("qazws".__getitem__).astype(declared)) == p_value(items)
    assert p_value(items) < p_value(items.map("qazws".__getitem__)) / 10


@pytest.mark.parametrize("design", [None, "weights", "survey_weights", "groups"])
def test_the_order_of_rows_and_columns_and_the_labels_change_nothing(design):
    rng = np.random.default_rng(1)
    table, rows = mixed_table(rng), rng.permutation(600)
    values = rng.integers(150, size=600) if design == "groups" else rng.lognormal(size=600)
    other = table.iloc[rows, ::-1].replace({"region": dict(zip("NESW", "cadb", strict=True))})
    before = all_p_values(table, **{design: values} if design else {})
    after = all_p_values(other, [4, 3, 2, 1, 0], **{design: values[rows]} if design else {})
    assert np.array_equal(before, after) and len(set(before)) == len(before)


def test_a_rising_function_of_a_number_changes_nothing():
    table = mixed_table(np.random.default_rng(2))
    assert np.array_equal(all_p_values(table.assign(age=table["age"] ** 3)), all_p_values(table))


def test_counts_answer_as_their_expanded_rows():
    rng = np.random.default_rng(3)
    table, counts = mixed_table(rng), rng.integers(1, 4, 600)
    expanded = all_p_values(table.loc[table.index.repeat(counts)])
    assert all_p_values(table, weights=counts) == pytest.approx(expanded, rel=1e-4)


@pytest.mark.parametrize("numeric", [True, False])
def test_survey_weights_and_groups_hold_the_level(numeric):
    rng = np.random.default_rng(4)
    people = rng.normal(size=(41, 200)).repeat(6, axis=1) + 0.5 * rng.normal(size=(41, 1200))
    citizens, weights = rng.normal(size=(41, 1200)), 2000 * rng.lognormal(0, 0.8, 1200)
    if not numeric:
        people, citizens = np.digitize([people, citizens], [-0.5, 0.5])
    groups = np.arange(200).repeat(6)
    assert level(people[:40], people[40:], not numeric) > 0.3
    assert 0.02 < level(people[:40], people[40:], not numeric, groups=groups) < 0.07
    assert 0.02 < level(citizens[:40], citizens[40:], not numeric, survey_weights=weights) < 0.07


def test_survey_weights_undo_the_selection_that_they_describe():
    rng = np.random.default_rng(5)
    x, y, noise = rng.random((3, 6000)) < [[0.5], [0.5], [0.35]]
    chance = np.where(x & y, 0.8, 0.2)
    kept = rng.random(6000) < chance
    sample = pd.DataFrame({"x": x, "y": y, "z": x ^ noise})[kept]
    assert p_value(sample, [0, 1]) < 1e-20
    assert p_value(sample, [0, 1], survey_weights=1 / chance[kept]) > 0.01
    assert p_value(sample, [0, 2], survey_weights=1 / chance[kept]) < 1e-10


def test_two_rare_values_that_never_meet_are_no_evidence():
    rows = np.arange(3000)
    data = {"x": rows < 30, "y": rows >= 2970}
    assert p_value(data, survey_weights=1 + rows % 2) > 0.2
    assert p_value(data, groups=rows // 3) > 0.2


def test_a_long_table_is_tested_in_stages(monkeypatch):
    monkeypatch.setattr(residuals, "SMALLEST_STAGE", 200)
    rng = np.random.default_rng(6)
    s, x, noise, more_noise = rng.normal(size=(4, 16_000))
    data = pd.DataFrame({"x": x + s, "strong": x + noise, "weak": 0.05 * x + more_noise, "s": s})
    queries = np.array([[0, 1, 3], [0, 2, 3]])
    tester = calibrated(data)
    found, stages = tester.dependence(queries), tester.calibrated.stages
    whole = residuals.residual_test(stages[-1:], queries)[0]
    assert [len(stage.weights) for stage in stages] == [250, 2000, 16_000]
    assert found.p_value[1] == pytest.approx(np.exp(whole[1]), rel=1e-5)
    assert found.z[0] == pytest.approx(np.sqrt(-2 * whole[0]), rel=0.25)
    assert found.rows.tolist() == [16_000] * 2
    assert np.array_equal(
        calibrated(data.sample(frac=1, random_state=0)).dependence(queries), found
    )


def test_strength_is_the_information_and_nothing_for_noise():
    rng = np.random.default_rng(7)
    s, x, noise = rng.normal(size=(3, 20_000))
    data = {"x": x + s, "y": 0.5 * x + s + 0.75**0.5 * noise, "s": s}
    assert calibrated(data).strength(np.array([[0, 1, 2]])) == pytest.approx(0.2075, rel=0.1)
    coin, flip = rng.random((2, 20_000)) < [[0.5], [0.1]]
    found = calibrated({"a": coin, "b": coin ^ flip}).strength(np.array([[0, 1]]))
    assert found == pytest.approx(1 - entropy([0.1, 0.9], base=2), rel=0.03)
    assert calibrated(rng.integers(6, size=(2000, 4))).strength(np.array([range(4)])) < 0.02


@pytest.mark.parametrize("n", [1, 2, 3, 5, 40])
@pytest.mark.parametrize("design", [None, "weights", "survey_weights"])
def test_degenerate_tables_get_p_values(n, design):
    rng = np.random.default_rng(n)
    number = rng.normal(size=n)
    gappy = np.where(np.arange(n) % 2, np.nan, np.inf * number)
    table = pd.DataFrame({"a": number, "copy": number, "one": 1, "gappy": gappy, "none": np.nan})
    options = {design: 10.0 ** rng.integers(-9, 9, n)} if design else {}
    p_values = all_p_values(table, **options)
    assert ((p_values >= 0) & (p_values <= 1)).all()
    assert np.isfinite(calibrated(table, **options).strength(QUERIES[1])).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"survey_weights": [1, 2, 3, 4], "weights": [1, 1, 1, 1]}, "not both"),
        ({"survey_weights": [1, -2, 3, 4]}, "survey_weights must be finite.*row 1"),
        ({"groups": [1, 1, None, 2]}, "row 2 has none"),
        ({"groups": [1, 2]}, "one label for each of 4 rows"),
        ({"groups": list("aaaa")}, "one group"),
        ({"groups": "persn"}, "groups names 'persn'"),
        ({"groups": list("aabb"), "test": "g2"}, "cannot respect groups=; use test='auto'"),
    ],
)
def test_a_bad_design_is_refused_with_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        ce.entropic_pc({"x": [0, 1, 0, 1], "y": [0, 0, 1, 1]}, **options)


def hints(data, **options):
    return " ".join(note.message for note in encode(data, **options).report if note.kind == "hint")


def test_survey_like_weights_earn_a_hint_and_real_counts_do_not():
    rng = np.random.default_rng(8)
    for width in (3, 6, 10):
        table = pd.DataFrame(rng.integers(3, size=(1000, width)))
        citizens = 2000 * rng.lognormal(0, 0.8, 1000)
        assert "survey_weights" in hints(table, weights=citizens.round())
        assert "survey_weights" in hints(table, weights=citizens / citizens.mean())
        assert not hints(table, survey_weights=citizens)
        counted = table.value_counts().reset_index(name="people")
        assert not hints(counted, weights="people")


def test_repeats_earn_a_hint_unless_chance_explains_them():
    rng = np.random.default_rng(9)
    table = pd.DataFrame(rng.normal(size=(300, 3)).round(2))
    assert "groups='school'" in hints(table.assign(school=np.arange(300) % 30))
    assert not hints(table.assign(school=np.arange(300) % 30), groups="school")
    assert "groups=" in hints(pd.concat([table, table[:60]])) and not hints(table)
    for seed in range(20):
        network = ce.synthetic.random_network(ce.synthetic.random_dag(3 + seed, rng=seed), rng=seed)
        assert not hints(network.sample(2000, rng=seed))


def test_only_a_sparse_classical_test_earns_a_notice():
    rng = np.random.default_rng(10)
    sparse, dense = rng.integers(15, size=(300, 4)), rng.integers(2, size=(300, 4))
    assert any("test='auto'" in notice for notice in ce.pc(sparse).notices)
    assert not ce.pc(dense).notices and not ce.pc(sparse, test="auto").notices
