"""Where the project's files are, for the tests that read them."""

from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import nbformat

ROOT = Path(__file__).resolve().parents[1]
NBS = ROOT / "nbs"
PACKAGE = ROOT / "commonentropy"
STATIC = PACKAGE / "static"
NOTEBOOKS = sorted(path for path in NBS.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts)
CHAPTERS = [*sorted(NBS.glob("[01][0-9]_*.ipynb")), NBS / "graphs" / "01_dags.ipynb"]


def cells(notebook, kind):
    return [cell for cell in nbformat.read(notebook, 4).cells if cell.cell_type == kind]


def prose(notebook):
    return "\n\n".join(cell.source for cell in cells(notebook, "markdown"))


def modules(package=PACKAGE):
    "Each module's file by its dotted name inside the package."
    files = (path for path in package.rglob("*.py") if path.name != "_modidx.py")
    return {".".join(path.relative_to(package).with_suffix("").parts): path for path in files}


def names_in(notebook):
    "Run a notebook's code here, and return what it defines."
    names = {"__name__": "__main__"}
    for cell in cells(notebook, "code"):
        exec(cell.source, names)
    return SimpleNamespace(**names)


def file_content(view, name):
    "The bytes of one of a widget's downloads."
    view.wait()
    with patch.object(view, "send") as send:
        view.act("download", name)
        view.wait()
    assert view.problem == ""
    return send.call_args.args[1][0]
