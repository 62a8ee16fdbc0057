"""A link given other columns, and the report on each edge of a graph."""

import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import commonentropy as ce
from commonentropy.information import binary_entropy
from commonentropy.verdicts.link import edge_bound, edge_verdict, hidden_causes, likely_causes
from commonentropy.verdicts.verdict import bits_in_words


def follows(cause, fidelity, rng):
    return np.where(rng.random(len(cause)) < fidelity, cause, rng.permutation(cause))


def graph_of(*edges):
    return ce.CausalGraph.from_edges((a, b, kind) for a, kind, b in map(str.split, edges))


def by_pair(report):
    return report.set_index(["source", "target"])


def planted(rows, strata, rng, hidden=(0.85, 0.15)):
    """X and Y depend on an observed and a hidden cause, and not on each other."""
    s, u = rng.integers(strata, size=rows), rng.choice(len(hidden), rows, p=hidden)
    steps = rng.dirichlet(np.full(3, 0.2), (2, strata, len(hidden))).cumsum(axis=-1)[..., :-1]
    x, y = (rng.random((2, rows, 1)) > steps[:, s, u]).sum(axis=-1)
    return pd.DataFrame({"s": s, "x": x, "y": y}).astype("category")


@pytest.fixture(scope="module")
def school():
    rng = np.random.default_rng(1)
    year = rng.integers(3, size=3000)
    data = pd.DataFrame({"year": year, "shoes": follows(year, 0.8, rng)})
    data["reading"] = follows(year, 0.8, rng)
    return data.assign(spelling=follows(data.reading, 0.8, rng), sex=rng.random(3000) < 0.1)


@pytest.mark.parametrize("max_entropy", [1, 0.3])
def test_with_nothing_given_it_is_infer_graph(school, max_entropy):
    link = ce.infer_link(school, "shoes", "reading", max_entropy=max_entropy)
    pair = ce.infer_graph(pd.crosstab(school.shoes, school.reading), max_entropy)
    for field in ("graph", "certified", "lower", "upper", "entropy", "max_cmi", "headline"):
        assert getattr(link, field) == getattr(pair, field)


def test_strata_that_can_be_solved_by_hand():
    """A copy of three values needs log 3 bits, a noisy bit h(1/1.8), and independence none."""
    strata = np.zeros((3, 3, 3))
    strata[0], strata[1, :2, :2], strata[2] = np.eye(3) / 3, [[0.45, 0.05], [0.05, 0.45]], 1 / 9
    weights = (strata * np.array([0.5, 0.3, 0.2])[:, None, None]).ravel()
    truth = 0.5 * math.log2(3) + 0.3 * binary_entropy(1 / 1.8)
    cells = pd.DataFrame(np.ndindex(3, 3, 3), columns=["s", "x", "y"])
    known = ce.infer_link(cells, "x", "y", "s", weights=weights)
    assert (known.lower, known.upper) == pytest.approx((truth, truth), abs=1e-6)
    assert known.certified and known.n_samples is None
    assert known.mutual_information == pytest.approx(
        ce.conditional_mutual_information(np.moveaxis(weights.reshape(3, 3, 3), 0, 2))
    )
    sample = ce.infer_link(cells, "x", "y", "s", weights=(9e5 * weights).round())
    assert truth - 0.02 < sample.lower < truth and sample.upper == pytest.approx(truth)
    assert ce.infer_link(cells, "x", "y", "s", 1.1, weights=weights).graph == "latent"


@pytest.mark.parametrize(("rows", "strata"), [(60, 1), (5000, 1), (5000, 4), (300, 8), (400, 150)])
def test_a_planted_hidden_cause_is_never_undercut(rows, strata):
    rng, truth = np.random.default_rng([rows, strata]), binary_entropy(0.15)
    for _ in range(3):
        verdict = ce.infer_link(planted(rows, strata, rng), "x", "y", "s", truth, bins="none")
        assert verdict.lower <= min(truth, verdict.upper) and verdict.graph != "causal"


def test_an_observed_cause_is_not_blamed_on_a_hidden_one(school):
    assert ce.infer_link(school, "shoes", "reading").certified
    adjusted = ce.infer_link(school, "shoes", "reading", ["year"])
    assert (adjusted.graph, adjusted.lower, adjusted.given) == ("independent", 0, ("year",))
    direct = ce.infer_link(school, "reading", "spelling", ["year"], 0.3)
    assert direct.certified and "'sex'" in direct.in_words and "given 'year'" in direct.headline
    assert str(pickle.loads(pickle.dumps(direct))) == str(direct)
    plt.close(direct.plot().figure)


