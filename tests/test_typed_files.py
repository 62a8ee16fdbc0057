"""SPSS, Stata, SAS, Parquet and ARFF files are read as their owners mean them."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import commonentropy as ce
from commonentropy.data.codes import encode
from commonentropy.data.report import attached_notes

SCALE = dict(enumerate(["gar nicht", "kaum", "etwas", "recht", "sehr"], 1))


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    "Saves columns of codes with the same labels on each, and reads them back."

    def saved_and_read(columns, labels, measure=None, **options):
        frame, path = pd.DataFrame(columns), tmp_path / f"t.{request.param}"
        declared = {"variable_value_labels": dict.fromkeys(frame, labels)}
        if measure and request.param == "sav":
            declared["variable_measure"] = dict.fromkeys(frame, measure)
        getattr(pyreadstat, f"write_{request.param}")(frame, path, **declared)
        return ce.read_table(path, **options)

    saved_and_read.has_measures = request.param == "sav"
    return saved_and_read


def said(frame):
    return "\n".join(map(str, attached_notes(frame)))


@pytest.mark.parametrize("measure", [None, "ordinal", "scale"])
def test_labelled_answers_are_encoded_as_their_codes_are(labelled, measure):
    codes = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (200, 3))).add_prefix("q")
    ours, plain = encode(labelled(codes, SCALE, measure)), encode(codes)
    assert (ours.codes == plain.codes).all()
    assert all((ours.scores(i) == plain.scores(i)).all() for i in range(3))


@pytest.mark.parametrize(
    ("labels", "is_scale"),
    [
        ({1: "north", 2: "east", 3: "west"}, False),
        ({1: "nie", 3: "immer"}, True),
        ({1: "year 1 term 9", 2: "year 1 term 10", 3: "year 2 term 1"}, True),
        ({1: "ward 7", 2: "ward 2", 3: "ward 5"}, False),
    ],
)
def test_a_nominal_column_has_no_order_unless_its_labels_show_one(labelled, labels, is_scale):
    cells = labelled({"x": [3, 1, 2]}, labels, "nominal").x
    assert cells.cat.codes.tolist() == [2, 0, 1]
    assert cells.cat.ordered == (is_scale or not labelled.has_measures)


def test_codes_that_share_a_label_stay_apart(labelled):
    frame = labelled({"q": [4, 1, 2, 3]}, {1: "Agree", 2: "-", 3: "-", 4: "Disagree"})
    assert frame.q.tolist() == ["Disagree", "Agree", "- (2)", "- (3)"]
    assert "the label '-'" in said(frame)


@pytest.mark.parametrize(
    ("code", "label", "is_value"),
    [
        (80, "80 or older", True),
        (90, "90 Jahre und älter", True),
        (1000, "1,000+", True),
        (80, "oldest", True),
        (0, "keine", True),
        (85, "sehr warm", True),
        (88, "verweigert", False),
        (80, "Refused", False),
        (99, "keine Angabe", False),
        (99, "99. keine Angabe", False),
        (-1, "trifft nicht zu", False),
    ],
)
def test_a_label_on_a_measurement_is_a_value_or_missing(labelled, code, label, is_value):
    values = [*range(1, 80), code]
    frame = labelled({"x": values}, {code: label})
    assert frame.x.dropna().tolist() == (values if is_value else values[:-1])
    assert label in said(frame)
    assert labelled({"x": values}, {code: label}, types={"x": "number"}).x.tolist() == values
    for marker in code, label:
        assert labelled({"x": values}, {code: label}, missing=[marker]).x.count() == 79


def test_labels_of_codes_that_never_occur_change_nothing(labelled):
    assert labelled({"age": [23, 41, 35]}, {0: "male", 1: "female"}).age.tolist() == [23, 41, 35]


def test_the_texts_of_the_questions_come_with_an_spss_file(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"q": [1, 2]}), tmp_path / "t.sav", column_labels=["Well?"])
    assert ce.read_table(tmp_path / "t.sav").attrs["column_names_to_labels"] == {"q": "Well?"}


def test_labels_that_are_numbers_can_be_asked_for(labelled):
    frame = labelled({"mg": [1, 2]}, {1: "10", 2: "50"}, types={"mg": "number"})
    assert frame.mg.tolist() == [10, 50]


def test_no_answer_on_a_scale_earns_a_hint_whose_remedy_works(labelled):
    columns, labels = {"q": [1, 2, 3, 4, 5, 9] * 3}, SCALE | {9: "weiß nicht"}
    assert "missing={'q': [9]}" in said(labelled(columns, labels))
    frame = labelled(columns, labels, missing={"q": [9]})
    assert list(frame.q.cat.categories) == list(SCALE.values()) and not said(frame)


TRIAL = pd.DataFrame({"AGE": [30, 0, np.nan, 52.5], "ARM": ["A", "B", np.nan, "é"]})


def transport(tmp_path, version=5):
    pyreadstat.write_xport(TRIAL, path := tmp_path / "t.xpt", file_format_version=version)
    return path.read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(tmp_path, version):
    frame = ce.read_table(io.BytesIO(transport(tmp_path, version)))
    assert_frame_equal(frame, TRIAL, check_exact=True)


def test_sas_data_set():
    "The file was written by write_sas of the R package haven."
    frame = ce.read_table(Path(__file__).parent / "files" / "trial.sas7bdat")
    assert_frame_equal(frame[["AGE", "ARM"]], TRIAL)
    assert encode(frame).dated == {2} and str(frame.VISIT[3]).startswith("1959-12-31")


def test_a_transport_file_from_windows(tmp_path):
    content = transport(tmp_path).replace("é".encode(), b"\xe8 ")
    frame = ce.read_table(io.BytesIO(content))
    assert frame.ARM[3] == "è" and "cp1252" in said(frame)
    assert ce.read_table(io.BytesIO(content), encoding="cp1250").ARM[3] == "č"


def test_a_transport_file_that_would_be_misread_is_refused(tmp_path):
    content = transport(tmp_path)
    two_tables = content + content[content.index(b"HEADER RECORD*******MEMB") :]
    packed = b"**COMPRESSED** " * 9
    for bad, cause in (content[:-50], "cut short"), (two_tables, "2 tables"), (packed, "CPORT"):
        with pytest.raises(ValueError, match=cause):
            ce.read_table(io.BytesIO(bad))


def test_an_order_declared_in_arrow_or_polars_is_kept():
    words, places = list(SCALE.values()), [4, 0, None, 2, 1, 3]
    arrow = pa.table({"q": pa.DictionaryArray.from_arrays(pa.array(places), words, ordered=True)})
    backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    enum = pl.DataFrame(arrow.to_pydict(), {"q": pl.Enum(words)})
    for data in arrow, backed, enum, ce.read_table(io.BytesIO(backed.to_parquet())):
        np.testing.assert_array_equal(encode(data).scores(0), np.array(places, float) + 1)
    assert isinstance(backed.q.dtype, pd.ArrowDtype)


def arff_date(layout, text):
    return ce.read_table(
        io.StringIO(f'@relation r\n@attribute d date "{layout}"\n@data\n"{text}"\n?')
    )


@pytest.mark.parametrize(
    ("layout", "text", "meant"),
    [
        ("dd-MMM-yy", "01-Feb-20", "2020-02-01"),
        ("M/d/yyyy", "1/2/2020", "2020-01-02"),
        ("yyyyMMdd", "20200102", "2020-01-02"),
        ("EEE, d MMMM yyyy 'at' h:mm a", "Sat, 1 February 2020 at 3:04 PM", "2020-02-01 15:04"),
        ("yyyy-MM-dd'T'HH:mm:ss.SSSZ", "2020-02-01T10:00:00.250+0100", "2020-02-01 09:00:00.25Z"),
    ],
)
def test_arff_dates_follow_their_format(layout, text, meant):
    dates = arff_date(layout, text).d
    assert dates[0] == pd.Timestamp(meant) and pd.isna(dates[1])


@pytest.mark.parametrize("layout", ["dd-MMM-yy", "G w", "dd dd"])
def test_arff_dates_that_stay_text_say_so(layout):
    frame = arff_date(layout, "01-Mär-20")
    assert frame.d[0] == "01-Mär-20" and "'01-Mär-20' does not fit" in said(frame)
