"""What a co-author reads: patterns, labels, focus, the screen of the command, and the report."""

import html
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from project import file_content

import commonentropy as ce
from commonentropy.__main__ import main
from commonentropy.data.labels import labels_for
from commonentropy.graphs.causalgraph import pattern_between

PYTHON = r"\b\w+=[\w'\[{]|\b\w+=[ ,;.<]|\bce\.\w|\bpd\.\w| \.[a-z_]+|[a-z]+_[a-z]+"
SEEN, LIKED = "Which of these films have you seen? [{}]", "Say how much you liked the film. [{}]"


def text_of(markup):
    "The words on a page, without its style and its lines of Python."
    markup = re.sub(r"(?s)<(pre|style)>.*?</\1>", "", markup)
    return html.unescape(re.sub(r"<[^>]*>", " ", re.sub(r"</?span[^>]*>", "", markup)))


def texts_in(ax):
    plt.close(ax.figure)
    return {text.get_text().replace("\n", " ") for text in ax.texts}


@pytest.fixture(scope="module")
def survey():
    "Two batteries on the same films, an age with a code for missing, and a running number."
    rng = np.random.default_rng(0)
    age, columns = rng.integers(18, 80, 800), {}
    for film in "Alien", "Brazil", "Casablanca":
        seen = rng.random(800) < age / 90
        columns[SEEN.format(film)] = np.where(seen, "yes", "no")
        columns[LIKED.format(film)] = 1 + rng.binomial(4, 0.3 + 0.4 * seen)
    return pd.DataFrame(
        {"age": np.where(rng.random(800) < 0.03, -99, age), "id": range(800)} | columns
    )


@pytest.fixture(scope="module")
def wide():
    "150 items in ten-item chains, with gaps."
    rng = np.random.default_rng(0)
    items = rng.integers(1, 6, (400, 150))
    for i in (i for i in range(150) if i % 10):
        items[:, i] = np.where(
            rng.random(400) < rng.uniform(0.3, 0.7), items[:, i - 1], items[:, i]
        )
    return pd.DataFrame(items).add_prefix("q").mask(rng.random(items.shape) < 0.005)


def test_the_figures_of_a_pattern_are_those_of_pandas():
    rng = np.random.default_rng(0)
    job = rng.choice(["cook", "nurse", "pilot"], 900)
    pay = 20 + 10 * (job == "pilot") - 5 * (job == "cook") + rng.normal(0, 3, 900)
    data = pd.DataFrame({"job": job, "pay": pay, "n": rng.integers(1, 4, 900)})
    data["flies"] = rng.random(900) < 0.1 + 0.7 * (job == "pilot")
    graph = ce.entropic_pc(data, weights="n", knowledge=ce.Knowledge(roots="job"))
    patterns = graph.summary(patterns=True).set_index(["source", "target"]).pattern
    means = data.loc[data.index.repeat(data.n)].groupby("job").mean()
    high, low = means.pay["pilot"], means.pay["cook"]
    assert (
        patterns["job", "pay"]
        == f"'pay' averages {high:.0f} if 'job' is 'pilot', {low:.0f} if 'cook'"
    )
    assert f"True for {means.flies['pilot']:.0%} if 'job' is 'pilot'" in patterns["job", "flies"]
    assert set(ce.CausalGraph.from_json(graph.to_json()).summary(patterns=True).pattern) == {""}


def test_a_sign_is_that_of_the_direct_effect():
    "In dense linear models the plain correlation often has the other sign."
    right, wrong, misleading = 0, 0, 0
    for seed in range(6):
        rng = np.random.default_rng(seed)
        slopes = np.triu(rng.uniform(0.3, 1, (7, 7)) * rng.choice([-1, 0, 1], (7, 7)), 1)
        data = pd.DataFrame(rng.normal(size=(1500, 7)) @ np.linalg.inv(np.eye(7) - slopes))
        graph = ce.entropic_pc(data, knowledge=ce.Knowledge([[i] for i in range(7)]))
        for a, b in (link[:2] for link in graph.links if slopes[link[:2]]):
            sign, true = pattern_between(graph, a, b).sign, "+" if slopes[a, b] > 0 else "−"
            right, wrong = right + (sign == true), wrong + (sign not in ("", true))
            misleading += data[a].corr(data[b]) * slopes[a, b] < 0
    assert right > 40 and misleading >= 5 and wrong == 0


