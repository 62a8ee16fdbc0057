"""Effect bounds hold on random causal models, are attained, and meet users' data sensibly."""

import math

import numpy as np
import pandas as pd
import pytest
from project import NBS, names_in
from scipy.stats import entropy, ttest_ind

import commonentropy as ce
from commonentropy.effects import highest_risk_by_information

SLACK = 1e-9


def rows_of(table):
    "A table by stratum, treatment and outcome, as weighted rows."
    cells = pd.MultiIndex.from_product(map(range, np.shape(table)), names=["s", "x", "y"])
    return pd.Series(np.ravel(table), cells, name="n").reset_index()


def bounds_of(table, bits, **options):
    given = ["s"] if len(table) > 1 else []
    options = {"treated": 1, "control": 0, "event": 1, "weights": "n", **options}
    return ce.effect_bounds(rows_of(table), "x", "y", bits, given, **options)


def random_model(rng, strata):
    "The observed table, H(Z | S) and the true risks of outcome 1, for a model with a skewed Z."
    hidden, levels, outcomes = rng.integers(2, 5, 3)
    p_s = rng.dirichlet(np.full(strata, 3))
    p_z = rng.dirichlet([8, *[0.4] * (hidden - 1)], strata)
    p_x = rng.dirichlet(np.full(levels, 0.3), (strata, hidden))
    p_y = rng.dirichlet(np.full(outcomes, 0.3), (strata, hidden, levels))
    table = np.einsum("s,sz,szx,szxy->sxy", p_s, p_z, p_x, p_y)
    return (
        table,
        p_s @ entropy(p_z, base=2, axis=1),
        np.einsum("s,sz,szx->x", p_s, p_z, p_y[..., 1]),
    )


@pytest.mark.parametrize(
    ("w", "a", "bits", "by_information", "by_common_entropy"),
    [
        (0.5, 0.5, 0.1, (0.3284, 0.6716), (0.4933, 0.5067)),
        (0.5, 0.5, 0.5, (0.25, 0.75), (0.4295, 0.5705)),
        (0.3, 0.7, 0.3, (0.2611, 0.91), (0.6547, 0.8057)),
        (0.2, 0.9, 0.2, (0.3979, 0.98), (0.8720, 0.98)),
        (0.6, 0.1, 0.05, (0.06, 0.1839), (0.0966, 0.1050)),
    ],
)
def test_known_values(w, a, bits, by_information, by_common_entropy):
    hits, misses = w * a, w * (1 - a)
    risks = bounds_of([[[(1 - w) / 2] * 2, [misses, hits]]], bits).risks
    assert risks.loc[1, ["lower", "upper"]].tolist() == pytest.approx(by_common_entropy, abs=1e-4)
    lowest = 1 - highest_risk_by_information(misses, hits, bits)
    highest = highest_risk_by_information(hits, misses, bits)
    assert (lowest, highest) == pytest.approx(by_information, abs=1e-4)


@pytest.mark.parametrize(("strata", "models"), [(1, 40), (3, 8)])
def test_the_truth_is_inside(strata, models):
    rng = np.random.default_rng(strata)
    for _ in range(models):
        table, bits, truth = random_model(rng, strata)
        effect = bounds_of(table, bits)
        assert effect.lower - SLACK <= truth[1] - truth[0] <= effect.upper + SLACK
        assert effect.ratio[0] - SLACK <= truth[1] / truth[0] <= effect.ratio[1] * (1 + SLACK)
        assert (effect.risks.lower - SLACK <= truth).all()
        assert (truth <= effect.risks.upper + SLACK).all()


def checked_risks(witness, table, bits):
    "The risks of outcome 1 in a witness, once it is shown to be a model of the table."
    p_s, p_z, p_x, p_y = witness.p_stratum, witness.p_hidden, witness.p_treatment, witness.p_outcome
    for factor in (p_s, p_z, p_x, p_y):
        assert factor.min() >= 0 and np.allclose(factor.sum(axis=-1), 1)
    order = [stratum[0] if stratum else 0 for stratum in witness.strata]
    observed = np.einsum("s,sz,szx,szxy->sxy", p_s, p_z, p_x, p_y)
    assert np.allclose(observed, table[order] / table.sum(), rtol=0, atol=1e-12)
    assert p_s @ entropy(p_z, base=2, axis=1) <= bits + 1e-11
    return np.einsum("s,sz,szx->x", p_s, p_z, p_y[..., 1])