def test_thin_strata_weaken_the_bound_and_say_so(school):
    thin = school.assign(street=[f"s{i % 500}" for i in range(3000)])
    verdict = ce.infer_link(thin, "reading", "spelling", ["year", "street"], 0.3)
    assert verdict.lower == 0 and verdict.graph == "undecided"
    assert any("too rare" in note for note in verdict.notes)


def test_every_form_of_the_data_gives_the_same_bound(school, tmp_path):
    school.to_csv(tmp_path / "school.csv", index=False)
    counted = school.value_counts().reset_index()
    expected = ce.infer_link(school, "reading", "spelling", "year").lower
    for verdict in [
        ce.infer_link(tmp_path / "school.csv", "reading", "spelling", ("year",)),
        ce.infer_link(school.to_numpy(int), 2, 3, 0),
        ce.infer_link(counted, "spelling", "reading", {"year"}, weights="count"),
    ]:
        assert verdict.lower == pytest.approx(expected, abs=0.01) and expected > 0.3


def test_missing_values_and_bins_are_reported_and_the_data_left_alone(school):
    data = school.assign(age=school.year + np.random.default_rng(0).random(3000))
    data.loc[:99, "age"] = np.nan
    before = data.copy()
    verdict = ce.infer_link(data, "shoes", "reading", "age", bins={"age": 2})
    notes = " ".join(verdict.notes)
    assert verdict.n_samples == 2900 and "100 rows left out" in notes and "inside a bin" in notes
    pd.testing.assert_frame_equal(data, before)


def test_repeated_rows_and_survey_weights_prove_no_more_than_the_people_do(school):
    people = school.head(600)
    honest = ce.infer_link(people, "shoes", "reading", max_entropy=0.3)
    repeated = people.loc[people.index.repeat(6)].reset_index(names="person")
    for verdict in [
        ce.infer_link(repeated, "shoes", "reading", max_entropy=0.3, groups="person"),
        ce.infer_link(people, "shoes", "reading", max_entropy=0.3, survey_weights=[2000] * 600),
    ]:
        assert (verdict.n_samples, verdict.lower) == pytest.approx((600, honest.lower), abs=1e-3)
        assert honest.certified and not verdict.certified and "approximate" in str(verdict)


@pytest.mark.parametrize(
    ("arguments", "options", "named"),
    [
        (("shoes", "shoes"), {}, "named twice"),
        (("shoes", "reading", ["year", "shoes"]), {}, "named twice"),
        (("shoe", "reading"), {}, "Did you mean 'shoes'"),
        (("shoes", "reading", "name"), {}, "'name' cannot be tabulated"),
        (("shoes", "reading", "blank"), {}, "No row has a value"),
        (("shoes", "reading", (), -1), {}, "max_entropy"),
        (("shoes", "reading"), {"confidence": 95}, "confidence"),
    ],
)
def test_bad_questions_are_named(school, arguments, options, named):
    data = school.assign(name=[f"pupil {i}" for i in range(3000)], blank=np.nan)
    with pytest.raises(ValueError, match=named):
        ce.infer_link(data, *arguments, **options)


def test_progress_reaches_its_total(school):
    reports = []
    ce.infer_link(school, "reading", "spelling", "year", progress=lambda *r: reports.append(r))
    assert reports == sorted(reports) and reports[-1] == (6, 6)


def test_only_a_given_arrow_makes_a_likely_cause():
    graph = graph_of("a --> x", "x --> b", "x --- c", "d <-> x", "e o-> x", "x o-> f", "x o-o g")
    assert likely_causes(graph.summary(), "x") == {"a", "e"}
    for direction in ("firm", "contested", "unknown"):
        assert likely_causes(graph.summary().assign(direction=direction), "x") == set()


