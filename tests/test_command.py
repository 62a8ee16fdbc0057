"""`python -m commonentropy`, mostly called in this process for speed."""

import html
import os
import re
import shlex
import subprocess
import sys
import threading

import numba
import numpy as np
import pandas as pd
import pytest

import commonentropy as ce
from commonentropy import __main__ as command
from commonentropy.app.analysis import ENCODING, READING, analyse, prepare, python_lines
from commonentropy.app.report import report_page


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    garden = pd.DataFrame({"rain": rng.random(600) < 0.5, "hose": rng.random(600) < 0.3})
    garden["wet"] = (garden.rain | garden.hose) ^ (rng.random(600) < 0.05)
    garden["température 男"] = (rng.normal(20, 2, 600) - 4 * garden.rain).round(2)
    garden.to_csv(tmp_path / "garden.csv", index=False)
    (tmp_path / "ragged.csv").write_text("a,b\n1,2\n3,4,5\n6,7\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    def printed(*arguments):
        status = command.main([*arguments, "--quiet", "--jobs=1"])
        out, err = capsys.readouterr()
        assert (status, err) == (0, "")
        return out

    return printed


def test_the_job_prints_and_saves_and_can_be_repeated(run, folder):
    printed = run("garden.csv")
    for words in ["600 rows, 4 columns", "binned: ", "hose --> wet", "between 'rain' and 'wet'"]:
        assert words in printed
    edges = ce.entropic_pc("garden.csv").summary().itertuples()
    places = [printed.index(f"{edge.source} {edge.kind} {edge.target}") for edge in edges]
    assert len(places) == 3 and places == sorted(places)  # the strongest first

    (folder / "garden-graph.png").write_text("mine")
    assert run("garden.csv") == printed.replace("garden-graph", "garden-graph-2")
    assert (folder / "garden-graph.png").read_text() == "mine"
    assert (folder / "garden-graph-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("algorithm", ["entropic-pc", "entropic-fci", "pc", "fci"])
def test_the_command_gives_the_librarys_graph(run, algorithm):
    options = "--alpha 0.01 --max-depth 1 --bins 3 --drop hose --tier wet --tier rain --verdicts 0"
    run("garden.csv", "--algorithm", algorithm, *options.split(), "-o", "graph.json")
    expected = getattr(ce, algorithm.replace("-", "_"))(
        ce.read_table("garden.csv").drop(columns="hose"),
        alpha=0.01,
        max_depth=1,
        bins=3,
        knowledge=ce.Knowledge(tiers=[["wet"], ["rain"]]),
    )
    assert ce.CausalGraph.from_json("graph.json").to_json() == expected.to_json()


def test_bootstrap_explanations_and_formats(run, folder):
    files = ["e.csv", "g.dot", "g.svg"]
    options = "--bootstrap 4 --explain rain hose --columns rain hose wet"
    printed = run("garden.csv", *options.split(), *(f"--output={name}" for name in files))
    assert "100%" in printed and "independent" in printed
    assert pd.read_csv("e.csv")["linked"].tolist() == [1, 1]
    assert "digraph" in (folder / "g.dot").read_text()
    run("garden.csv", "-o", "e.csv", "--overwrite")
    assert "linked" not in pd.read_csv("e.csv")


def test_the_papers_method(run):
    assert "No simple hidden cause" in run(
        "garden.csv", "--method", "paper", "--columns", "rain", "wet", "-o", "g.json"
    )
    assert ce.CausalGraph.from_json("g.json").settings["method"] == "paper"


def test_the_reports_remedies_can_be_pasted(run):
    table = ce.read_table("garden.csv").iloc[:, :3].value_counts().reset_index(name="Freq")
    table.to_csv("counts.csv", index=False)
    assert "pass --weights Freq" in run("counts.csv", "-o", "a.json")
    pasted = run("counts.csv", "--options", "weights='Freq'", "-o", "b.json")
    assert "hose --> wet" in pasted and "from 600 rows" in pasted
    assert run("counts.csv", "--weights", "Freq", "-o", "b.json", "--overwrite") == pasted


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("gardn.csv", "Did you mean 'garden.csv'"),
        (".", "folder"),
        ("ragged.csv", "line 3"),
        ("garden.csv --frobnicate", "unrecognized"),
        ("garden.csv --alpha 7", "alpha"),
        ("garden.csv --bins many", "--bins"),
        ("garden.csv --bootstrap -1", "resamples"),
        ("garden.csv --columns rain", "two columns"),
        ("garden.csv --columns rain --drop rain", "column"),
        ("garden.csv --drop rian", "Did you mean 'rain'"),
        ("garden.csv --tier rian --tier wet", "Did you mean 'rain'"),
        ("garden.csv --explain rain wett", "Did you mean 'wet'"),
        ("garden.csv --explain rain rain", "twice"),
        ("garden.csv --require rain wet --require wet rain", "cycle"),
        ("garden.csv --options sep=;", "Write options"),
        ("garden.csv -o ragged.csv", "--overwrite"),
        ("garden.csv -o garden.csv --overwrite", "is the input"),
        ("garden.csv -o graph.bmp", ".png"),
        ("garden.csv -o nowhere/graph.png", "does not exist"),
        ("--sep ;", "no FILE"),
        ("garden.csv --roots rian", "Did you mean 'rain'"),
        ("garden.csv --roots wet --require rain wet", "wet"),
        ("garden.csv --knowledge nowhere.txt", "nowhere.txt"),
        ("garden.csv --groups hsoe", "--groups names 'hsoe'"),
        ("garden.csv --test t", "g2"),
        ("garden.csv --bins 3 --bins rain=none", "name each column"),
        ("garden.csv --bins rian=3", "Did you mean 'rain'"),
        ("garden.csv --effect rain wett", "Did you mean 'wet'"),
        ("garden.csv --effect rain wet --given hsoe", "Did you mean 'hose'"),
        ("garden.csv --effect rain wet --treated often", "often"),
        ("garden.csv --effect rain wet --max-entropy -1", "--max-entropy"),
        ("garden.csv --treated True", "--effect"),
        ("garden.csv --target treated", "--effect"),
        ("garden.csv --given hose", "--effect"),
        ("garden.csv --no-graph", "--effect"),
        ("garden.csv --effect rain wet --no-graph -o a.png", "need the graph"),
        ("ragged.csv", "--sep"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(arguments, cause, folder, capsys):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert command.main([*arguments.split(), "--quiet"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and cause in line
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_control_characters_do_not_reach_the_terminal(run):
    data = ce.read_table("garden.csv").rename(columns={"wet": "\x1b[2Jwet"})
    data.to_parquet("escape.parquet")
    assert "\x1b" not in run("escape.parquet", "-o", "g.json")


def test_a_real_process_on_an_ascii_terminal():
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii"}
    module = [sys.executable, "-m", "commonentropy"]
    done = subprocess.run([*module, "garden.csv", "--quiet"], env=ascii_only, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"temp\xe9rature \u7537" in done.stdout

    failed = subprocess.run([*module, "男.csv"], env=ascii_only, capture_output=True)
    assert failed.returncode == 2 and failed.stderr.count(b"\n") == 1


def test_importing_jupyter_does_not_turn_on_progress_bars(capsys):
    import ipykernel.kernelapp  # noqa: F401

    from commonentropy.parallel import is_watched

    assert not is_watched()


WARM = "température 男"


def finding_of(result):
    return str(result).splitlines()[0]


def graph_of(run, *arguments):
    run(*arguments, "--verdicts=0", "-o", "graph.json", "--overwrite")
    return ce.CausalGraph.from_json("graph.json")


def test_knowledge_comes_from_flags_and_from_tetrads_file(run, folder):
    (folder / "known.txt").write_text("/knowledge\naddtemporal\n1 hose\n2 wet\n")
    flags = ["--knowledge", "known.txt", "--roots", "rain", "--sinks", WARM]
    known = ce.Knowledge([["hose"], ["wet"]], roots=["rain"], sinks=[WARM])
    graph = graph_of(run, "garden.csv", *flags)
    assert graph.knowledge == known
    assert graph.summary().equals(ce.entropic_pc("garden.csv", knowledge=known).summary())


@pytest.mark.parametrize("option", ["survey_weights", "groups"])
def test_a_design_gives_the_librarys_graph(run, option):
    data = ce.read_table("garden.csv").assign(design=np.arange(600) // 3 + 1)
    data.to_csv("design.csv", index=False)
    flags = [command.as_flag(option), "design", "--test", "auto", "--columns", "rain", "wet"]
    expected = ce.entropic_pc(data[["rain", "wet", "design"]], **{option: "design"})
    assert graph_of(run, "design.csv", *flags).edges.equals(expected.edges)


def test_every_abbreviation_of_a_first_flag_keeps_its_meaning():
    for flag in command.FIRST_FLAGS.split():
        for start in (flag[:end] for end in range(3, len(flag) + 1)):
            if sum(other.startswith(start) for other in command.FIRST_FLAGS.split()) == 1:
                assert command.written_out(start) == flag
    given = command.parse(shlex.split("x.csv --max 1 --co a b --t a --mi=? --d c --q --r a b"))
    assert (given.max_depth, given.columns, given.tier) == (1, ["a", "b"], [["a"]])
    assert (given.missing, given.drop, given.quiet) == (["?"], ["c"], True)


def test_a_remedy_spelled_as_flags_is_parsed_as_the_same_arguments():
    remedies = {
        **dict.fromkeys(["weights", "survey_weights", "groups", "sheet", "time"], "it's = odd"),
        **dict.fromkeys(["skip_rows", "header_rows", "footer_rows", "max_bytes", "lags"], 2),
        **{"sep": "\t", "quote": "", "encoding": "cp1250", "member": "a b.csv", "decimal": ","},
        **{"ragged": "pad", "index": False, "dayfirst": True, "merge_case": {"a": False}},
        "bins": {"a=b": 4, "zip code": "none", "age": [18, 65.5]},
        "missing": {"age": ["-99", "no answer"]},
        "types": {"How do you travel?": "choices"},
        "merge_dummies": ["north", "job a"],
    }
    assert set(remedies) == {*READING, *ENCODING}
    typed = " ".join(command.as_flag(name, value) for name, value in remedies.items())
    assert command.data_options(command.parse(shlex.split(typed))) == remedies


def test_notices_name_flags_under_the_command_and_arguments_after_it(run):
    ce.read_table("garden.csv").assign(id=range(600)).to_csv("ids.csv", index=False)
    printed = run("ids.csv", "--verdicts=0", "-o", "graph.json")
    assert "--bins id=4" in printed and "--before" in printed and "bins={" not in printed
    assert "bins={'id': 4}" in str(ce.inspect_data("ids.csv"))


def test_verdicts_are_adjusted_and_skip_recodings(run):
    data = ce.read_table("garden.csv").iloc[:, :3]
    data.assign(dry=~data.wet).to_csv("copied.csv", index=False)
    table = prepare(ce.read_table("copied.csv"), [*data, "dry"], {})
    assert not any(verdict.given for verdict in analyse(table, progress=False).verdicts())
    analysis = analyse(table, knowledge=ce.Knowledge(roots=["rain", "hose"]), progress=False)
    assert set(analysis.edges.iloc[0][["source", "target"]]) == {"wet", "dry"}
    verdict, other = analysis.verdicts()
    assert "rain" in verdict.headline and list(verdict.given) == ["hose"]
    assert "hose" in other.headline and list(other.given) == ["rain"]
    assert finding_of(verdict) in run(
        "copied.csv", "--roots", "rain", "hose", "--verdicts=1", "-o", "graph.json"
    )
    asked = run("garden.csv", "--verdicts=0", "--explain", "rain", "wet", "--given", WARM)
    assert str(ce.infer_link("garden.csv", "rain", "wet", [WARM])).splitlines()[1] in asked


@pytest.mark.parametrize("given", [[], ["--given", "hose"]])
def test_an_explanation_says_whether_its_threshold_was_given(run, given):
    def explained(*limit):
        printed = run("garden.csv", "--verdicts=0", *limit, "--explain", "rain", "wet", *given)
        return " ".join(printed.split())

    assert "has at most 1 bit, the default assumption" in explained()
    assert "has at most 1 bit, as given by --max-entropy" in explained("--max-entropy=1")


def test_an_effect_follows_the_known_order(run):
    flags = ["garden.csv", "--verdicts=0", "--overwrite", "-o", "g.json", "--effect", "wet", WARM]
    expected = ce.estimate_effect("garden.csv", "wet", WARM, ["rain", "hose"], target="treated")
    told = run(*flags, "--roots", "rain", "hose", "--target", "treated")
    assert str(expected).splitlines()[0] in told and "Adjusted for 'rain', 'hose'" in told
    unsure = run(*flags, "--roots", "hose")
    assert "If 'rain' came first" in unsure
    assert "--before rain wet or --before wet rain" in unsure
    warned = run(*flags, "--before", "wet", "rain", "--given", "rain")
    assert "Warning: 'rain' is known to come later than 'wet'" in warned


def test_a_limit_on_the_entropy_adds_the_bounds_which_need_a_cut(run, capsys):
    flags = ["garden.csv", "--verdicts=0", "-o", "graph.json", "--effect", "rain", WARM]
    assert command.main([*flags, "--max-entropy=0.1", "--quiet"]) == 2
    assert "--bins" in capsys.readouterr().err
    more = ["--bins", f"{WARM}=[18]", "--given", "hose", "--max-entropy=0.1", "--treated=False"]
    question = {"given": "hose", "treated": False, "bins": {WARM: [18]}}
    expected = ce.effect_bounds("garden.csv", "rain", WARM, 0.1, **question)
    assert str(expected).splitlines()[0] in run(*flags, *more)


def test_the_report_holds_the_analysis_and_the_code_that_repeats_it(run, folder):
    flags = "--roots rain hose --bins 3 --alpha 0.02 --verdicts 1 --effect rain wet --bootstrap 2"
    printed = run("garden.csv", *flags.split(), "-o", "r.html", "-o", "g.json", "-o", "g.dagitty")
    page = (folder / "r.html").read_text(encoding="utf-8")
    text = html.unescape(page)
    for words in ["into 3 bins", "same marks", "when 'rain' is True instead", "suggested", WARM]:
        assert words in text
    assert re.search(r"<strong>([^<]* simple hidden cause [^<]*)</strong>", text)[1] in printed
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 2
    exec(re.search("(?s)<pre>(.*)</pre>", text)[1], names := {})
    assert names["graph"].to_json() == ce.CausalGraph.from_json("g.json").to_json()
    assert "rain -> wet" in (folder / "g.dagitty").read_text(encoding="utf-8").replace('"', "")


def test_users_text_stays_text_in_the_report_and_in_the_code():
    name = "</td></pre><img src=x>'\"$\\"
    data = ce.read_table("garden.csv").rename(columns={"wet": name})
    data[name] = data[name].map({True: "<b>yes", False: "<i>no"}).mask(data.index < 5, "<u>")
    data["kg"] = (data[WARM] * 2).astype(str).mask(data.index < 9, "refused")
    options = {
        "also_missing": {name: ["<u>"], "kg": ["refused"]},
        "bins": {"kg": 3, "hose": "none"},
    }
    columns, search = ["rain", name, "kg"], {"knowledge": ce.Knowledge(sinks=[name])}
    analysis = analyse(prepare(data, columns, options), **search, progress=False)
    code = python_lines(None, columns, options, **search)
    exec(code, names := {"data": data})
    assert names["graph"] == analysis.graph and "refused" in data.kg.tolist()
    effects = [ce.effect_bounds(analysis.table, "rain", name, event="<b>yes")]
    page = report_page(analysis, title=name, code=code, effects=effects)
    assert not re.search("<img src=x|<[biu]>", page) and "&lt;b&gt;yes" in page


def test_notes_that_the_search_makes_are_printed(run):
    x, noise = np.random.default_rng(0).integers(12, size=(2, 80))
    pd.DataFrame({"x": x, "y": x + noise % 3}).to_csv("s.csv", index=False)
    printed = run("s.csv", "--test", "g2", "--verdicts=0", "-o", "g.json")
    added = set(ce.CausalGraph.from_json("g.json").report) - set(ce.inspect_data("s.csv"))
    assert any("--test auto" in note.message for note in added)
    assert all(str(note) in printed for note in added)


def test_a_graph_without_edges_has_a_report(run, folder):
    run("garden.csv", "--columns", "rain", "hose", "-o", "r.html", "-o", "e.csv")
    assert "0 direct links" in (folder / "r.html").read_text(encoding="utf-8")


def test_only_a_command_that_asks_nothing_is_the_demonstration():
    "test_packaging.py runs it."
    assert command.parse(["--quiet"]).effect
    assert not command.parse(["--columns", "age", "sex"]).effect


QUESTIONS = "garden.csv --effect rain wet --explain rain wet --given hose"


def test_what_needs_no_graph_is_answered_before_the_search(monkeypatch, capsys):
    def interrupted(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "analyse", interrupted)
    assert command.main(QUESTIONS.split()) == 130
    printed = capsys.readouterr().out
    assert "How large is the effect?" in printed
    assert finding_of(ce.infer_link("garden.csv", "rain", "wet", "hose")) in printed


def test_without_a_graph_the_answers_are_the_same_and_nothing_is_saved(run, folder):
    before = sorted(folder.iterdir())
    short = run(*QUESTIONS.split(), "--no-graph")
    assert sorted(folder.iterdir()) == before and "What is linked?" not in short
    assert run(*QUESTIONS.split()).startswith(short.partition("Notices")[0])


def test_a_slow_step_is_announced_while_it_runs_without_a_terminal(monkeypatch):
    heard = threading.Event()

    def analyse_once_announced(*arguments, **options):
        assert heard.wait(60)
        return analyse(*arguments, **options)

    def hear(text, stream):
        if "learning the graph of 4 columns" in text and stream is sys.stderr:
            heard.set()

    monkeypatch.setattr(command, "SECONDS_BEFORE_BAR", 0)
    monkeypatch.setattr(command.tqdm, "write", hear)
    monkeypatch.setattr(command, "analyse", analyse_once_announced)
    assert command.main(["garden.csv", "--verdicts=0", "-o", "graph.json"]) == 0


def test_compiling_is_announced_once(monkeypatch, capsys):
    def compile_twice(given):
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3

    monkeypatch.setattr(command, "run", compile_twice)
    for arguments, times in [([], 1), (["--quiet"], 0)]:
        assert command.main(arguments) == 0
        said = capsys.readouterr().err
        assert said.count("Compiling") == times
        assert "only a first run" not in said  # these two functions have no cache


def test_a_full_disk_leaves_the_old_files(run, folder, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for ending in [".html", *command.PICTURES, *command.WRITERS]:
        (path := folder / f"old{ending}").write_text("mine")
        flags = f"garden.csv --columns rain wet --verdicts 0 --quiet --overwrite -o {path.name}"
        assert command.main(flags.split()) == 2
        assert path.read_text() == "mine" and "No space" in capsys.readouterr().err


def test_a_slip_in_before_is_refused_at_once_and_a_wildcard_is_not(run, capsys):
    assert command.main(["garden.csv", "--before", "rian", "wet"]) == 2
    out, err = capsys.readouterr()
    assert not out and "--before names 'rian'" in err
    assert graph_of(run, "garden.csv", "--before", "ra*", "wet").knowledge.before == (
        ("rain", "wet"),
    )