def test_a_trial_is_not_called_reversed_by_the_columns_that_fix_its_arm():
    rng, row = np.random.default_rng(0), np.arange(1200)
    site, ward = row // 60, row % 4
    data = pd.DataFrame({"site": site.astype(str), "unit": 10 * site + ward, "odd": ward % 2})
    data["treated"] = ward < 2
    data["stress"] = (
        rng.normal(size=20)[site] + 0.5 * data.odd - data.treated + rng.normal(size=1200)
    )
    pairs = [(name, "stress") for name in data if name != "stress"]
    graph = ce.entropic_pc(data, knowledge=ce.Knowledge(required=pairs))
    assert "averages" in (text := pattern_between(graph, 3, 4).text) and "reverse" not in text


@pytest.mark.parametrize("seed", range(20))
def test_no_two_columns_share_a_label(seed):
    rng = np.random.default_rng(seed)
    stems = [
        "How often do you feel that you are ",
        "Rate each of these services: ",
        "",
        "甲" * 25 + "：",
    ]
    stems += ["Rate each of these services again: ", "Rate each of these services ["]
    items = ["tired", "1", "bus]", "bus", "rate: bus", " ", "tired at work", "<b>$x$"]
    names = [*{str(rng.choice(stems)) + str(rng.choice(items)) for _ in range(14)}, 1, ("a", 2)]
    labels = [labels_for(names)(name) for name in names if name != "1"]
    assert len(set(labels)) == len(labels)


def test_a_battery_is_drawn_without_its_stem_and_keeps_its_names(survey):
    graph = ce.entropic_pc(survey)
    assert graph.nodes == tuple(survey) and SEEN.format("Alien") in graph.to_json()
    ax = graph.plot(labels={"age": "Age in $"})
    assert SEEN[:30] in ax.get_legend().get_title().get_text()
    assert {"films: Alien", "say: Alien", r"Age in \$"} <= texts_in(ax)
    assert texts_in(graph.plot(focus="say: Brazil")) == {"say: Brazil", "films: Brazil"}
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        graph.plot(focus="aeg")
    with pytest.raises(ValueError, match="Two columns"):
        graph.plot(labels={"age": "id"})


@pytest.fixture(scope="module")
def wide_graph(wide):
    return ce.entropic_pc(wide)


def test_a_wide_picture_shows_the_strongest_part_or_all_of_one_column(wide_graph):
    graph, strongest = wide_graph, wide_graph.summary().iloc[0]
    shown = texts_in(graph.plot())
    assert 20 <= len(shown) <= 50 and {strongest.source, strongest.target} <= shown
    assert "<img" in graph._repr_html_() and len(texts_in(graph.plot(min_strength=0))) == 150
    weakest = graph.summary().iloc[-1].source
    neighbours = {name for name in graph.nodes if name != weakest and graph.kind(name, weakest)}
    assert texts_in(graph.plot(focus=weakest)) == {weakest, *neighbours}


def test_a_focus_leaves_the_whole_layout_as_it_was(wide_graph):
    view = wide_graph.widget()
    view.act("move", 0, -50, 70)
    places = dict(view.places)
    view.act("focus", 5)
    drawn = [edge for edge in view.scene["edges"] if not edge["outside"]]
    assert {edge["name"] for edge in drawn if edge["pinned"]} == {
        f"{e.source} {e.kind} {e.target}" for e in wide_graph.edges.itertuples() if "q5" in e
    }
    assert view.places != places and len(drawn) < 6
    view.act("focus", None)
    assert view.places == places and not any(edge["outside"] for edge in view.scene["edges"])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def printed(table, *flags):
        table.to_csv("t.csv", index=False)
        assert main(["t.csv", "--quiet", "--overwrite", "-o", "g.json", *flags]) == 0
        return capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    return printed


