"""A file, however it was saved, reads as the clean frame, or the cause is named."""

import bz2
import csv
import gzip
import io
import json
import lzma
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from pandas.testing import assert_frame_equal

import commonentropy as ce
from commonentropy.data import report as limits
from commonentropy.data.report import attached_notes
from commonentropy.files import text as text_files
from commonentropy.files import typed

rng = np.random.default_rng(0)
CLEAN = pd.DataFrame(
    {
        "sex": rng.choice(["female", "male"], 40),
        "diplôme": rng.choice(["université, grande école", "lycée", "aucun"], 40),
        "pain": rng.choice(["None", "Mild", "Severe"], 40),
        "age": rng.integers(18, 90, 40),
        "income": rng.lognormal(7, 1, 40).round(2),
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEAD, BODY = TEXT.split("\n", 1)


def read(content, **options):
    return ce.read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def said(frame, kind=None):
    return "\n".join(str(note) for note in attached_notes(frame) if kind in (None, note.kind))


def column(*cells, **options):
    "The values read from a column beside a second one, and the notes."
    rows = [f"{cell};{'ab'[i % 2]}" for i, cell in enumerate(cells)]
    frame = read("\n".join(["x;other", *rows]), header_rows=1, sep=";", **options)
    return [None if pd.isna(value) else value for value in frame["x"]], said(frame)


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(text):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("table.csv")).size = len(text.encode())
        archive.addfile(entry, io.BytesIO(text.encode()))
    return file.getvalue()


def workbook(sheets, merged=()):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    for cells in merged:
        page.merge_cells(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


ROWS = [list(CLEAN), *CLEAN.astype(object).to_numpy().tolist()]
UNICODE = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
VARIANTS = {
    "plain": TEXT,
    **{name: TEXT.encode(name) for name in [*UNICODE, "latin-1", "cp1252"]},
    **{f"line end {end!r}": TEXT.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n"]},
    **{f"separator {sep!r}": CLEAN.to_csv(index=False, sep=sep) for sep in ";\t| "},
    "decimal commas": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": CLEAN.to_csv(index=False, decimal=","),
    "thousands": CLEAN.assign(income=CLEAN.income.map("{:,.2f}".format)).to_csv(index=False),
    "currency": CLEAN.assign(income=CLEAN.income.map("${:,.2f}".format)).to_csv(index=False),
    "sep line": "sep=:\n" + CLEAN.to_csv(index=False, sep=":"),
    "all quoted": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "single quotes": CLEAN.to_csv(index=False, quoting=csv.QUOTE_ALL, quotechar="'"),
    "padded": CLEAN.to_csv(index=False, sep=";", quoting=csv.QUOTE_ALL).replace(";", " ; "),
    "decomposed accents": TEXT.replace("é", "e\u0301", 3),
    "title": "Survey of 2024\n" + TEXT,
    "title with commas": "Survey, wave 2, all regions, final\n" + TEXT,
    "padded title": "Survey,,,,\n,,,,\n" + TEXT,
    "export details": "Exported:,2024-05-01\nRows:,40\n\n" + TEXT,
    "comments": "# made by a script\n# sex, age, and so on, as usual, in order\n" + TEXT,
    "group header": "person,,,measures,\n" + TEXT,
    "units": f"{HEAD}\n,,,years,EUR\n{BODY}",
    "question texts": f"{HEAD}\nYour sex?,Your degree?,Any pain?,Your age?,Your income?\n{BODY}",
    "dashes for units": f"{HEAD}\n,,,-,-\n{BODY}",
    "a rule": f"{HEAD}\n---,---,---,---,---\n{BODY}",
    "blank rows": "\n" + TEXT.replace("\n", "\n\n,,,,\n", 3) + "\n\n",
    "empty last column": TEXT.replace("\n", ",\n"),
    "comma after data only": f"{HEAD}\n" + BODY.replace("\n", ",\n"),
    "empty first column": "".join(f",{line}\n" for line in TEXT.splitlines()),
    "saved index": CLEAN.to_csv(),
    "named index": CLEAN.to_csv(index_label="rownames"),
    "R row names": CLEAN.to_csv(index_label=False),
    "repeated header": CLEAN[:20].to_csv(index=False) + CLEAN[20:].to_csv(index=False),
    "total": TEXT + "Total,,,2100,70000.5\n",
    "source": TEXT + "\nSource: our own survey, 2024\n",
    "no last line end": TEXT.rstrip(),
    "DOS end of file": TEXT + "\x1a",
    "gzip": gzip.compress(TEXT.encode()),
    "bzip2": bz2.compress(TEXT.encode()),
    "xz": lzma.compress(TEXT.encode()),
    "tar": tarred(TEXT),
    "zip": zipped({"a/table.csv": TEXT, "__MACOSX/a/._table.csv": "x", "README.txt": "Hello"}),
    "xlsx": workbook({"data": ROWS}),
    "xlsx with a cover": workbook({"cover": [["Survey"]], "data": ROWS}),
    "xlsx with a merged title": workbook({"data": [["Survey"], [], *ROWS]}, ["A1:E1"]),
    "xlsx off the corner": workbook({"data": [[], *([None, *row] for row in ROWS)]}),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_frame(variant):
    assert_frame_equal(read(VARIANTS[variant]).reset_index(drop=True), CLEAN)


@pytest.mark.parametrize("variant", ["plain", "utf-16", "gzip", "xlsx"])
def test_a_clean_file_needs_no_notes(variant):
    assert said(read(VARIANTS[variant])) == ""


@pytest.mark.parametrize(
    "variant", ["title", "units", "total", "source", "repeated header", "saved index"]
)
def test_whatever_is_left_out_is_mentioned(variant):
    assert any(words in said(read(VARIANTS[variant])) for words in ["left out", "row labels"])


REFUSED = {
    "empty": (b"", "empty"),
    "blank": (" \n,,\n", "empty"),
    "only a header": (HEAD, "no data"),
    "long line": (TEXT + "male,lycée, public,Mild,30,5\n", "line 42.*6 fields"),
    "broken off": (TEXT + "male,lyc", "line 42.*2 fields"),
    "open quote": (TEXT.replace("aucun", '"aucun', 1), "quote"),
    "unquoted decimal commas": ("a,b\n" + "1,5,2,5\n3,5,2,25\n" * 5, "4 fields"),
    "mixed encodings": (TEXT.encode() + "male,lycée,Mild,30,5\n".encode("cp1252"), "Line 42"),
    "half a character": (TEXT.encode("utf-16")[:-1], "not valid utf-16"),
    "random bytes": (rng.bytes(3000), "not text"),
    "zeros in the middle": (TEXT[:500] + "\0" * 512 + TEXT[900:], "not text"),
    "old Excel": (b"\xd0\xcf\x11\xe0" + bytes(600), "save it as .xlsx"),
    "web page": ("<!DOCTYPE html>\n<p>Not found, sorry</p>", "web page"),
    "JSON": (CLEAN.to_json(orient="records"), "read_json"),
    "two tables in a zip": (zipped({"a.csv": TEXT, "b.csv": TEXT}), "member="),
    "hollow workbook": (zipped({"xl/workbook.xml": "<"}), "damaged"),
    "too wide": ("x," * 6000 + "\n" + "1," * 6000, "5,000"),
    **{
        f"truncated {name}": (VARIANTS[name][:-9], "damaged or cut short")
        for name in ["gzip", "bzip2", "xz", "zip", "tar", "xlsx"]
    },
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_file_is_refused_with_the_cause(case):
    content, cause = REFUSED[case]
    with pytest.raises(ValueError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sep": ";;"}, "one character"),
        ({"encoding": "klingon"}, "unknown"),
        ({"sheet": "data"}, "does not apply"),
        ({"member": "a.csv"}, "does not apply"),
        ({"skip_rows": -1}, "skip_rows"),
        ({"skip_rows": 99}, "empty"),
        ({"header_rows": 99}, "no data"),
        ({"footer_rows": 99}, "no data"),
        ({"ragged": "ignore"}, "ragged"),
        ({"decimal": "'"}, "decimal"),
        ({"missing": {"agee": [0]}}, "Did you mean 'age'"),
        ({"types": {"sex": "number"}}, "not numbers"),
        ({"types": {"sex": "date"}}, "dates"),
        ({"max_bytes": 100}, "max_bytes"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        read(TEXT, **options)


def test_paths(tmp_path):
    (tmp_path / "survey.csv").write_bytes(VARIANTS["xlsx"])  # the name is no evidence
    assert_frame_equal(ce.read_table(str(tmp_path / "survey.csv")), CLEAN)
    with pytest.raises(FileNotFoundError, match="Did you mean 'survey.csv'"):
        ce.read_table(tmp_path / "survay.csv")
    with pytest.raises(ValueError, match="folder"):
        ce.read_table(tmp_path)
    with pytest.raises(TypeError, match="path"):
        ce.read_table(CLEAN)


def test_a_small_archive_of_a_huge_file_is_refused_early():
    bomb = gzip.compress(b"0,1\n" * 250_000) * 200
    tracemalloc.start()
    with pytest.raises(ValueError, match="max_bytes"):
        read(bomb, max_bytes=2**21)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["José", "Müller", "Søren", "François", "crème"]),
        ("cp1252", ["5 €", "don’t know", "18–25", "“other”"]),
        ("cp1252", ["¿sí?", "año", "1º", "µg/m³"]),
        ("cp1250", ["Łódź", "Kraków", "wyższe", "średnie"]),
        ("cp1251", ["мужской", "женский", "затрудняюсь ответить", "высшее образование"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "συμφωνώ απόλυτα", "δεν γνωρίζω"]),
        ("gbk", ["非常同意", "不同意", "不知道", "我们的学生"]),
    ],
)
def test_code_pages(encoding, words):
    frame = read("".join(["word;n\n", *(f"{word};1\n" for word in words)]).encode(encoding))
    assert frame["word"].tolist() == words
    assert "encoding=" in said(frame)


@pytest.mark.parametrize(
    ("cells", "values", "notice"),
    [
        (["Yes", "yes", "YES ", "Yes", "No"], ["Yes"] * 4 + ["No"], "merged"),
        (["y", "Y", "Y", "N"], ["Y", "Y", "Y", "N"], "merged"),
        (["PhD", "PhD", "phd", "BSc"], ["PhD", "PhD", "PhD", "BSc"], "merged"),
        (["AA", "Aa", "aa"], ["AA", "Aa", "aa"], "merge_case"),
        (["A/A", "A/a", "a/a"], ["A/A", "A/a", "a/a"], "merge_case"),
        (["RrYy", "RRYY", "rryy"], ["RrYy", "RRYY", "rryy"], "merge_case"),
        (["None", "Mild", ""], ["None", "Mild", None], ""),
        (["None", "1", "2"], ["None", "1", "2"], ""),
        (["a", "?", "NA", "#DIV/0!"], ["a", None, None, None], "'?', 'NA' read as missing"),
        (["EU", "NA", "AS"], ["EU", "NA", "AS"], "'NA' was kept"),
        (["AA", "AG", "NA"], ["AA", "AG", None], "read as missing"),
        (["+", "-"], ["+", "-"], ""),
        (["1", "-", "2"], [1, None, 2], "read as missing"),
        (["01", "1", "007"], ["01", "1", "007"], "leading zero"),
        (['="007"', '="010"'], ["007", "010"], "leading zero"),
        (["9007199254740993", "1"], ["9007199254740993", "1"], "too many digits"),
        (["1.1", "1.10", "2"], [1.1, 1.1, 2], "keeps them apart"),
        (["1.234,5", "1.234", "987"], [1234.5, 1234, 987], "1234"),
        (["1,234.5", "1,234", "987"], [1234.5, 1234, 987], "1234"),
        (["1,234", "987"], [1.234, 987], "ambiguous"),
        (["1 234,5", "−2", "(3)", "1e3"], [1234.5, -2, -3, 1000], "decimal"),
        (["12,5 %", "50 %"], [12.5, 50], "'%'"),
        (["1", "inf", "-Inf"], [1, np.inf, -np.inf], ""),
        (["5 mg", "10 mg"], ["5 mg", "10 mg"], ""),
        (["$5 to $10", ">=7.5", "=1+1"], ["$5 to $10", ">=7.5", "=1+1"], ""),
        (["1", "2", "3", "-99"], [1, 2, 3, -99], ""),
        ([*"123456", "<0.5"], [*"123456", "<0.5"], "'<0.5' (first in line 8) among"),
        (["TRUE", "FALSE"], [True, False], ""),
        (["01/02/2024", "03/02/2024"], ["01/02/2024", "03/02/2024"], "dayfirst="),
        (["01/02/2024", "01/13/2024"], list(pd.to_datetime(["20240102", "20240113"])), "month"),
        (["2024-02-30", "2024-02-01"], ["2024-02-30", "2024-02-01"], "impossible"),
    ],
)
def test_cells(cells, values, notice):
    found, notes = column(*cells)
    assert found == values
    assert notice in notes if notice else notes == ""


@pytest.mark.parametrize(
    ("cells", "options", "values"),
    [
        (["AA", "AA", "aa"], {"merge_case": True}, ["AA"] * 3),
        (["Yes", "yes"], {"merge_case": {"x": False}}, ["Yes", "yes"]),
        (["NA", "?", ""], {"missing": []}, ["NA", "?", None]),
        (["EU", "NA"], {"missing": {"x": "NA"}}, ["EU", None]),
        (["1", "-99.0", "-99"], {"missing": [-99]}, [1, None, None]),
        (["1,234", "987"], {"decimal": "."}, [1234, 987]),
        (["007", "010"], {"types": {"x": "number"}}, [7, 10]),
        (["1.1", "1.10"], {"types": {"x": "text"}}, ["1.1", "1.10"]),
        (["01/02/2024"], {"dayfirst": True}, [pd.Timestamp("2024-02-01")]),
        (['"a', 'b"'], {"quote": ""}, ['"a', 'b"']),
    ],
)
def test_every_guess_about_cells_can_be_overridden(cells, options, values):
    assert column(*cells, **options)[0] == values


def test_every_guess_about_the_layout_can_be_overridden():
    assert len(read(VARIANTS["total"], footer_rows=0)) == 41
    assert len(read(VARIANTS["units"], header_rows=1)) == 41
    assert len(read(TEXT, header_rows=0)) == 41
    assert list(read(BODY, header_rows=1))[0] == CLEAN["sex"][0]
    assert_frame_equal(read('a "title\n' + TEXT + "x,y\n", skip_rows=1, footer_rows=1), CLEAN)
    assert read(VARIANTS["saved index"], index=False).shape == (40, 6)
    assert read(TEXT, index=True).index.name == "sex"
    assert list(read("è,b\n1,2".encode("cp1252"), encoding="cp1250")) == ["č", "b"]
    assert_frame_equal(read(zipped({"a.csv": "x", "b.csv": TEXT}), member="b.csv"), CLEAN)


def test_ragged_lines_on_request():
    text = TEXT + "male,aucun\n"
    assert read(text, ragged="pad").iloc[-1].isna().sum() == 3
    skipped = read(text + "a,b,c,1,2,3\n", ragged="skip")
    assert_frame_equal(skipped, CLEAN)
    assert "2 lines left out" in said(skipped)


@pytest.mark.parametrize(
    "columns", [list(CLEAN), ["sex", "pain"], ["age", "income"], ["pain", "age"]]
)
def test_a_file_without_a_header_loses_no_row(columns):
    frame = read(CLEAN[columns].to_csv(index=False, header=False))
    assert_frame_equal(frame.set_axis(columns, axis=1), CLEAN[columns])
    assert "header_rows=1" in said(frame, "ambiguous")


@pytest.mark.parametrize("names", ["0,1,2", "2019,2020,2021", "id,1990,2000", "a,b,c"])
def test_names_that_look_like_data(names):
    values = "abc" if names == "a,b,c" else "012"
    body = pd.DataFrame(np.random.default_rng(1).choice(list(values), (30, 3)))
    frame = read(f"{names}\n" + body.to_csv(index=False, header=False))
    assert list(frame) == names.split(",") and len(frame) == 30


def test_tick_boxes_that_hold_their_own_name():
    ticks = {name: np.where(CLEAN.age % n, name, "") for n, name in [(2, "tea"), (3, "milk")]}
    frame = read(CLEAN[["sex"]].assign(**ticks).to_csv(index=False))
    assert list(frame) == ["sex", "tea", "milk"] and len(frame) == 40
    assert "read as a tick box" in str(ce.inspect_data(frame))


def test_duplicate_and_missing_names():
    frame = read("a,a,,a.1\n1,2,3,4\n5,6,7,8\n")
    assert list(frame) == ["a", "a.2", "Unnamed: 2", "a.1"]
    assert "renamed" in said(frame) and "no name" in said(frame)


def test_rows_of_data_that_look_like_something_else_are_kept():
    assert len(read("kind,n\nTotal,1\nPartial,2\nTotal,3\n")) == 3
    assert len(read("rating,n\nLow,1\nHigh,2\nAverage,3\n")) == 3
    assert len(read(TEXT + "male,,,,\n")) == len(read(TEXT + "I would not say,,,,\n")) == 41
    assert len(read("male,,,,\n" + BODY)) == 41
    assert len(read(f"{HEAD}\nmale,,,,\n{BODY}")) == 41
    assert len(read(f"{HEAD}\nNA,NA,NA,NA,NA\n{BODY}")) == 41
    assert len(read(f"{HEAD}\nmale,aucun,Mild,refused,refused\n{BODY}")) == 41
    assert len(read("colour,n\n#ff0000,1\n#00ff00,2\n# of none,3\n")) == 3


def test_a_second_table_is_noticed():
    frame = read(f"{TEXT}\nv,w,x,y,z\n{BODY}")
    assert "footer_rows=41" in said(frame, "ambiguous")
    assert_frame_equal(read(f"{TEXT}\nv,w,x,y,z\n{BODY}", footer_rows=41), CLEAN)


def test_too_many_different_cells(monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXTS", 50)
    with pytest.raises(ValueError, match="different cells"):
        read(TEXT)


def test_sheets():
    book = workbook({"small": [["a", "b"], [1, 2]], "data": ROWS, "empty": []})
    assert "for 'small' pass sheet=" in said(read(book), "ambiguous")
    assert list(read(book, sheet="small")) == list(read(book, sheet=0)) == ["a", "b"]
    with pytest.raises(ValueError, match="Did you mean 'data'"):
        read(book, sheet="Data ")


def test_what_a_workbook_shows_is_what_is_read():
    day = pd.Timestamp("2024-02-01")
    rows = [["ward", "dose", "day"], ["A", 1.125, day], [None, "2,5", day], ["B", "=1+1", day]]
    frame = read(workbook({"data": rows}, ["A2:A3"]))
    assert frame["ward"].tolist() == ["A", "A", "B"]
    assert frame["dose"].tolist()[:2] == [1.125, 2.5]
    assert (frame["day"] == day).all()
    assert "no stored result" in said(frame, "ambiguous")


def test_parquet_stata_and_spss(tmp_path):
    clean = CLEAN.drop(columns="diplôme")
    messy = clean.assign(sex=clean.sex.mask(clean.index == 3, clean.sex.str.upper() + " "))
    messy.set_index("sex").to_parquet(tmp_path / "t.parquet")
    messy.to_stata(tmp_path / "t.dta", write_index=False)
    messy.to_stata(tmp_path / "new.dta", write_index=False, version=118)
    pyreadstat.write_sav(messy, str(tmp_path / "t.sav"))
    for path in tmp_path.iterdir():
        assert_frame_equal(ce.read_table(path), clean, check_dtype=False)
        assert ce.read_table(path, missing={"age": clean.age[0]}).age.isna()[0]
        with pytest.raises(ValueError, match="cannot be read"):
            read(path.read_bytes()[:150])


def test_a_missing_package_is_named(monkeypatch):
    content = CLEAN.to_parquet()
    monkeypatch.setattr(typed, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read(content)


def test_notes_reach_the_graph_by_either_road(tmp_path):
    (path := tmp_path / "t.csv").write_text(TEXT.replace("Mild", "MILD", 1), encoding="utf-8")
    frame = ce.read_table(path)
    for data in [path, frame, frame[frame.age > 20].drop(columns="sex")]:
        assert ("merged", "pain") in [(note.kind, note.column) for note in ce.pc(data).report]
    assert all(note.kind != "merged" for note in ce.pc(frame.drop(columns="pain")).report)


def test_notes_saved_by_version_1_still_load():
    frame = CLEAN.copy()
    frame.attrs["commonentropy"] = '{"version": 1, "notes": [["merged", "sex", "m is M"]]}'
    assert said(read(frame.to_parquet())) == "merged: 'sex': m is M"
    for foreign in [json.dumps({"version": 2}), "not JSON", 7]:
        frame.attrs["commonentropy"] = foreign
        assert said(frame) == ""


LABELS = ["yes", "no", "a,b", "a;b", 'say "no"', "<b>x</b>", "=1+1", "$5 to $10", "男", "it's"]


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    sep=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    n_rows=st.integers(3, 60),
    kinds=st.lists(st.sampled_from(["label", "code", "number"]), min_size=2, max_size=5),
)
def test_any_table_survives_the_round_trip(seed, sep, encoding, n_rows, kinds):
    rng = np.random.default_rng(seed)
    draw = {
        "label": lambda: rng.choice(rng.choice(LABELS, 3), n_rows),
        "code": lambda: rng.integers(0, 4, n_rows),
        "number": lambda: rng.normal(0, 100, n_rows).round(2),
    }
    frame = pd.DataFrame({f"column {i}": draw[kind]() for i, kind in enumerate(kinds)})
    text = frame.to_csv(index=False, sep=sep, decimal="," if sep == ";" else ".")
    assert_frame_equal(read(text.encode(encoding)), frame)


@settings(max_examples=150)
@given(st.text('ab1,.;"\n \t#-', max_size=40) | st.binary(max_size=30))
def test_any_content_gives_a_frame_or_a_value_error(content):
    try:
        frame = read(content)
    except ValueError as error:
        assert str(error).startswith(("The file", "Line", "No line"))
    else:
        assert frame.size and frame.columns.is_unique


def survey_export(n_rows, leading=("Respondent ID",)):
    "The rows of a SurveyMonkey export, and the names that its columns should get."
    blanks = [""] * len(leading)
    rows = [
        [*leading, "How do you travel?", "", "", "Licence", "Why?"],
        [*blanks, "Bus", "Bike", "Other (please specify)", "Response", "Open-Ended Response"],
    ]
    for i in range(n_rows):
        ticks = ["Bus" * (i % 2), "Bike" * (i % 3 == 0), f"horse {i}" * (i % 7 == 0)]
        rows.append([*[str(9000 + i)] * len(leading), *ticks, "Yes" if i % 5 else "No", f"as {i}"])
    options = [f"How do you travel? [{option}]" for option in rows[1][len(leading) : -2]]
    return rows, [*leading, *options, "Licence", "Why?"]


def as_csv(rows, **dialect):
    csv.writer(file := io.StringIO(), **dialect).writerows(rows)
    return file.getvalue()


@pytest.mark.parametrize("n_rows", [3, 100])
@pytest.mark.parametrize("n_leading", [0, 1, 2, 9])
def test_questions_are_joined_with_their_options(n_rows, n_leading):
    rows, names = survey_export(n_rows, [f"Custom {i}" for i in range(n_leading)])
    text = as_csv(rows)
    book = workbook({"data": [[cell or None for cell in row] for row in rows]})
    for frame in [read(text), read("Wave 2\n" + text), read(text, header_rows=2), read(book)]:
        assert list(frame) == names and len(frame) == n_rows
        assert "joined" in said(frame)
    assert "Bike" in read(text, skip_rows=1, header_rows=1)


def test_other_headers_of_two_lines():
    assert list(read("id,Sex,Fan\n,Response,Response\n1,f,y\n2,m,n\n")) == ["id", "Sex", "Fan"]
    levels = pd.MultiIndex.from_product([["before", "after"], ["kg", "cm"]])
    frame = read(pd.DataFrame(np.arange(40).reshape(10, 4), columns=levels).to_csv(index=False))
    assert list(frame) == ["before [kg]", "before [cm]", "after [kg]", "after [cm]"]
    for title in ["Survey,,,,,\n", "Survey, wave two\n", "Exported:,2024-05-01,,,,\n"]:
        assert list(read(title + CLEAN.to_csv())) == list(CLEAN)
    assert len(read("a,a,\nx,y,z\nx,y,z\nw,v,u\n")) == 3


@pytest.mark.parametrize("n_rows", [1, 2, 40])
def test_a_qualtrics_export(n_rows):
    head = [["StartDate", "Q1", "Q2"], ["Start Date", "Your sex?", "Any pain?"]]
    head.append([json.dumps({"ImportId": name}) for name in ["startDate", "QID1", "QID2"]])
    rows = [["2024-05-01 10:00:00", row[0], row[2]] for row in ROWS[1 : n_rows + 1]]
    frame = read(as_csv(head + rows))
    assert list(frame) == head[0] and frame.Q2.tolist() == CLEAN.pain[:n_rows].tolist()
    assert "2 rows under the names" in said(frame)


@pytest.mark.parametrize("joiner", [";", ", ", ","])
def test_a_google_forms_export_with_several_choices_in_a_cell(joiner):
    ticks = pd.DataFrame({name: CLEAN.age % n == 0 for n, name in [(2, "Bike"), (3, "By bus")]})
    cells = [joiner.join(ticks.columns[row]) for row in ticks.to_numpy()]
    rows = [[f"2024/05/01 9:{i:02}:00 PM GMT+2", cells[i], CLEAN.diplôme[i]] for i in range(40)]
    text = as_csv([["Timestamp", "Travel", "Degree"], *rows], quoting=csv.QUOTE_ALL)
    assert said(read(text), "hint").count("types=") == 1
    assert "types={'Travel': 'choices'}" in said(read(text), "hint")
    frame = read(text, types={"Travel": "choices"})
    assert_frame_equal(frame.iloc[:, 1:3], ticks.add_prefix("Travel [").add_suffix("]"))
    assert list(frame)[::3] == ["Timestamp", "Degree"]


def test_a_star_is_missing_unless_it_is_a_rating():
    assert column("1.5", "*", "2")[0] == [1.5, None, 2]
    assert column("a", "*", "b")[0] == ["a", None, "b"]
    assert column("*", "***", "NA")[0] == ["*", "***", None]
    assert column("*", "", "*")[0] == ["*", None, "*"]
    assert column("a", "*", missing=[])[0] == ["a", "*"]
    assert len(read("a\tb\nx\t1\nx\t2\n*\t3\n")) == 3


def test_a_code_for_missing_is_added_to_the_usual_markers():
    assert column("31", "999", "NA", missing={"x": [999]})[0] == [31, None, None]
    assert column("Asia", "999", "NA", "?", missing=[999])[0] == ["Asia", None, "NA", "?"]


ARFF = """% A comment, with commas, that is longer than a signature. {padding}
@RELATION 'the clinic'

@ATTRIBUTE 'smokes daily' {{yes, 'no, never', NA, Yes, unused}}
@attribute dose{{3,1,2}}
@attribute\t"kg"\tREAL  % weighed
@attribute remark string
@attribute seen date "dd.MM.yyyy"
@data
'no, never', 1, 71.5, 'it\\'s 5% more', 01.02.2024
NA\t2\t?\t"{{so}}"\t?  % a comment

Yes,?,1e2,?,'03.02.2024'
{{2 60, 3 none, 4 ?}}
""".format(padding="-" * 600)


@pytest.mark.parametrize("content", [ARFF, ARFF.replace("\n", "\r\n").encode("utf-16")])
def test_arff_keeps_its_declared_levels_and_types(content):
    frame = read(zipped({"clinic.arff": content, "README": "Hello"}))
    levels = ["yes", "no, never", "NA", "Yes", "unused"]
    expected = {
        "smokes daily": pd.Categorical(["no, never", "NA", "Yes", "yes"], levels),
        "dose": pd.Categorical(["1", "2", None, "3"], ["3", "1", "2"]),
        "kg": [71.5, None, 100, 60],
        "remark": ["it's 5% more", "{so}", np.nan, "none"],
        "seen": pd.to_datetime(["2024-02-01", None, "2024-02-03", None]),
    }
    assert_frame_equal(frame, pd.DataFrame(expected))
    assert read(content, missing={"smokes daily": "NA", "kg": 60}).iloc[:, :3].count().sum() == 8


def test_arff_agrees_with_scipy():
    from scipy.io import arff

    head = "@relation r\n@attribute sex {female,male}\n@attribute income numeric\n@data\n"
    text = head + CLEAN[["sex", "income"]].to_csv(index=False, header=False)
    theirs = [(sex.decode(), income) for sex, income in arff.loadarff(io.StringIO(text))[0]]
    assert list(read(text).itertuples(index=False)) == theirs


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ARFF + "yes,1\n", "Line 15"),
        (ARFF + "{9 1}\n", "Line 15"),
        (ARFF + "maybe,1,2,a,?\n", "'maybe' in column 'smokes daily'"),
        (ARFF + "yes,1,heavy,a,?\n", "'heavy' in column 'kg'"),
        (ARFF.replace("string", "relational"), "Line 7"),
        (ARFF.replace("remark", "kg"), "second time"),
        (ARFF.partition("@data")[0], "@data"),
        (ARFF.partition("@data")[0] + "@data", "no rows"),
    ],
    ids=range(8),
)
def test_a_bad_arff_file_is_refused_with_the_cause(content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_skipping_is_advised_only_when_it_loses_little():
    with pytest.raises(ValueError, match="ragged='skip'"):
        read(REFUSED["long line"][0])
    with pytest.raises(ValueError, match="check sep=") as caught:
        read(REFUSED["unquoted decimal commas"][0])
    assert "ragged" not in str(caught.value)


@pytest.mark.parametrize("word", ["NG/m²P", "kg/m³", "T°max", "N°lot", "µg·L", "Cœur", "½L"])
def test_french_names_with_symbols_are_western(word):
    frame = read(f"Variété;{word}\nA;1\nB;3\n".encode("cp1252"))
    assert list(frame) == ["Variété", word]


def test_the_note_on_a_code_page_quotes_a_word_that_could_be_wrong():
    frame = read("Variétés cultivées;Espèce\nA;1\nB;3\n".encode("cp1252"))
    assert "'Espèce' where cp1250 gives 'Espčce'" in said(frame)


def test_too_many_different_cells_are_refused_before_the_grid_is_built(monkeypatch):
    different = "\n".join(f"{i}a,{i}b" for i in range(100_000))
    for module in (limits, text_files):
        monkeypatch.setattr(module, "MAX_TEXTS", 80_000)
    monkeypatch.setattr(text_files, "make_grid", lambda *_: pytest.fail("the grid was begun"))
    with pytest.raises(ValueError, match="different cells"):
        read(different)
    text_files.refuse_too_many_texts((different[:200_000] + "\n") * 20, ",", '"')