@pytest.mark.parametrize(("strata", "tables"), [(1, 20), (3, 4)])
def test_witnesses_are_models_that_attain_their_ends(strata, tables):
    rng = np.random.default_rng(strata)
    for _ in range(tables):
        shape = strata, *rng.integers(2, 5, 2)
        table = rng.integers(1, 30, shape) * (rng.random(shape) < 0.7)  # many cells are empty
        table[0, :, 0] += 1
        table[:, 0, :] += np.eye(strata, 1, dtype=int) | (table.sum(axis=(1, 2)) == 0)[:, None]
        bits = rng.choice([0, 0.05, 0.3, 0.7, 1, 1.3, 3])
        effect = bounds_of(table, bits)
        for side, end in enumerate(["lower", "upper"]):
            risks = checked_risks(effect.witness(end), table, bits)
            assert risks[1] - risks[0] == pytest.approx(effect.attained[side], abs=1e-8)
            risk = checked_risks(effect.witness(end, level=1), table, bits)[1]
            assert risk == pytest.approx(effect.risks.loc[1, f"{end}_attained"], abs=1e-8)
            assert risk == pytest.approx(
                effect.risks.loc[1, end], abs=1e-8 if strata == 1 else 0.02
            )
            checked_risks(effect.witness(end, ratio=True), table, bits)
        assert effect.lower - SLACK <= effect.attained[0] <= effect.attained[1] + SLACK
        assert effect.attained[1] <= effect.upper + SLACK


@pytest.mark.parametrize("strata", [1, 4])
def test_bounds_nest_from_the_adjusted_estimate_to_no_assumption(strata):
    table = np.random.default_rng(0).integers(1, 50, (strata, 3, 2))
    effect, p = bounds_of(table, None), table / table.sum()
    rates = table[..., 1] / table.sum(axis=2)
    adjusted = p.sum(axis=(1, 2)) @ (rates[:, 1] - rates[:, 0])
    free = -1 + p[:, 1, 1].sum() + p[:, 0, 0].sum(), 1 - p[:, 1, 0].sum() - p[:, 0, 1].sum()
    curve = effect.curve[["lower", "upper"]].to_numpy()
    assert [*curve[0], effect.estimate] == pytest.approx([adjusted] * 3, abs=SLACK)
    assert [*curve[-1], effect.lower, effect.upper] == pytest.approx([*free, *free], abs=SLACK)
    assert (np.diff(curve, axis=0) * [-1, 1] >= -1e-12).all()
    assert effect.at(0.3001).upper >= effect.at(0.3).upper


@pytest.mark.parametrize("strata", [1, 3])
def test_the_breakdown_is_where_zero_enters(strata):
    table = np.random.default_rng(1).integers(20, 50, (strata, 2, 2)) + 40 * np.eye(2)
    effect = bounds_of(table, None)
    before, at = effect.at(0.999 * effect.breakdown), effect.at(effect.breakdown)
    assert before.lower > 0 and before.ratio[0] > 1
    assert (at.lower, at.ratio[0]) == pytest.approx((0, 1), abs=1e-7)
    assert effect.at(effect.interval_breakdown).interval[0] == pytest.approx(0, abs=1e-3)
    if strata == 1:
        assert effect.breakdown == pytest.approx(ce.common_entropy(table[0]).upper, abs=1e-7)


def test_a_confounder_that_spends_the_budget_exactly_is_allowed():
    "With no event among the treated, the bound jumps when Z can afford to copy X."
    for w in np.linspace(0.01, 0.49, 25):
        effect = bounds_of([[[0.5 - w, 0.5], [w, 0]]], entropy([w, 1 - w], base=2))
        assert effect.risks.upper[1] == pytest.approx(1 - w)


def test_the_interval_covers_at_100_rows():
    rng, population = np.random.default_rng(0), np.array([[[0.55, 0.1], [0.15, 0.2]]])
    truth = bounds_of(population, 0.1)
    samples = rng.multinomial(100, population.ravel(), 300).reshape(-1, 1, 2, 2)
    lower, upper = np.transpose([bounds_of(sample, 0.1).interval for sample in samples])
    assert np.mean((lower <= truth.lower) & (truth.upper <= upper)) >= 0.95
    assert np.mean(upper - lower) < truth.upper - truth.lower + 0.5


