"""The panels and the graph's widget, in a real JupyterLab in a real browser."""

import html
import re
from xml.etree import ElementTree

import pandas as pd
import pytest
from lab import GraphPage, find_browser, open_lab, until
from playwright.sync_api import expect

import commonentropy as ce


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with open_lab(tmp_path_factory.mktemp("lab")) as opened:
        yield opened


def test_synthetic_study(lab):
    with lab.notebook("studies/04_mediator.ipynb"):
        panel = lab.panel("Mediator entropy")
        assert (panel.status(), panel.picture()) == ("", b"")  # nothing starts on opening
        panel.run()
        panel.select("States of Z", "2")
        panel.run()

        saved = lab.folder / "studies" / "mediator-entropy.csv"
        panel.select("Format", ".csv")
        panel.press("Save")
        until(lambda: panel.status().startswith("Saved"), "the file")
        assert pd.read_csv(saved).mediator_entropy.max() <= 1
        panel.press("Save")
        until(lambda: "exists already" in panel.error(), "the refusal to overwrite")

        shown = panel.picture()
        panel.type("States n", "1024")
        panel.type("Models", "20000")  # about an hour's work
        panel.press("Run")
        until(lambda: "done" in panel.status(), "progress")
        panel.press("Stop")
        until(lambda: panel.status() == "Stopped.", "the run to stop")
        assert (panel.picture(), panel.error()) == (shown, "")

        panel.type("States n", "<b>$4$</b>")
        panel.press("Run")
        until(lambda: "<b>$4$</b>" in panel.error(), "the error, as text")


def test_tuebingen(lab):
    with lab.notebook("studies/08_tuebingen.ipynb"):
        browser = lab.panel("Tuebingen pair browser")
        until(browser.picture, "pair 7")
        assert browser.control("Pair").input_value().startswith("7: ")
        with browser.redrawing():
            browser.select("Pair", "1: Altitude → Temperature")
        with browser.redrawing():
            browser.select("Binning", "width")

        panel = lab.panel("Tuebingen pairs")
        panel.type("Pairs (blank: all)", "1, 2, 3, 7, 13, 72")
        panel.run()
        panel.type("Bins", "4")
        panel.run()


def test_from_an_upload_to_the_report(lab, tmp_path):
    rain, price = "<b>rain</b>", "$5 to $10"
    rows = ["yes;yes;90", "yes;no;10", "no;yes;20", "no;no;80"]
    rows = [f"{row};{day}" for row in rows for day in ["work", "rest"]]
    (file := tmp_path / "garden.csv").write_text("\n".join([f"{rain};{price};n;day", *rows]))
    with lab.notebook("workbench.ipynb"):
        page, graph = lab.page, lab.graph()
        expect(graph.part("toolbar")).to_contain_text("32,561 rows")
        with page.expect_file_chooser() as chooser:
            page.locator(".widget-upload").click()
        chooser.value.set_files(file)
        expect(page.locator(".ce-columns")).to_contain_text("table of frequencies")
        page.get_by_label("Use of n", exact=True).select_option(label="weights (counts)")
        expect(graph.part("node")).to_have_count(3)
        graph.button("Learn, and go on").click()
        expect(graph.part("toolbar")).to_contain_text(
            "1 direct link among 3 columns, from 400 rows"
        )

        graph.click_edge(f"{price} --- {rain}")
        expect(graph.part("inspector")).to_contain_text(f"likely when '{price}' is")
        expect(graph.part("inspector").get_by_role("cell", name="180", exact=True)).to_be_visible()

        places = graph.places()
        graph.item(rain).click()
        graph.button("root").click()
        expect(graph.item(f"{rain} --> {price}")).to_be_attached()
        expect(graph.part("footer")).to_contain_text("roots=")  # it was learned again by itself
        graph.click_edge(f"{rain} --> {price}")
        graph.button("Reverse").click()
        expect(graph.part("inspector")).to_contain_text("nothing causes a root")
        expect(graph.part("stale")).to_have_count(0)
        assert graph.places() == places

        graph.button("Find hidden causes").click()
        expect(graph.part("findings")).to_contain_text("No hidden cause explains the table")

        report = html.unescape(re.sub(r"<[^>]*>", "", graph.download("Report").decode()))
        assert rain in report and price in report and "roots=" in report
        assert "No hidden cause explains the table" in report
        saved = ce.CausalGraph.from_json(graph.download("JSON").decode())
        assert saved.kind(rain, price) == "-->" and saved.knowledge.roots == (rain,)
        picture = ElementTree.fromstring(graph.download("Picture as shown (SVG)"))
        assert {rain, price} <= set(picture.itertext())
        assert "70.0 points" in report.partition("How large")[0]

        (kept := tmp_path / "garden.workbench").write_bytes(
            GraphPage(page.locator("body")).download("Save the workbench")
        )
        page.get_by_label("Dataset", exact=True).select_option(label="ADULT")
        expect(graph.part("toolbar")).to_contain_text("32,561 rows")
        with page.expect_file_chooser() as chooser:
            page.locator(".widget-upload").click()
        chooser.value.set_files(kept)
        expect(graph.item(f"{rain} --> {price}")).to_be_attached()
        expect(graph.part("said")).to_contain_text(f"{rain}: root")
        expect(graph.part("stale")).to_have_count(0)


