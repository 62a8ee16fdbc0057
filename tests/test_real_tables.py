"""What real tables do to a search: recodings, gaps, tiers and designs; and the labels on edges."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest

import commonentropy as ce

LEARNERS = [ce.pc, ce.entropic_pc, ce.fci, ce.entropic_fci]
ENTROPIC = [ce.entropic_pc, ce.entropic_fci]


def flipped(rng, column, share):
    return column ^ (rng.random(len(column)) < share)


def row_of(graph, a, b):
    edges = graph.summary()
    return edges[edges["source"].isin([a, b]) & edges["target"].isin([a, b])].iloc[0]


def passengers():
    """Counts on which `who` and `adult_male` each separate the other from survival."""
    aboard = {"man": (200, 300), "woman": (150, 100), "child": (10, 90)}
    rows = []
    for who, first, lived in product(aboard, [0, 1], [0, 1]):
        chance = ((0.4, 0.1) if who == "man" else (0.95, 0.5))[first]
        count = round(aboard[who][first] * (chance if lived else 1 - chance))
        rows += [(who, who == "man", first, lived)] * count
    return pd.DataFrame(rows, columns=["who", "adult_male", "class", "survived"])


@pytest.mark.parametrize("learn", LEARNERS)
def test_recodings_do_not_cancel_each_other(learn):
    data = passengers()
    graph = learn(data)
    assert graph.kind("survived", "who") or graph.kind("survived", "adult_male")
    assert graph.edges.equals(learn(data.iloc[::-1, ::-1]).edges)


def test_the_papers_algorithms_get_no_repair():
    for graph in (
        ce.pc(passengers(), colliders="separating-set"),
        ce.entropic_pc(passengers(), method="paper", betas=[0.01], max_iter=50),
    ):
        assert "recoding of one" not in str(graph.explain("survived", "who"))
    assert "recoding of one" in str(ce.pc(passengers()).explain("survived", "who"))


def test_near_copies_keep_a_link_to_their_neighbour():
    for seed in range(15):
        rng = np.random.default_rng(seed)
        level, others = rng.random(600) < 0.5, rng.random((3, 600)) < 0.5
        outcome = rng.random(600) < 0.05 + 0.3 * level + 0.2 * others.sum(axis=0)
        copies = [flipped(rng, level, 0.01) for _ in range(2)]
        graph = ce.entropic_pc(np.column_stack([outcome, *copies, *others]))
        assert graph.kind(0, 1) or graph.kind(0, 2), seed


@pytest.mark.parametrize("learn", [partial(ce.entropic_pc, review=False), ce.entropic_fci])
def test_a_copy_in_words_has_the_links_of_the_numbers(learn):
    grade = np.repeat(np.arange(6), 100)
    passed = np.tile(np.arange(100), 6) < 41 + 3.5 * grade
    data = pd.DataFrame({"grade": grade, "name": np.array([*"fbdace"])[grade], "passed": passed})
    assert learn(data[["name", "passed"]], alpha=0.02).edges.empty
    graph = learn(data, alpha=0.02)
    assert graph.kind("grade", "passed") and graph.kind("name", "passed")


def test_a_copy_of_an_end_does_not_make_its_edge_faint():
    rng = np.random.default_rng(0)
    x = rng.random(2000) < 0.5
    data = pd.DataFrame({"x": x, "y": flipped(rng, x, 0.2)})
    alone, beside = (row_of(ce.entropic_pc(d), "x", "y") for d in (data, data.assign(copy=~x)))
    assert beside["strength"] == pytest.approx(alone["strength"]) and beside["support"] == "firm"
    assert "'copy'" in beside["caveat"]


@pytest.mark.parametrize("learn", LEARNERS)
def test_a_small_remnant_refutes_nothing(learn):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        x = rng.random(1500) < 0.5
        y = flipped(rng, x, 0.38)
        rare = np.where(np.arange(1500) < 50, flipped(rng, x, 0.05), np.nan)
        assert learn(pd.DataFrame({"x": x, "y": y, "rare": rare})).kind("x", "y"), seed


@pytest.mark.parametrize("learn", LEARNERS)
def test_a_true_separator_that_is_mostly_missing_is_believed_with_enough_rows(learn):
    rng = np.random.default_rng(0)
    middle = rng.random(10_000) < 0.5
    x, y = (flipped(rng, middle, 0.15) for _ in "xy")
    data = pd.DataFrame(
        {"x": x, "y": y, "middle": np.where(rng.random(10_000) < 0.2, middle, np.nan)}
    )
    assert learn(data).separating_sets("x", "y") == (("middle",),)


@pytest.mark.parametrize("learn", LEARNERS)
@pytest.mark.parametrize("known", [{"tiers": [["x", "y"], ["s"]]}, {"sinks": ["s"]}])
def test_a_later_column_is_never_tried_as_a_separator(learn, known):
    asked = []
    data = pd.DataFrame(np.random.default_rng(0).integers(2, size=(50, 3)), columns=[*"xys"])

    def test(x, y, given):
        asked.append(given)
        return float("s" in given)

    graph = learn(data, test=test, knowledge=ce.Knowledge(**known), colliders="majority")
    assert graph.kind("x", "y") and {("x",), ("y",)} <= set(asked) and ("s",) not in asked


def with_gaps(seed, n_samples, effect=0.0):
    """x and y cause w, which decides whether x is recorded."""
    rng = np.random.default_rng(seed)
    x = rng.random(n_samples) < 0.5
    y = rng.random(n_samples) < 0.5 + effect * (x - 0.5)
    w = flipped(rng, x | y, 0.1)
    return pd.DataFrame(
        {"x": np.where(w & (rng.random(n_samples) < 0.6), np.nan, x), "y": y, "w": w}
    )


@pytest.mark.parametrize("learn", ENTROPIC)
def test_an_edge_made_by_missing_values_goes_and_a_true_one_stays(learn):
    graphs = [learn(with_gaps(seed, 6000)) for seed in range(8)]
    assert not any(graph.kind("x", "y") for graph in graphs)
    assert any("Assuming" in notice and "'w'" in notice for notice in graphs[0].notices)
    assert all(learn(with_gaps(seed, 6000, effect=0.4)).kind("x", "y") for seed in range(4))


def test_missing_values_are_corrected_in_a_table_of_counts_and_for_a_numeric_predictor():
    counts = with_gaps(0, 6000).value_counts(dropna=False).reset_index()
    assert ce.entropic_pc(counts, weights="count").kind("x", "y") is None
    for seed in range(3):
        rng = np.random.default_rng(seed)
        x, y, noise = rng.normal(size=(3, 3000))
        w = x + y + noise
        lost = rng.random(3000) < 0.8 / (1 + np.exp(-2 * w))
        graph = ce.entropic_pc(pd.DataFrame({"x": np.where(lost, np.nan, x), "y": y, "w": w}))
        assert graph.kind("x", "y") is None, seed


def test_the_classical_test_marks_that_edge():
    row = row_of(ce.pc(with_gaps(0, 6000)), "x", "y")
    assert row["support"] == "doubtful" and "missing" in row["caveat"]


def test_gaps_at_random_earn_no_notice_and_no_caveat():
    data = passengers()[["who", "class", "survived"]]
    graph = ce.entropic_pc(data.mask(np.random.default_rng(0).random(data.shape) < 0.1))
    assert not any("Assuming" in notice for notice in graph.notices)
    assert len(graph.edges) == 3 and (graph.summary()["caveat"] == "").all()


def people(seed):
    """Six equal rows for each of 150 people, with independent traits."""
    traits = np.random.default_rng(seed).integers(3, size=(150, 4)).repeat(6, axis=0)
    return pd.DataFrame(traits, columns=[*"abcd"]).assign(person=np.arange(150).repeat(6))


@pytest.mark.parametrize("learn", LEARNERS)
def test_groups_and_survey_weights_make_no_edges_of_noise(learn):
    grouped = [learn(people(seed), groups="person") for seed in range(5)]
    assert sum(len(graph.edges) for graph in grouped) <= 4  # of 30 pairs
    assert grouped[0].settings["test"] == "auto" and "person" not in grouped[0].nodes
    rng = np.random.default_rng(0)
    table, weights = rng.integers(3, size=(1000, 8)), 2000 * rng.lognormal(0, 0.8, 1000)
    assert (
        len(learn(table, survey_weights=weights).edges)
        <= 4
        < len(learn(table, weights=weights, max_depth=0).edges)
    )


def test_survey_weights_undo_a_biased_sample():
    rng = np.random.default_rng(0)
    x, y = rng.random((2, 6000)) < 0.5
    chance = np.where(x & y, 0.9, 0.3)
    sample = pd.DataFrame({"x": x, "y": y, "w": 1 / chance})[rng.random(6000) < chance]
    assert ce.entropic_pc(sample[["x", "y"]]).kind("x", "y")
    assert ce.entropic_pc(sample, survey_weights="w").edges.empty
    result = ce.bootstrap(ce.entropic_pc, sample, survey_weights="w", n_resamples=10)
    assert result.frequency("x", "y") <= 0.1


def test_the_bootstrap_draws_whole_groups():
    data, seen = people(0), []

    def own(table, groups):
        seen.append(set(table[groups].value_counts()))
        return ce.entropic_pc(table, groups=groups)

    for learner in ce.entropic_pc, own:
        edges = ce.bootstrap(learner, data, groups="person", n_resamples=10).edges
        assert edges["frequency"].sum() < 1  # of 6 pairs
    assert seen == [{6}] * 11
    with pytest.raises(ValueError, match="groups must name a column"):
        ce.bootstrap(own, data, groups=data["person"].to_numpy())


def test_the_bootstrap_keeps_the_numbers_behind_the_bins():
    rng = np.random.default_rng(0)
    age = rng.normal(size=4000)
    a, b = age + 0.5 * rng.normal(size=(2, 4000))
    data = pd.DataFrame({"age": age, "a": a, "b": b})
    result = ce.bootstrap(ce.entropic_pc, data, n_resamples=5)
    assert result.frequency("a", "b") <= 0.2 and result.frequency("a", "age") == 1
    assert result.edges.equals(
        ce.bootstrap(ce.entropic_pc, data.iloc[::-1, ::-1], n_resamples=5).edges
    )


def test_an_edge_that_only_a_check_or_the_user_keeps_is_doubtful():
    ward = pd.DataFrame({"drug": list("yyyynnnn"), "recovered": list("yyynynnn")})
    patients = pd.concat([ward.assign(ward=name) for name in "ABCD"])
    known = ce.Knowledge(required=[("ward", "drug")])
    graph = ce.entropic_pc(patients, test="g2", knowledge=known, review=False)
    assert row_of(graph, "drug", "recovered")["support"] == "doubtful"
    assert row_of(graph, "ward", "drug")[["support", "direction"]].tolist() == ["doubtful", "given"]


def test_a_graph_is_learned_again_with_its_own_options():
    graph = ce.entropic_pc(people(0), groups="person", alpha=0.01, conservative=True)
    again = graph._learn_again(knowledge=ce.Knowledge(required=[("a", "b")]), progress=False)
    assert again.settings == graph.settings and again.method == "EntropicPC-C"
    assert again.kind("a", "b") == "-->" and again._learn_again().kind("a", "b") == "-->"


@pytest.mark.parametrize("learn", [partial(ce.entropic_pc, review=False), ce.entropic_fci])
def test_forward_selection_finds_large_separating_sets(learn, monkeypatch):
    rng = np.random.default_rng(0)
    causes = rng.random((4, 20_000)) < 0.5
    x, y = rng.random((2, 20_000)) < 0.1 + 0.2 * causes.sum(axis=0)
    data = pd.DataFrame(np.column_stack([x, y, *causes]))
    monkeypatch.setattr("commonentropy.separators.SMALL_WORK", 0)
    graph = learn(data)
    assert graph.separating_sets(0, 1) == ((2, 3, 4, 5),) and len(graph.edges) == 8
    assert any("max_depth" in notice for notice in graph.notices)
