"""`estimate_effect` agrees with closed forms, and meets users' data sensibly."""

import ast
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import entropy, ttest_ind
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import commonentropy as ce


def study(rows=600, seed=0):
    "Age confounds in a curve, and the effect is 2."
    rng = np.random.default_rng(seed)
    age, ward = rng.normal(size=rows), rng.choice(list("ABC"), rows)
    t = rng.binomial(1, expit(abs(age) + (ward == "A") - 1.2))
    y = 2 * t + age**2 + (ward == "A") + rng.normal(size=rows)
    return pd.DataFrame({"age": age, "ward": ward, "t": t, "y": y})


def effect_in(data, **options):
    return ce.estimate_effect(data, "t", "y", **{"given": ["age", "ward"], **options})


def test_the_interval_covers_under_curved_confounding():
    intervals = np.array([effect_in(study(300, seed)).interval for seed in range(60)])
    assert np.mean((intervals[:, 0] < 2) & (intervals[:, 1] > 2)) >= 0.88
    assert np.median(np.ptp(intervals, axis=1)) < 0.7


def many_wards(rng):
    ward = rng.integers(40, size=300)
    return pd.DataFrame({"ward": ward.astype(str)}).radd("w"), 0.8 * rng.normal(size=40)[ward]


def many_weak_curves(rng):
    columns = rng.normal(size=(300, 10))
    return pd.DataFrame(columns), 0.5 * (np.abs(columns) - 0.8).sum(axis=1)


def a_peak_in_three_columns(rng):
    columns = rng.normal(size=(300, 3))
    return pd.DataFrame(columns), 4 * np.exp(-np.sum(columns**2, axis=1) / 2) - 1.4


@pytest.mark.parametrize("simulate", [many_wards, many_weak_curves, a_peak_in_three_columns])
def test_confounding_that_no_single_term_shows_is_removed(simulate):
    plain, adjusted = [], []
    for rng in map(np.random.default_rng, range(12)):
        columns, push = simulate(rng)
        data = columns.assign(t=rng.binomial(1, expit(0.7 * push)), y=push + rng.normal(size=300))
        plain.append(effect_in(data, given=()).estimate)
        adjusted.append(effect_in(data, given=list(columns)).estimate)
    assert abs(np.mean(adjusted)) < 0.3 * np.mean(plain)


def test_thinning_a_large_arm_keeps_the_chances_and_every_row_counts(monkeypatch):
    monkeypatch.setattr("commonentropy.sensitivity.models.ARM_ROWS_TO_FIT", 500)
    rng = np.random.default_rng(0)
    age = rng.normal(size=10_000)
    t = rng.binomial(1, expit(age - 3))
    data = pd.DataFrame({"age": age, "t": t, "y": age + rng.normal(size=10_000)})
    effect, again = (effect_in(data, given="age", target="treated") for _ in range(2))
    assert effect._fit.chances[:, 1].mean() == pytest.approx(t.mean(), rel=0.15)
    assert "in 10,000 rows" in str(effect) and abs(effect.estimate) < 3 * effect.standard_error
    assert effect.interval == again.interval  # though two threads shared the folds


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outcome", ["t", "t + a", "t + a + noise", "noise > 2.6"])
def test_a_balanced_design_gives_the_plain_difference(outcome):
    data = pd.DataFrame(list(np.ndindex(2, 2, 2)) * 25, columns=["t", "a", "b"])
    data["noise"] = np.random.default_rng(0).permutation(np.linspace(-2.61, 2.61, 200))
    data["y"] = data.eval(outcome)
    effect, plain = (effect_in(data, given=given) for given in (["a", "b"], ()))
    assert effect.estimate == pytest.approx(plain.estimate, abs=0.05)


@pytest.mark.parametrize("target", ["all", "treated"])
def test_a_known_table_gives_the_adjustment_formula(target):
    p = np.random.default_rng(0).dirichlet(np.full(18, 4)).reshape(3, 3, 2)
    cells = pd.DataFrame(list(np.ndindex(p.shape)), columns=["s", "t", "y"])
    effect = effect_in(cells, given="s", treated=2, control=0, target=target, weights=p.ravel())
    rates = p[..., 1] / p.sum(axis=2)
    shares = p.sum(axis=(1, 2)) if target == "all" else p[:, 2].sum(axis=1)
    risks = np.average(rates[:, [0, 2]], axis=0, weights=shares)
    assert effect.means.tolist() == pytest.approx(risks, abs=1e-4)
    assert effect.interval == (effect.estimate, effect.estimate)
    ratio = risks.max() / risks.min()
    assert effect.e_value == pytest.approx(ratio + np.sqrt(ratio * (ratio - 1)), abs=1e-2)