@pytest.mark.parametrize("learn", [ce.entropic_pc, ce.pc, ce.fci])
@pytest.mark.parametrize("seed", range(3))
def test_a_consequence_is_not_given(learn, seed):
    """Given the severe form of an illness, a drug would seem to do nothing."""
    rng = np.random.default_rng(seed)
    drug = rng.integers(2, size=1500)
    ill = rng.random(1500) < np.where(drug, 0.08, 0.2)
    trial = pd.DataFrame({"drug": drug, "ill": ill, "severe": ill & (rng.random(1500) < 0.9)})
    graph = learn(trial)
    verdict = edge_verdict(graph, trial, "drug", "ill")
    assert verdict.given == () and verdict.graph != "independent"
    assert set(graph.hidden_causes().given) == {()}
    for text in (" ".join(verdict.notes), edge_bound(graph, trial, "drug", "ill").text):
        assert "not given: 'severe'" in text and "before=" in text


def test_knowledge_decides_what_is_given_and_what_is_open(school):
    unsure = ce.entropic_pc(school)
    told = ce.entropic_pc(school, knowledge=ce.Knowledge(roots=["year"], sinks=["spelling"]))
    assert "not given: 'year', 'spelling'" in edge_bound(unsure, school, "shoes", "reading").text
    assert unsure.hidden_causes(verdicts=True).text.str.contains("not given").all()
    bound = edge_bound(told, school, "shoes", "reading")
    assert (bound.given, bound.lower) == (("year",), 0) and "not given" not in bound.text


def test_an_edge_is_judged_given_its_causes_and_not_given_its_effects(school):
    edges = ["year --> shoes", "year --> reading", "shoes --> reading", "reading --> spelling"]
    graph, pairs = graph_of(*edges), [tuple(edge.split(" --> ")) for edge in edges]
    report = by_pair(hidden_causes(graph, school, verdicts=True, max_entropy=0.3)).loc[pairs]
    assert report.given.tolist() == [(), ("shoes",), ("year",), ("year", "shoes")]
    assert report.verdict.tolist() == ["causal", "causal", "independent", "causal"]
    quick = by_pair(hidden_causes(graph, school)).loc[pairs]
    assert "verdict" not in quick and quick.lower.to_numpy() == pytest.approx(
        report.lower, abs=0.06
    )
    assert hidden_causes(graph_of(), school).empty


def test_a_recoding_gets_no_verdict_and_is_never_given(school):
    data = school.assign(label=school.reading.map({0: "weak", 1: "fair", 2: "fair"}))
    data["copy"] = data.reading.astype(str)
    graph = graph_of("label --- reading", "copy --> reading", "reading --> spelling")
    report = hidden_causes(graph, data, verdicts=True)
    assert report.lower.isna().tolist() == report.verdict.isna().tolist() == [True, True, False]
    assert report.given[2] == () and report.lower[2] > 1
    assert "not given" not in report.text[2]
    with pytest.raises(ValueError, match="recoding"):
        edge_verdict(graph, data, "reading", "label")


def test_a_cause_that_the_rows_cannot_afford_is_named(school):
    data = school.assign(street=[f"s{i % 100}" for i in range(3000)])
    data["deck"] = data.sex.where(data.index < 300)
    graph = graph_of("year --> reading", "street --> reading", "deck --> spelling")
    bound = edge_bound(graph, data, "reading", "spelling")
    assert (bound.given, set(bound.left_out)) == (("year",), {"street", "deck"})
    assert "'street'" in bound.text and bound.lower > 0.3


def test_columns_that_never_meet_have_no_bound():
    data = {"a": [0, 1, None, None] * 5, "b": [None, None, 0, 1] * 5}
    assert math.isnan(edge_bound(graph_of("a --- b"), data, "a", "b").lower)


@pytest.mark.parametrize("entropy", [1e-6, 0.01, 0.3, 0.5, 0.99, 1])
def test_the_words_never_claim_more_than_the_bits(entropy):
    share = float(bits_in_words(entropy).split("at least ")[1].split("%")[0]) / 100
    assert binary_entropy(share) <= entropy <= binary_entropy(min(0.5, 1.11 * share))


def test_a_verdict_says_whether_its_threshold_was_given(school):
    table = ce.joint_table(school.shoes, school.reading)
    for judge in (
        lambda **limit: ce.infer_graph(table, **limit),
        lambda **limit: ce.infer_link(school, "shoes", "reading", **limit),
        lambda **limit: ce.infer_link(school, "shoes", "year", "reading", **limit),
    ):
        default, given = judge(), judge(max_entropy=1.0)
        assert (default.basis, given.basis) == ("the default assumption", "as given by max_entropy")
        assert type(default.threshold) is float and default.threshold == given.threshold
        assert (default.graph, default.entropy) == (given.graph, given.entropy)