GARDEN = """
import commonentropy as ce
from commonentropy.graphs.dags import GARDEN, sample_of

ce.entropic_pc(sample_of(GARDEN, 3000)).widget()
"""


def test_dragging_zooming_sliding_and_saving(lab):
    with lab.notebook(lab.write_notebook("garden.ipynb", GARDEN)):
        graph, still = lab.graph(), lab.page.locator(".jp-OutputArea img")
        expect(graph.part("edge")).to_have_count(5)
        expect(still).to_be_hidden()

        (x, y), line = graph.centre("slippery"), graph.item("wet --> slippery").locator(".ce-line")
        route = line.get_attribute("d")
        graph.drag("slippery", -30, 90)
        graph.item("season").click()
        graph.item("wet").click()
        expect(graph.part("inspector")).to_contain_text("They look independent given")
        assert graph.centre("slippery") == pytest.approx((x - 30, y + 90), abs=1)
        assert line.get_attribute("d") != route

        width = graph.item("wet").bounding_box()["width"]
        graph.button("Zoom in").click()
        assert graph.item("wet").bounding_box()["width"] > 1.2 * width

        graph.button("Full window").click()
        assert graph.root.bounding_box()["width"] == lab.page.viewport_size["width"]
        graph.root.get_by_label("Focus", exact=True).select_option(label="slippery")
        expect(graph.root.locator(".ce-node:visible")).to_have_count(2)
        graph.root.get_by_label("Label", exact=True).fill("<b>icy</b>")
        lab.page.keyboard.press("Enter")
        expect(graph.item("slippery").locator("text").first).to_have_text("<b>icy</b>")
        graph.root.get_by_label("Focus", exact=True).select_option(label="all columns")
        expect(graph.root.locator(".ce-node:visible")).to_have_count(5)
        graph.item("season").press("Escape")
        expect(graph.button("Full window")).to_be_visible()
        graph.item("season").click()
        graph.item("wet").click()

        graph.root.get_by_label("Hidden cause", exact=True).fill("1")
        expect(graph.part("sliders")).to_contain_text("0 of 5 edges; others faded")
        expect(graph.part("inspector")).to_contain_text("at most 3 bits")
        graph.root.get_by_label("Hidden cause", exact=True).fill("0.05")
        expect(graph.root.locator(".ce-edge.faded")).to_have_count(0)
        graph.root.get_by_label("Strength", exact=True).fill("1")
        expect(graph.root.locator(".ce-edge:not(.weak)")).to_have_count(1)
        lab.page.evaluate("window.jupyterapp.shell.currentWidget.context.save()")

    lab.page.reload()  # the kernel is gone, and the widget with it
    lab.page.wait_for_function("window.jupyterapp", polling=200)
    lab.page.evaluate("""async () => {
        await window.jupyterapp.restored;
        await window.jupyterapp.commands.execute("docmanager:open", {path: "garden.ipynb"});
    }""")
    expect(still).to_be_visible()
    lab.close_notebook()