def test_a_stratum_without_a_level_widens_the_bounds():
    effect = bounds_of([[[20, 20], [10, 30]], [[15, 5], [0, 0]]], 0)
    assert (effect.lower, effect.upper) == pytest.approx((0.15, 0.35))
    assert math.isnan(effect.estimate)
    assert "1 never occurs in 1 of 2 strata, which hold 20% of the rows" in str(effect)


@pytest.mark.parametrize(
    "table",
    [[[5, 0], [0, 5]], [[5, 5], [5, 5]], [[5, 0], [3, 2]], [[0, 1], [1, 0]], [[3, 2], [5, 0]]],
)
@pytest.mark.parametrize("bits", [None, 0, 0.2, math.inf])
def test_extreme_tables_can_be_printed(table, bits):
    effect = bounds_of([table], bits)
    assert -1 <= effect.interval[0] <= effect.lower <= effect.upper <= effect.interval[1] <= 1
    assert 0 <= effect.ratio[0] <= effect.ratio[1]
    assert "nan" not in str(effect)


@pytest.fixture
def trial():
    rng = np.random.default_rng(0)
    arm = rng.choice(["placebo", "drug", "diet"], 600, p=[0.2, 0.5, 0.3])
    score = rng.normal(1.0 * (arm == "drug")).round(2)
    well = np.where(score > 0.5, "yes", "no")
    return pd.DataFrame({"arm": arm, "score": score, "well": well, "age": rng.uniform(20, 70, 600)})


def test_every_form_of_the_data_gives_the_same_answer(trial, tmp_path):
    trial.to_csv(tmp_path / "trial.csv", index=False)
    counts = trial.value_counts(["arm", "well"]).reset_index()
    effects = [
        ce.effect_bounds(trial, "arm", "well", 0.1),
        ce.effect_bounds(tmp_path / "trial.csv", "arm", "well", 0.1),
        ce.effect_bounds(trial.to_numpy(), 0, 2, 0.1),
        ce.effect_bounds(counts, "arm", "well", 0.1, weights="count"),
        ce.effect_bounds(trial, "arm", "score", 0.1, bins={"score": [0.5]}),
    ]
    for effect in effects:
        assert (effect.treated, effect.control) == ("drug", "placebo")
        assert effect.interval == pytest.approx(effects[0].interval)
    assert "'drug' (treated) with 'placebo' (control)" in str(effects[0])


def test_levels_can_be_named(trial):
    trial["grade"] = trial.score.round().clip(-1, 2)
    effect = ce.effect_bounds(
        trial, "arm", "grade", 0, control="drug", treated="diet", event=["1", 2]
    )
    rates = (trial.grade >= 1).groupby(trial.arm).mean()
    assert effect.event == (1, 2)
    assert effect.estimate == pytest.approx(rates["diet"] - rates["drug"])
    assert ce.effect_bounds(trial, "arm", "well", treated="placebo").control == "drug"


def test_blanks_are_reported_and_cost_no_row_in_a_given_column(trial):
    trial.loc[:9, "well"], trial.loc[100:199, "age"] = None, np.nan
    text = str(ce.effect_bounds(trial, "arm", "well", given="age", bins=2))
    assert "10 rows without treatment or outcome" in text
    assert "590 rows" in text and "strata: 3" in text


def test_copies_of_rows_in_groups_do_not_narrow_the_interval(trial):
    copies = pd.concat([trial.assign(person=range(600))] * 4, ignore_index=True)
    grouped = ce.effect_bounds(copies, "arm", "well", 0.1, groups="person")
    single = ce.effect_bounds(trial, "arm", "well", 0.1)
    assert grouped.interval == pytest.approx(single.interval, abs=0.002)


def test_the_interval_covers_with_an_undersampled_arm():
    rng, t, covered = np.random.default_rng(0), np.arange(1000) < 40, 0
    for _ in range(100):
        data = pd.DataFrame({"t": t, "y": rng.random(1000) < 0.3, "w": 1 + 9.0 * t})
        low, high = ce.effect_bounds(data, "t", "y", 0, survey_weights="w").interval
        covered += low <= 0 <= high
    assert covered >= 91