def test_the_command_fits_a_screen_and_a_flag_shows_all(run, wide):
    short, everything = run(wide), run(wide, "--all", "--verdicts=0")
    assert sum(len(line) // 100 + 1 for line in short.splitlines()) <= 40
    n_gappy = wide.isna().any().sum()
    assert f"missing: {n_gappy} columns have gaps" in short
    assert everything.count("rows, left out where") == n_gappy
    assert everything.count(" bits, link ") == len(ce.CausalGraph.from_json("g.json").links)


def test_the_command_takes_labels_and_several_effects_and_speaks_no_python(run, survey, tmp_path):
    asked = [["--effect", f"films: {film}", f"say: {film}"] for film in ("Alien", "Brazil")]
    flags = [*sum(asked, []), "--label", "age", "Years", "--focus", "Years", "-o", "r.html"]
    printed = run(survey, *flags)
    page = text_of((tmp_path / "r.html").read_text("utf-8"))
    for text in printed, page:
        assert "when 'films: Alien' is 'yes'" in text and "when 'films: Brazil' is 'yes'" in text
    assert printed.index("How large") < printed.index("What is linked") < printed.index("hint:")
    links = re.findall(r"^  (.* --[->] .*?)  ", printed, re.MULTILINE)
    assert links and all("Years" in link for link in links)
    assert ce.CausalGraph.from_json("g.json").nodes == tuple(survey)
    assert not re.findall(PYTHON, re.sub(r"--bins \S+", "", printed))


def test_the_workbench_speaks_no_python(survey):
    bench = ce.Workbench(survey)
    assert "bins={'id': 4}" in str(bench.learn().report)  # for whoever asks in Python
    view = bench.view
    view.act("select", 2, 3)
    view.max_entropy = 0.1
    view.wait()
    report = file_content(view, "report.html").decode().partition("<h2>Settings")[0]
    for markup in bench.form.html, view.inspector, view.footer, view.questions:
        assert not re.findall(PYTHON, text_of(markup))
    assert "the setting “bins: 4” for 'id'" in text_of(view.footer) and "“bins: 4”" in report


def test_the_report_opens_with_findings_and_has_every_effect_that_was_asked(survey):
    view = ce.entropic_pc(survey.drop(columns="id")).widget()
    for call in ["select", 2, 1], ["swap"], ["select", 3, 4], ["select", 5, 6], ["forget", 2]:
        view.act(*call)
    view.act("rename", 2, "<i>Alien</i>")
    view.act("select", 3, 4)
    view.wait()
    page = file_content(view, "report.html").decode()
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings[0] == "Findings" and headings[-2:] == ["How the data were read", "Settings"]
    opening = page.split("<h2>")[1]
    effects = re.findall(r"'([^']*)' is [\d.]+ higher on average when", text_of(opening))
    assert effects == ["<i>Alien</i>", "say: Brazil"] and "<img" in opening and "<i>" not in page
    assert "-->" not in text_of(page)  # a spreadsheet would take it for a formula

    needs = r"needs\s+(at least [\d.]+ bits)"  # one pair, one number
    (on_screen,) = re.findall(needs, text_of(view.inspector))
    rows = [text_of(row) for row in re.findall("<tr>.*?</tr>", page)]
    (row,) = (row for row in rows if re.search(r"\w: Brazil and \w+: Brazil", row))
    assert on_screen in row


def test_a_verdict_leads_with_a_sentence_and_keeps_its_released_values():
    verdict = ce.infer_graph([[233, 81], [109, 468]])
    assert str(verdict).startswith("A column with so few values can never rule out")
    assert verdict.graph == "latent" and verdict.headline.startswith("latent: any 2 × 2 table")
    assert "latent" not in text_of(verdict._repr_html_().partition("<details")[0])


def test_a_third_level_does_not_reverse_the_contrast_of_two_others():
    "Husbands earn far more than children. That wives earn more still is another matter."
    adult = ce.datasets.load_adult()[["relationship", "marital-status", "sex", "age", "salary"]]
    required = [(name, "salary") for name in adult if name != "salary"]
    text = pattern_between(
        ce.entropic_pc(adult, knowledge=ce.Knowledge(required=required)), 0, 4
    ).text
    assert "'Husband'" in text and "reverse" not in text


def test_a_copy_of_the_outcome_is_not_offered_as_a_confounder(survey):
    seen, liked = SEEN.format("Alien"), LIKED.format("Alien")
    graph = ce.entropic_pc(survey[[seen, liked]].assign(z=(survey[liked] - 3) / 2))
    assert graph.kind(seen, "z") and len(graph.effect(seen, liked).alternatives) == 1