def test_answering_the_questions_by_keyboard(lab):
    with lab.notebook(lab.write_notebook("questions.ipynb", GARDEN)):
        graph, keys = lab.graph(), lab.page.keyboard
        questions, faint = graph.part("questions"), graph.root.locator(".ce-edge.faint")
        head = graph.item("rain --> wet").locator(".ce-head")
        expect(faint).to_have_count(5)
        expect(head).to_have_css("fill", "rgb(255, 255, 255)")

        questions.get_by_label("season").first.focus()
        for key in "Space", "Tab", "w", "ArrowDown", "Space":
            keys.press(key)
        expect(graph.part("said")).to_contain_text("season: first ✕slippery: outcome")
        expect(questions).to_contain_text("2 of 5 links")
        keys.press("Enter")
        expect(questions).to_contain_text("before or after wet?")
        for key in "Tab", "ArrowRight", "Tab", "ArrowRight":
            keys.press(key)
        expect(questions.get_by_label("before", exact=True).last).to_be_checked()
        expect(faint).to_have_count(2)  # nothing counts until it is confirmed
        keys.press("Enter")
        expect(questions).to_contain_text("0 of 5 links")
        expect(faint).to_have_count(0)
        expect(head).not_to_have_css("fill", "rgb(255, 255, 255)")

        graph.button("rain before wet ✕").click()
        expect(questions).to_contain_text("1 of 5 links")
        expect(graph.button("Stop")).to_be_disabled()
        picture = graph.download("Picture as shown (SVG)").decode()
        assert "only suggested by the data" in picture
        assert len(re.findall(r'class="ce-edge[^"]*faint', picture)) == 1


SERIES = """
import numpy as np
import pandas as pd
import commonentropy as ce

rows = np.random.default_rng(0).normal(size=(3000, 2))
for t in range(2, len(rows)):
    (x1, y1), (x2, _) = rows[t - 1], rows[t - 2]
    rows[t] += 0.4 * x1 - 0.3 * y1, 0.4 * x1 + 0.4 * x2
ce.entropic_pc(pd.DataFrame(rows, columns=["x", "y"]), lags=2, progress=False).widget()
"""


def test_each_lagged_link_can_be_clicked(lab):
    with lab.notebook(lab.write_notebook("series.ipynb", SERIES)):
        graph = lab.graph()
        heading = graph.part("inspector").locator("h4").first
        expect(graph.part("node")).to_have_count(2)
        graph.drag("x", 40, 20)
        for name, text in [
            ("x[t-1] --> y", "lag 1"),
            ("x[t-2] --> y", "lag 2"),
            ("y[t-1] --> x", "lag 1"),
            ("x[t-1] --> x", "↺ 1"),
        ]:
            graph.item(name).get_by_text(text).click()  # this fails if another edge covers it
            expect(heading).to_have_text(name)


def test_adult(lab):
    with lab.notebook("studies/09_adult.ipynb"):
        panel = lab.panel("ADULT")
        panel.run()
        panel.select("Columns", ["education", "occupation", "sex", "salary"])
        panel.select("Rows", "5,000")
        panel.select("Test", "g2")
        panel.run()
        panel.type("Tiers", "salary; sex; education, occupation")
        panel.run()


@pytest.mark.parametrize(("required", "outcome"), [("", pytest.skip), ("1", pytest.fail)])
def test_without_a_browser(monkeypatch, required, outcome):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("COMMONENTROPY_REQUIRE_BROWSER", required)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="no browser") as ended:
        find_browser()
    assert ended.type is outcome.Exception


STONES = """
import pandas as pd
import commonentropy as ce

cells = [("keyhole", "small", 234, 36), ("keyhole", "large", 55, 25)]
cells += [("open", "small", 81, 6), ("open", "large", 192, 71)]
wide = pd.DataFrame(cells * 10, columns=["surgery", "stone", "yes", "no"])
rows = wide.melt(["surgery", "stone"], var_name="cured", value_name="n")
ce.entropic_pc(rows, weights="n").widget()
"""


def test_an_open_order_is_settled_beside_the_effect(lab):
    with lab.notebook(lab.write_notebook("stones.ipynb", STONES)):
        graph = lab.graph()
        graph.item("surgery").click()
        graph.item("cured").click()
        inspector = graph.part("inspector")
        expect(inspector).to_contain_text("unless 'stone' came first")
        inspector.get_by_role("button", name="before", exact=True).click()
        expect(inspector).to_contain_text("Adjusted for 'stone'")
        expect(inspector).not_to_contain_text("unless")
