"""Missing codes, stray words, dummies and matching bins: what a table's coding hides."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import commonentropy as ce
from commonentropy import __main__ as command
from commonentropy.app.workbench import values_to_offer
from commonentropy.data.dummies import dummy_groups


def said(data, kind=None):
    return "\n".join(str(note) for note in ce.inspect_data(data) if kind in (None, note.kind))


def through_a_file(frame, **options):
    return ce.read_table(io.StringIO(frame.to_csv(index=False)), **options)


def sensors(code, seed=0):
    rng = np.random.default_rng(seed)
    true = {"T": rng.normal(5, 9, 900), "RH": rng.uniform(9, 90, 900), "CO": rng.gamma(2, 3, 900)}
    true, failed = pd.DataFrame(true).round(1), rng.random((900, 3)) < 0.04
    return true.mask(failed, code), true.mask(failed)


@pytest.mark.parametrize("code", [-200, -273.15, 555, 6999, 32767, -3.4e38, 1.7e308])
def test_any_code_is_found_by_where_it_sits(code):
    coded, clean = sensors(code)
    assert said(coded, "hint").count("if that means missing") == 3
    read = through_a_file(coded)
    assert_frame_equal(read, clean)
    assert "read as missing" in said(read, "ambiguous") and not said(read, "hint")
    assert_frame_equal(through_a_file(coded, missing=[]), coded)
    assert_frame_equal(through_a_file(coded, missing={"T": ["refused"]}), clean)
    assert_frame_equal(through_a_file(coded[["T", "RH"]]), coded[["T", "RH"]])


def test_a_shared_code_stays_where_it_is_an_ordinary_value_and_so_does_zero():
    coded = sensors(-200)[0].assign(balance=np.arange(900) % 450 - 300)
    assert (through_a_file(coded).balance == coded.balance).all()
    earnings = (sensors(0)[1].abs() + 500).fillna(0)
    assert_frame_equal(through_a_file(earnings), earnings)


@pytest.mark.parametrize(
    ("answers", "codes"),
    [
        ([1, 2], [7, 9]),
        (range(1, 6), [7, 9]),
        (range(1, 10), [99]),
        ([*range(1, 11), 12, 15], [77, 99]),
        ([0, 1], [55]),
    ],
)
def test_the_codes_of_a_survey_are_found_together(answers, codes):
    assert f"missing={{'q': {codes}}}" in said({"q": [*answers] * 20 + codes * 3})


@pytest.mark.parametrize("seed", range(5))
def test_tails_heaps_and_scales_are_no_codes(seed):
    rng = np.random.default_rng(seed)
    true = {
        "income": rng.lognormal(10, 1, 2000).round(-3),
        "top coded": rng.lognormal(10, 1, 2000).round().clip(max=150_000),
        "two peaks": (rng.normal(0, 1, 2000) + 30 * (rng.random(2000) < 0.1)).round(1),
        "frost": rng.integers(-3, 30, 2000),
        "pH": rng.uniform(5, 9.9, 2000).round(1),
        "scale": rng.integers(-2, 3, 2000),
        "grade": rng.integers(5, 10, 2000),
        "dose": rng.choice([0, 1, 10, 100], 2000),
    }
    assert "means missing" not in said(true)


@pytest.mark.parametrize("decimal", [".", ","])
@pytest.mark.parametrize("digits", [0, 4])
def test_a_stray_word_is_named_with_its_line_and_a_remedy_that_works(decimal, digits):
    kg = np.random.default_rng(0).normal(70, 9, 400).round(digits)
    cells = [str(value).replace(".", decimal) for value in kg]
    cells[5], cells[17] = "NA", "refused"
    text = "kg;arm\n" + "".join(f"{cell};{'ab'[i % 2]}\n" for i, cell in enumerate(cells))
    notes = ce.inspect_data(ce.read_table(io.StringIO(text)))
    (note,) = (note for note in notes if note.kind in ("set aside", "ambiguous"))
    assert "'refused' (first in line 19)" in note.message
    assert note.message.endswith("missing={'kg': ['refused', 'NA']}")
    mended = ce.read_table(io.StringIO(text), missing={"kg": ["refused", "NA"]})
    assert mended.kg.dropna().tolist() == np.delete(kg, [5, 17]).tolist()


def test_a_stray_word_in_a_frame_is_named_and_offered_in_the_workbench():
    cells = pd.Series([*np.arange(200) / 3, "refused"])
    assert "'refused' in row 200" in said({"kg": cells}, "set aside")
    assert "refused" in values_to_offer(cells)


def people(seed=0, n_rows=1500):
    rng = np.random.default_rng(seed)
    region = rng.choice(["east", "north", "south", "west"], n_rows, p=[0.2, 0.6, 0.197, 0.003])
    job = rng.choice(["clerk", "farmer", "nurse"], n_rows)
    ill = rng.random(n_rows) < np.where(region == "east", 0.7, 0.2)
    return pd.DataFrame({"region": region, "job": job, "ill": ill})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("prefix", [None, ""])
@pytest.mark.parametrize("values", [(False, True), (0.0, 1.0), ("no", "yes"), (None, "x")])
def test_dummies_are_found_in_any_order_and_merge_into_the_original(seed, prefix, values):
    original = people(seed)
    dummies = pd.get_dummies(original[["region", "job"]], prefix, "_" if prefix is None else "")
    dummies = dummies.map(values.__getitem__).assign(ill=original.ill)
    shuffled = dummies.sample(frac=1, axis=1, random_state=seed)
    merged = ce.merge_dummies(shuffled)
    assert {tuple(merged[name]) for name in merged} == {tuple(original[name]) for name in original}
    assert prefix == "" or set(merged) == set(original)
    assert said(shuffled).count("dummies:") == 2 and not said(merged, "dummies")
    assert shuffled.shape == dummies.shape


def test_a_level_that_was_left_out_is_other_and_a_gap_stays_a_gap():
    job = people().job
    dummies = pd.get_dummies(job, "job", drop_first=True, dtype=float)
    dummies.iloc[0] = np.nan
    merged = ce.merge_dummies(dummies).job
    assert pd.isna(merged[0]) and (merged == job.replace("clerk", "other"))[1:].all()


def test_only_the_groups_that_are_named_are_merged():
    dummies = pd.get_dummies(people())
    assert list(ce.merge_dummies(dummies, ["job_nurse"]))[-2:] == ["region_west", "job"]
    with pytest.raises(ValueError, match="'ill' is no column in a group"):
        ce.merge_dummies(dummies, ["ill"])


def test_independent_rare_columns_are_seldom_taken_for_dummies():
    rng = np.random.default_rng(0)
    tables = (rng.random((300, 30)) < rng.uniform(0.005, 0.2, 30) for _ in range(100))
    assert sum(bool(dummy_groups(pd.DataFrame(table))) for table in tables) <= 3


def test_a_dummys_link_is_not_explained_away_by_the_other_dummies():
    dummies = pd.get_dummies(people().query("region != 'west'"))
    graph = ce.entropic_pc(dummies)
    shared = ce.mutual_information(pd.crosstab(dummies.region_east, dummies.ill))
    edges = graph.summary()
    (edge,) = edges[(edges.source == "ill") | (edges.target == "ill")].itertuples()
    assert edge.strength == pytest.approx(shared, rel=0.1) and edge.support == "firm"
    assert not any(notice.startswith("dense") for notice in graph.notices)


def test_the_command_offers_its_flag_and_obeys_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.get_dummies(people(), dtype=int).to_csv("t.csv", index=False)
    quick = ["t.csv", "--quiet", "--jobs=1", "--verdicts=0", "-o", "g.json", "--overwrite"]
    assert command.main(quick) == 0 and "--merge-dummies makes" in capsys.readouterr().out
    assert command.main([*quick, "--merge-dummies", "--roots", "reg*"]) == 0
    assert "region --> ill" in capsys.readouterr().out


@pytest.mark.parametrize("order", [["treated", "dose"], ["dose", "treated"]])
def test_a_dose_is_no_copy_of_being_treated_but_a_change_of_unit_is_one(order):
    rng = np.random.default_rng(0)
    treated = rng.random(3000) < 0.04
    data = pd.DataFrame({"treated": treated, "dose": treated * rng.integers(1, 26, 3000) / 10})
    data = data[order].assign(mg=data.dose * 1000)
    assert said(data, "copy") == "copy: 'mg': it repeats 'dose', so no test can tell the two apart"
    notices = ce.pc(data).notices
    assert "binned: 'dose': its bins are determined by 'treated'" in notices
    assert not any(notice.startswith("copy: 'dose'") for notice in notices)