@pytest.mark.parametrize("target", ["all", "treated"])
def test_the_bounds_hold_a_hidden_coin_and_it_nearly_attains_them(target):
    p_zt = np.array([[0.3, 0.2], [0.2, 0.3]])
    data = pd.DataFrame({"t": [0, 1, 0, 1], "y": [0, 1, 30, 31]})  # the coin adds 30
    effect = ce.estimate_effect(data, "t", "y", weights=p_zt.ravel(), target=target)
    low, high = effect.bounds(1 - entropy([0.4, 0.6], base=2), shift=30)
    assert effect.estimate == pytest.approx(7) and 0.95 < low <= 1 and high > 7
    assert effect.bounds(0, 30) == effect.bounds(1, 0) == (effect.estimate, effect.estimate)
    assert effect.bounds(np.inf, 2) == pytest.approx((5, 9))


def test_counts_stand_for_their_rows():
    data = study(1500).assign(age=lambda d: d.age > 0, y=lambda d: d.y > 2)
    counted, by_row = effect_in(data.value_counts().reset_index(), weights="count"), effect_in(data)
    assert counted.interval == pytest.approx(by_row.interval, abs=0.005)


def test_survey_weights_undo_a_biased_sample_whatever_their_scale():
    data = study(8000)
    chance = np.where((data.t == 1) & (data.y > 3), 0.15, 0.6)
    sample = data.assign(w=1 / chance)[np.random.default_rng(0).random(8000) < chance]
    low, high = effect_in(sample, survey_weights="w").interval
    assert effect_in(sample).interval[1] < low < 2 < high
    scaled = effect_in(sample.assign(w=1024 * sample.w), survey_weights="w")
    assert scaled.interval == pytest.approx((low, high))


def test_a_cluster_trial_is_the_t_test_on_its_clusters_and_useless_columns_cost_little():
    rng, clinic = np.random.default_rng(0), np.repeat(np.arange(40), 25)
    data = pd.DataFrame({"t": clinic % 2, "y": rng.normal(size=40)[clinic] + rng.normal(size=1000)})
    data = data.assign(age=rng.normal(size=1000), ward=rng.normal(size=40)[clinic])
    means = data.y.groupby(clinic).mean()
    expected = tuple(ttest_ind(means[1::2], means[::2]).confidence_interval())
    assert effect_in(data, given=(), groups=clinic).interval == pytest.approx(expected)
    assert np.ptp(effect_in(data, groups=clinic).interval) < 1.1 * np.ptp(expected)


def test_a_sharp_threshold_in_a_large_table_leaves_little_bias():
    rng = np.random.default_rng(0)
    age = rng.uniform(18, 90, 20_000)
    t = rng.binomial(1, np.where(age > 65, 0.8, 0.3))
    data = pd.DataFrame({"age": age, "t": t, "y": 5 * (age > 65) + rng.normal(size=20_000)})
    assert abs(effect_in(data, given="age").estimate) < 0.06


@pytest.mark.parametrize("scale", [1e-9, 1000])
def test_the_answer_is_in_the_outcomes_units(scale):
    data = study()
    plain, scaled = effect_in(data), effect_in(data.assign(y=scale * (data.y + 50)))
    assert np.divide(scaled.interval, scale) == pytest.approx(plain.interval, rel=1e-4)
    shifts = scaled.benchmarks["shift"] / scale
    assert shifts.tolist() == pytest.approx(plain.benchmarks["shift"].tolist())


def test_a_rating_scale_counts_in_steps_unless_an_event_is_named():
    words = ["strongly disagree", "disagree", "neutral", "agree", "strongly agree"]
    data = study().assign(y=lambda d: d.y.round().clip(1, 5).astype(int))
    in_words = data.assign(y=[words[y - 1] for y in data.y])
    effect, means = effect_in(in_words, given=()), data.y.groupby(data.t).mean()
    assert effect.means.tolist() == pytest.approx(means.tolist()) and effect.e_value is None
    assert "in steps from 'strongly disagree' to 'strongly agree'" in str(effect)
    rates = (data.y >= 4).groupby(data.t).mean()
    assert effect_in(in_words, given=(), event=words[3:]).means.tolist() == pytest.approx(
        list(rates)
    )


