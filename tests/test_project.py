"""The package is exactly what the notebooks export, with its scripts and style sheets."""

import ast
import re
import shutil
import subprocess
import sys
import sysconfig
from collections import defaultdict

import pytest
from project import NBS, NOTEBOOKS, ROOT, STATIC, cells, modules


def test_the_package_equals_a_fresh_export(tmp_path):
    shutil.copytree(NBS, tmp_path / "nbs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    export = "from nbdev.doclinks import nbdev_export; nbdev_export()"
    subprocess.run([sys.executable, "-c", export], cwd=tmp_path, check=True)
    fresh, committed = modules(tmp_path / "commonentropy"), modules()
    assert not committed.keys() - fresh.keys(), "no notebook exports these modules: delete them"
    stale = [
        name
        for name, path in fresh.items()
        if name not in committed or committed[name].read_bytes() != path.read_bytes()
    ]
    assert not stale, "run `make export`"


def test_a_notebook_exports_the_module_of_its_own_path():
    special = {"api": "__init__", "main": "__main__"}
    for notebook in NOTEBOOKS:
        code = "\n".join(cell.source for cell in cells(notebook, "code"))
        if found := re.search(r"^# ?\| default_exp (\S+)", code, re.MULTILINE):
            parts = notebook.relative_to(NBS).with_suffix("").parts
            names = [re.sub(r"^\d+_", "", part) for part in parts]
            assert found[1] == ".".join(special.get(name, name) for name in names)


def test_importing_the_package_loads_no_plotting_and_no_jupyter():
    code = "import sys, commonentropy as ce; ce.pc, ce.infer_graph; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "commonentropy.infergraph" in loaded
    assert not {"matplotlib", "seaborn", "nbdev", "fastcore", "IPython", "ipywidgets"} & set(loaded)


def test_no_two_modules_define_one_name():
    homes = defaultdict(set)
    for module, path in modules().items():
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                homes[node.name].add(module)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                for name in ast.walk(node.target if hasattr(node, "target") else node.targets[0]):
                    if isinstance(name, ast.Name):
                        homes[name.id].add(module)
    assert homes["literal_update"] == {"latentsearch"}
    assert not {name: found for name, found in homes.items() if len(found) > 1 and name[0] != "_"}


def test_every_package_that_is_imported_is_declared():
    imported = {
        name.partition(".")[0]
        for path in modules().values()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Import) or (isinstance(node, ast.ImportFrom) and not node.level)
        for name in ([node.module] if hasattr(node, "module") else [a.name for a in node.names])
    }
    settings = (ROOT / "settings.ini").read_text(encoding="utf-8")
    declared = set(re.findall(r"^    (\w+)", settings.replace("-", "_").lower(), re.MULTILINE))
    others = {name.lower() for name in imported - sys.stdlib_module_names}
    others = {"scikit_learn" if name == "sklearn" else name for name in others}
    assert "numba" in others and not others - declared


def test_numbers_give_the_reading_order():
    "One number to a notebook, and a module imports only from earlier ones in its folder."
    numbered = [path for path in NOTEBOOKS if path.stem[:2].isdigit()]
    assert len({(path.parent, path.stem[:2]) for path in numbered}) == len(numbered)
    for notebook in numbered:
        package = ".".join(["commonentropy", *notebook.parent.relative_to(NBS).parts])
        sources = (cell.source for cell in cells(notebook, "code"))
        exported = "\n".join(source for source in sources if source.startswith("#| export"))
        later = [path for path in numbered if path.parent == notebook.parent and path > notebook]
        for path in later:
            assert f"from {package}.{path.stem[3:]} import" not in exported, notebook.name


def test_only_the_lists_of_public_names_import_by_a_string():
    "The import linter cannot see such an import. These two repeat each of theirs where it can."
    texts = {name: path.read_text(encoding="utf-8") for name, path in modules().items()}
    found = {name for name, text in texts.items() if re.search("import_module|__import__", text)}
    assert found == {"__init__", "studies.__init__"}


def test_no_module_holds_a_script_or_a_style_sheet():
    for name, path in modules().items():
        text = path.read_text(encoding="utf-8")
        assert not re.search(r"\) => |addEventListener|\{\s+[a-z-]+: [^;{}\n]+;\s", text), name


@pytest.mark.parametrize(
    ("file", "before", "after", "complaint"),
    [
        ("view.js", "", "", None),
        ("view.js", "2 * BORDER", "2 * BORDR", "noUndeclaredVariables"),
        ("edges.js", "export function placeEdges", "export function place", "noUnresolvedImports"),
        ("report.css", "cursor:", "curser:", "noUnknownProperty"),
        ("form.js", "  render", "render", "format"),
    ],
)
def test_biome_finds_a_planted_fault(tmp_path, file, before, after, complaint):
    biome = shutil.which("biome", path=sysconfig.get_path("scripts")) or shutil.which("biome")
    copy = shutil.copytree(STATIC, tmp_path / STATIC.relative_to(ROOT)) / file
    shutil.copy(ROOT / "biome.json", tmp_path)
    copy.write_text(copy.read_text(encoding="utf-8").replace(before, after), encoding="utf-8")
    arguments = re.search("biome (ci .*)", (ROOT / "Makefile").read_text())[1].split()
    done = subprocess.run([biome, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == (1 if complaint else 0), done.stderr
    assert not complaint or complaint in done.stderr
