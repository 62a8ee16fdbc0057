"""Every study panel, driven from Python, and the panel builder's own promises."""

import os
import threading
import zipfile

import ipywidgets as widgets
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

from commonentropy import studies
from commonentropy.display.plots import axes
from commonentropy.widgets.panel import Panel, live_panel, number

PANELS = [name for name in studies.__all__ if name.endswith("_panel")]


@pytest.fixture
def made_up_pairs(tmp_path, monkeypatch):
    """Put two pairs in the official layout into a fresh cache, so that nothing is fetched."""
    monkeypatch.setenv("COMMONENTROPY_CACHE", str(tmp_path))
    x, noise = np.random.default_rng(0).normal(size=(2, 500))
    with zipfile.ZipFile(tmp_path / "tuebingen.zip", "w") as archive:
        archive.writestr("pairmeta.txt", "0003 1 1 2 2 1\n0007 1 1 2 2 0.5\n")
        for name, y in [("pair0003.txt", noise), ("pair0007.txt", x + 0.2 * noise)]:
            archive.writestr(name, "\n".join(f"{a} {b}" for a, b in zip(x, y, strict=True)))


def press_run(panel):
    panel.run_bar.run.click()
    panel.run_bar.thread.join()


def caption_of(panel):
    return " ".join(panel.view.figure.texts[-1].get_text().split())


@pytest.mark.parametrize("name", PANELS)
def test_study_panel(name, made_up_pairs):
    panel = getattr(studies, name)()
    assert panel.result is None
    assert not panel.run_bar.thread.is_alive()
    for preset in reversed(panel.form.presets):  # each survives the trip through the controls
        panel.form.buttons[preset].click()
        assert panel.form.name_of(panel.form.read()) == preset
    if "trials" in panel.form.controls:
        panel.form.set({"trials": 2})
    panel.form.set({"rng": 1})
    press_run(panel)
    assert panel.status.error is None
    assert len(panel.result) > 0
    assert caption_of(panel).startswith("Custom settings")
    assert not plt.get_fignums()

    panel.form.set({"rng": -1})
    press_run(panel)
    assert "rng must be" in panel.status.problem.value
    assert panel.result is None


def test_the_pair_browser(made_up_pairs):
    browser = studies.tuebingen_browser()
    assert browser.view.figure.axes[0].get_title().startswith("Pair 7")
    assert "<strong>No simple hidden cause" in browser.view.text.value
    browser.run(pair=3, bins=3, rule="width")
    assert browser.view.figure.axes[1].get_title() == "3 equal-width bins"
    assert "<strong>Too little dependence" in browser.view.text.value


def test_adult_tiers_direct_the_edges():
    panel = studies.adult_panel()
    panel.form.controls["tiers"].widget.value = " salary ;sex,education; "
    found = panel.run(columns=["sex", "education", "salary"], test="g2")
    assert set(found.query("source == 'salary'").kind) == {"directed"}
    assert "salary" not in set(found.target)


@pytest.fixture(scope="module")
def finished():
    panel = studies.mediator_panel()
    panel.run("quick")
    return panel


def test_the_caption_describes_the_run_and_not_the_controls(finished):
    finished.form.buttons["paper"].click()
    assert caption_of(finished).startswith("Quick preset: states=[4, 8, 16, 32, 64];")


@pytest.mark.parametrize(
    ("ending", "start"),
    [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".pdf", b"%PDF"), (".csv", b"\xef\xbb\xbfstates")],
)
def test_saving(finished, tmp_path, ending, start):
    file, bar = tmp_path / f"out{ending}", finished.save_bar
    file.write_text("precious")
    bar.name.value, bar.ending.value = str(tmp_path / "out"), ending
    bar.button.click()
    assert "exists already" in finished.status.problem.value
    assert file.read_text() == "precious"
    bar.replace.value = True
    bar.button.click()
    assert file.read_bytes().startswith(start)
    assert (finished.status.error, bar.replace.value) == (None, False)
    if ending == ".csv":
        pd.testing.assert_frame_equal(pd.read_csv(file), finished.result)


def test_saving_before_running(tmp_path):
    with pytest.raises(ValueError, match="press Run"):
        studies.mediator_panel().save(tmp_path / "out.csv")


def test_stop_and_a_second_click_on_run():
    starts, entered = [], threading.Event()

    def endless(*, progress):
        starts.append(1)
        while True:
            progress(0, 1)
            entered.set()

    panel = Panel("Endless", endless, str, {})
    panel.run_bar.run.click()
    assert entered.wait(60)
    panel.run_bar.run.click()
    with pytest.raises(RuntimeError, match="already running"):
        panel.run()
    panel.run_bar.stop.click()
    panel.run_bar.thread.join()
    assert starts == [1]
    assert "Stopped" in panel.status.news.value
    assert not panel.run_bar.run.disabled


def test_a_live_panel_shows_errors_as_text_and_recovers():
    def draw(size):
        ax = axes(size=(1, 1))
        if size < 0:
            raise ValueError("<script>negative</script>")
        return ax

    box = widgets.IntText(1)
    panel = live_panel("Live", draw, {"size": box})
    box.value = -1
    assert "&lt;script&gt;" in panel.status.problem.value
    assert panel.view.figure is None
    assert not plt.get_fignums()
    box.value = 2
    assert panel.status.problem.value == ""
    assert panel.view.figure is not None
    with pytest.raises(ValueError, match="control must be"):
        panel.run(sise=3)
    with pytest.raises(ZeroDivisionError):
        live_panel("Broken", lambda size: 1 / size, {"size": number("Size")})


def test_later_cells_still_show_figures_when_a_panel_drew_first():
    first = """
from commonentropy.display.plots import axes
from commonentropy.widgets.panel import live_panel
panel = live_panel("First", axes, {})
"""
    notebook = new_notebook(cells=[new_code_cell(first), new_code_cell("axes();")])
    inline = {k: v for k, v in os.environ.items() if k != "MPLBACKEND"}
    panel_cell, plot_cell = NotebookClient(notebook).execute(env=inline).cells
    assert panel_cell.outputs == []
    assert ["image/png" in output.data for output in plot_cell.outputs] == [True]