def test_a_cluster_trial_gets_about_the_t_test_on_its_clusters():
    rng, clinic = np.random.default_rng(0), np.repeat(np.arange(30), 100)
    y = rng.random(3000) < 0.3 + 0.2 * (clinic % 2) + rng.normal(0, 0.08, 30)[clinic]
    data = pd.DataFrame({"clinic": clinic, "t": clinic % 2, "y": y})
    means = y.reshape(30, 100).mean(axis=1)
    expected = ttest_ind(means[1::2], means[::2]).confidence_interval()
    found = ce.effect_bounds(data, "t", "y", 0, groups="clinic").interval
    assert found == pytest.approx(tuple(expected), abs=0.01)


def test_one_cluster_in_an_arm_shows_nothing():
    rng, clinic = np.random.default_rng(0), np.repeat(np.arange(10), 100)
    data = pd.DataFrame({"t": clinic == 0, "y": rng.random(1000) < 0.3 + 0.4 * (clinic == 0)})
    assert ce.effect_bounds(data, "t", "y", 0, groups=clinic).interval == (-1, 1)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_interval_allows_for_what_bins_leave(sign):
    rng = np.random.default_rng(0)
    a, b, for_t, for_y = rng.normal(size=(4, 50_000))
    data = pd.DataFrame({"a": a, "b": b, "t": a + b > 2 * for_t, "y": sign * (a + b) > 2 * for_y})
    effect = ce.effect_bounds(data, "t", "y", 0, ["a", "b"], bins=4)
    assert sign * effect.estimate > 0.02 and effect.interval[0] < 0 < effect.interval[1]
    assert "bins of the given numbers leave" in str(effect)


@pytest.mark.parametrize("bits", [None, 0, 0.05])
def test_empty_strata_are_blamed_first(trial, bits):
    noise = pd.DataFrame(np.random.default_rng(0).integers(4, size=(600, 5)))
    thin = str(ce.effect_bounds(trial.join(noise), "arm", "well", bits, list(noise)))
    assert "empty strata" in thin.splitlines()[0] and "estimate_effect" in thin.splitlines()[0]
    assert "empty strata" not in str(ce.effect_bounds(trial.join(noise), "arm", "well", bits, 0))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outcome": "score"}, "say where to cut"),
        ({"outcome": "score", "bins": 2}, "say where to cut"),
        ({"treatment": "age"}, "say where to cut"),
        ({"outcome": "score", "bins": {"score": [99]}}, "needs two"),
        ({"outcome": "wel"}, "Did you mean 'well'"),
        ({"outcome": "arm"}, "only one of"),
        ({"given": ["well"]}, "only one of"),
        ({"treated": "pill"}, "no level of 'arm'"),
        ({"treated": ["drug", "diet"]}, "no level of 'arm'"),
        ({"treated": "drug", "control": "drug"}, "name two levels"),
        ({"event": ["yes", "no"]}, "not all"),
        ({"max_entropy": -1}, "at least 0"),
        ({"confidence": 95}, "below 1"),
    ],
)
def test_bad_questions_are_refused(trial, options, message):
    with pytest.raises(ValueError, match=message):
        ce.effect_bounds(trial, **{"treatment": "arm", "outcome": "well", **options})


def test_names_stay_text(trial):
    data = trial.rename(columns={"arm": "<b>arm</b>", "well": r"$\well$", "age": r"$\age$"})
    effect = ce.effect_bounds(data, "<b>arm</b>", r"$\well$", 0.1, bins=2)
    assert "<b>" not in effect._repr_html_() + effect.witness()._repr_html_()
    effect.plot().figure.canvas.draw()


def test_a_known_distribution_has_no_sampling_error():
    effect = bounds_of([[[0.3, 0.2], [0.1, 0.4]]], 0.2)
    assert effect.interval == (effect.lower, effect.upper)


def test_the_explorer_does_what_its_suggestions_say():
    explorer = names_in(NBS / "explorers" / "05_effects.ipynb").explorer
    for settings, shown in [
        ({"bits": 0.2}, "From -0.006"),
        ({"c": 100, "bits": 0.48}, "From +0.0"),
        ({"bits": 0.49}, "From -0.0"),
        ({"a": 10, "b": 2, "c": 273, "bits": 0.22}, "From -0.760 to +0.240"),
    ]:
        explorer.run(**settings)
        assert shown in explorer.view.text.value
