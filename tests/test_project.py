"""The package is exactly what the notebooks export."""

import re
import shutil
import subprocess
import sys

from project import NBS, NOTEBOOKS, ROOT, cells, modules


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
