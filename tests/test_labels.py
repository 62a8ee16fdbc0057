"""Awkward labels go from a file to every output, and are text all the way."""

import csv
import io
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import commonentropy as ce
from commonentropy.app.workbench import Workbench

QUESTION = "Over the last twelve months, how often, if ever, did you feel that you could not cope?"
SHORT = ["<b>x</b>", "$5 to $10", 'a"b', ">=7.5", "=1+1", "возраст", "性別", "a\\b_{", "@sum"]
LABELS = [*SHORT, QUESTION]


class Page(HTMLParser):
    "The pieces of text in some HTML."

    def __init__(self, markup):
        super().__init__()
        self.pieces = []
        self.feed(markup)
        self.text = "".join(self.pieces)

    def handle_data(self, data):
        self.pieces.append(data)


def assert_shown(markup, labels):
    "A browser shows each label, and MathJax finds no pair of dollars in one piece of text."
    page = Page(markup)
    assert [label for label in labels if label not in page.text] == []
    assert "<b>x</b>" not in markup
    assert all(piece.count("$") < 2 for piece in page.pieces)


def drawn_text(axes):
    "All the text of a figure, as it is drawn, without spaces. None of it may be mathematics."
    figure = axes.figure
    figure.savefig(io.BytesIO(), format="png")
    texts = []
    for item in figure.findobj(Text):
        text, is_math = item._preprocess_math(item.get_text())
        assert not (is_math and "5" in text and "to" in text)
        texts.append(text)
    return "".join("".join(texts).split())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    "A chain of columns, in which the labels are both the names and the levels."
    rng = np.random.default_rng(0)
    values = np.cumsum(rng.random((len(LABELS), 1500)) < 0.15, axis=0) % 2
    frame = pd.DataFrame(
        {name: np.array([LABELS[i - 1], "no"])[values[i]] for i, name in enumerate(LABELS)}
    )
    frame.iloc[0] = "?"  # so that each name is in the report too
    frame.iloc[[*range(1, 1500), 0]].to_csv(
        file := tmp_path_factory.mktemp("labels") / "t.csv", index=False
    )
    return file


@pytest.fixture(scope="module")
def graph(path):
    return ce.entropic_pc(path)


def test_reading_keeps_them(path, graph):
    frame = ce.read_table(path)
    assert list(frame) == list(graph.nodes) == LABELS
    assert all(LABELS[i - 1] in set(frame[name]) for i, name in enumerate(LABELS))
    assert {*graph.edges.source, *graph.edges.target} == set(LABELS)


def test_notebook_output(path, graph):
    frame = ce.read_table(path)
    table = ce.joint_table(frame[LABELS[0]], frame[LABELS[1]])
    for result in [graph, graph.report, graph.explain(*LABELS[:2]), ce.infer_graph(table)]:
        assert_shown(result._repr_html_(), LABELS[:2])
    assert_shown(ce.bootstrap(ce.pc, path, n_resamples=2)._repr_html_(), LABELS)


def test_the_workbench(path):
    bench = Workbench(path)
    bench.learn()
    overview = bench.view.inspector
    bench.view.act("select", 0, 1)
    for markup, labels in (
        (bench.form.html, LABELS),
        (overview, LABELS),
        (bench.view.inspector, SHORT[:2]),
    ):
        assert all(label in Page(markup).text for label in labels) and "<b>x</b>" not in markup


def test_plots(path, graph):
    frame, shares = ce.read_table(path), ce.bootstrap(ce.pc, path, n_resamples=2)
    for axes in [graph.plot(), shares.plot(), shares.plot_graph()]:
        text = drawn_text(axes)
        assert [name for name in [*SHORT, QUESTION[:15]] if name.replace(" ", "") not in text] == []
    verdict = ce.infer_graph(ce.joint_table(frame[LABELS[0]], frame[LABELS[1]]))
    assert "<b>x</b>and$5to$10" in drawn_text(verdict.plot())


@pytest.mark.parametrize("language", ["to_dot", "to_dagitty"])
def test_other_tools_get_the_names(graph, language):
    ids = re.findall(r'^ *"((?:\\"|[^"])*)"', getattr(graph, language)(), re.MULTILINE)
    assert {text.replace('\\"', '"') for text in ids} == set(LABELS)


def test_csv_and_json(graph, tmp_path):
    graph.to_csv(tmp_path / "edges.csv")
    with open(tmp_path / "edges.csv", encoding="utf-8-sig", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@", "-"))]
    assert {cell.removeprefix("'") for cell in cells} >= set(LABELS)
    assert ce.CausalGraph.from_json(graph.to_json()) == graph