def test_gaps_in_a_given_column_cost_no_row_and_others_are_reported():
    data = study()
    data.loc[:99, "age"], data.loc[50:149, "ward"], data.loc[590:, "y"] = np.nan, None, np.nan
    text = str(effect_in(data))
    assert "in 590 rows" in text and "10 rows without treatment or outcome" in text
    assert "a blank in 'age', 'ward'" in text and "binned" not in text


@pytest.mark.parametrize(
    "dose",
    [
        lambda z: 1e6 + z,
        lambda z: -np.exp(z) / 1e5,
        lambda z: np.maximum(z - 1.3, 0),
        lambda z: np.minimum(z, -1),
        lambda z: (40 + 10 * z).round(),
        lambda z: pd.Timestamp("2020") + pd.to_timedelta(z, "D"),
    ],
)
def test_the_suggested_cut_works_with_and_without_a_graph(dose):
    data = study().assign(t=lambda d: dose(d.age)).drop(columns="age")
    with pytest.raises(ValueError, match="say where to cut") as error:
        ce.estimate_effect(data, "t", "y")
    bins = ast.literal_eval(re.search(r"bins=(\{.*\})", str(error.value))[1])
    effect = ce.estimate_effect(data, "t", "y", bins=bins)
    assert "too narrow" not in str(effect) and np.ptp(effect.interval) < 2
    assert ce.pc(data, bins=bins).effect("t", "y").estimate == pytest.approx(effect.estimate)
    if data.t.dtype.kind == "f":
        assert ce.pc(data).effect("t", "y", bins=bins).estimate == pytest.approx(effect.estimate)


def test_poor_overlap_is_told_and_drawn():
    data = study()
    poor = effect_in(data.assign(t=data.t * (data.age > 0)))
    assert poor.poor_overlap and "Poor overlap" in str(poor) and "in 600 rows" in str(poor)
    assert "<img" in poor._repr_html_() and "<img" not in effect_in(data)._repr_html_()


@pytest.mark.parametrize(
    "model",
    [
        None,
        (RandomForestRegressor(10), RandomForestClassifier(10, min_samples_leaf=30)),
        KNeighborsRegressor(),
        LogisticRegression(),
    ],
)
def test_the_same_seed_gives_the_same_answer(model):
    first, again, other = (effect_in(study(), model=model, rng=seed) for seed in (1, 1, 2))
    assert first.interval == again.interval != other.interval
    assert first.estimate == pytest.approx(2, abs=0.4)


def test_a_users_models_are_the_ones_used_and_are_left_unfitted():
    lines = make_pipeline(StandardScaler(), Ridge()), LogisticRegression()
    data = study(1500).assign(w=np.linspace(1, 2, 1500))
    assert effect_in(data, model=lines, survey_weights="w").estimate > 2.3  # they miss the curve
    assert not hasattr(lines[1], "coef_")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "controls"}, "target must be"),
        ({"event": 1}, "say where to cut"),
        ({"given": "y"}, "only one of"),
        ({"given": "agge"}, "Did you mean 'age'"),
        ({"model": "forest"}, "scikit-learn regressor"),
        ({"model": (LinearRegression(), LinearRegression())}, "predict_proba"),
        ({"model": (LogisticRegression(), LogisticRegression())}, "must be a regressor"),
        ({"model": KNeighborsRegressor(), "weights": np.full(600, 9)}, "no sample_weight"),
        ({"groups": study().t.to_numpy()}, "Too few groups"),
        ({"confidence": 95}, "below 1"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        effect_in(study(), **options)


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (lambda d: d.y.mask(d.index < 2, np.inf), "infinite in 2 rows"),
        (lambda d: pd.to_timedelta(d.y, "D"), "holds times"),
    ],
)
def test_an_outcome_without_a_mean_is_refused(outcome, message):
    with pytest.raises(ValueError, match=message):
        effect_in(study().assign(y=outcome))


def test_names_stay_text():
    names = {"t": r"<b>$\t$", "y": r"<b>$\y$", "age": r"<b>$\age$"}
    effect = ce.estimate_effect(study().rename(columns=names), names["t"], names["y"], names["age"])
    assert "<b>" not in effect._repr_html_()
    for ax in effect.plot(), effect.plot_overlap():
        ax.figure.canvas.draw()


def test_scikit_learn_is_loaded_only_to_adjust():
    code = (
        "import sys, commonentropy as ce; ce.CausalGraph; "
        "print(ce.estimate_effect({'t': [0, 0, 1, 1], 'y': [1, 2, 4, 7]}, 't', 'y')); "
        "sys.exit('sklearn' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
