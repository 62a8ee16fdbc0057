"""The notebooks read well as they are saved: links resolve, outputs are clean, solutions hold."""

import json
import re
from urllib.parse import unquote

import nbformat
import pytest
from nbclient import NotebookClient
from project import CHAPTERS, NOTEBOOKS, ROOT, cells, prose


def short(path):
    return str(path.relative_to(ROOT))


def markdown(path):
    "The prose of a notebook or Markdown file, without its code and formulas."
    text = prose(path) if path.suffix == ".ipynb" else path.read_text(encoding="utf-8")
    return re.sub(r"```.*?```|\$\$.*?\$\$", "", text, flags=re.DOTALL)


def anchors(path):
    headings = re.findall(r"^#+ (.+)$", markdown(path), re.MULTILINE)
    return {heading.strip().replace(" ", "-").casefold() for heading in headings}


def links(path):
    found = re.findall(r"\]\(([^)\s]+)\)", re.sub(r"\$[^$]+\$", "", markdown(path)))
    return [unquote(link).partition("#") for link in found if "://" not in link]


@pytest.mark.parametrize("page", [*NOTEBOOKS, *sorted(ROOT.glob("*.md"))], ids=short)
def test_links_resolve(page):
    for file, _, anchor in links(page):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor.casefold() in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=short)
def test_saved_notebooks_are_small_and_clean(notebook):
    assert notebook.stat().st_size < 550_000
    assert "widgets" not in nbformat.read(notebook, 4).metadata, "do not save widget state"
    for output in (output for cell in cells(notebook, "code") for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        shown = {kind: v for kind, v in output.get("data", {}).items() if "image" not in kind}
        text = json.dumps([shown, output.get("text")])
        assert not re.search(r"/(home|root|tmp|work|Users)/|site-packages|Warning:", text)


def solutions_in(text):
    folded = re.findall(r"<details>.*?</details>", text, re.DOTALL)
    solutions = ["\n".join(re.findall(r"```python\n(.*?)```", part, re.DOTALL)) for part in folded]
    return [code for code in solutions if code]


# `make test` runs the chapters here alone. A solution gets names and generators of its own, so
# that later cells see nothing of it.
APART = """exec({!r}, {{
    name: __import__("copy").deepcopy(value) if type(value).__name__ == "Generator" else value
    for name, value in globals().items()
}})"""


@pytest.mark.parametrize("chapter", CHAPTERS, ids=short)
def test_a_chapter_runs_and_each_solution_holds_with_only_the_cells_above_it(chapter, monkeypatch):
    solutions = solutions_in(prose(chapter))
    assert 2 <= len(solutions) <= 3
    assert all(re.search(r"assert|test_close|test_eq", code) for code in solutions)
    notebook, in_order = nbformat.read(chapter, 4), []
    for cell in notebook.cells:
        in_order.append(cell)
        in_order += [nbformat.v4.new_code_cell(APART.format(s)) for s in solutions_in(cell.source)]
    assert len(in_order) == len(notebook.cells) + len(solutions)
    notebook.cells = in_order
    monkeypatch.setenv("COMMONENTROPY_REPLAY", "check")
    folder = {"metadata": {"path": str(chapter.parent)}}
    NotebookClient(notebook, timeout=600, resources=folder).execute()
