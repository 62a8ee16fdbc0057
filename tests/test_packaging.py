"""The wheel and a git URL install into clean environments, where the main job runs."""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import venv
import zipfile
from configparser import ConfigParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from project import ROOT, STATIC

# The tests share one download of the dependencies, so they belong on one worker.
pytestmark = [
    pytest.mark.xdist_group("packaging"),
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and paths"),
]

TOP_LEVEL = ["LICENSE", "MANIFEST.in", "README.md", "pyproject.toml", "settings.ini", "setup.py"]
DEVELOPMENT_ONLY = ["nbdev", "fastcore", "jupyterlab", "jupyter_core", "ipykernel", "pytest"]
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
# A first run may say why it is slow. Matplotlib does so only on a busy machine.
WAITING = "building the font cache|[Cc]ompiling|^Still "
# Permissions do not bind root, so root's jobs give up the right to ignore them.
BOUND = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
BOUND = BOUND if os.name == "posix" and os.geteuid() == 0 and shutil.which("setpriv") else []


def run(*command, env=CLEAN, **options):
    done = subprocess.run(command, env=env, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def new_environment(folder):
    "An environment with nothing in it, not even pip. Returns its Python and its site-packages."
    venv.create(folder, symlinks=True)
    return folder / "bin" / "python", next(folder.glob("lib/python*/site-packages"))


def install(python, *requirements):
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", *requirements)


def main_job(program, home, *arguments):
    "Run a program in a new folder, with no setting but the home folder."
    home.mkdir()
    env = {"HOME": str(home), "PATH": os.defpath, "LANG": "C.UTF-8"}
    done = run(*BOUND, program, *arguments, env=env, cwd=home)
    assert not [line for line in done.stderr.splitlines() if not re.search(WAITING, line)]
    return done.stderr + done.stdout


@pytest.fixture(scope="module")
def outside():
    "A folder outside the checkout. It grows large, so it is not kept as pytest's own are."
    with tempfile.TemporaryDirectory() as name:
        yield Path(name)


@pytest.fixture(scope="module")
def repository(outside):
    "The project as it is now, committed to a repository of its own."
    folder = outside / "repository"
    shutil.copytree(ROOT / "commonentropy", folder / "commonentropy")
    for name in [*TOP_LEVEL, ".gitignore"]:
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    alone = {"PATH": os.environ["PATH"], "HOME": str(outside)}
    for step in [["init"], ["add", "."], [*identity, "commit", "-m", "The working tree"]]:
        run("git", *step, cwd=folder, env=alone)
    return folder


@pytest.fixture(scope="module")
def wheel(outside, repository):
    "Built by way of the source distribution, which therefore has to be complete too."
    run(sys.executable, "-m", "build", "--outdir", outside / "dist", repository)
    return next((outside / "dist").glob("*.whl"))


@pytest.fixture(scope="module")
def installed(outside, wheel):
    python, packages = new_environment(outside / "from-wheel")
    install(python, wheel)
    return python, packages


def test_the_wheel_holds_the_package_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
        credit = archive.read("commonentropy/data/files/adult-credit.txt").decode()
    present = {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / "commonentropy").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert shipped == present
    assert {"commonentropy/py.typed", "commonentropy/data/files/adult.data.gz"} <= shipped
    assert all(words in credit for words in ["Becker", "Kohavi", "10.24432/C5XW20", "CC BY 4.0"])


def test_the_scripts_and_style_sheets_ship_in_both_distributions(wheel):
    static = {f"commonentropy/static/{path.name}" for path in STATIC.iterdir()}
    assert {"commonentropy/static/graph.js", "commonentropy/static/report.css"} <= static
    with zipfile.ZipFile(wheel) as archive, tarfile.open(next(wheel.parent.glob("*.gz"))) as source:
        assert static <= set(archive.namelist())
        assert static <= {name.partition("/")[2] for name in source.getnames()}


def test_the_widget_finds_its_script_in_an_installed_wheel(outside, installed):
    code = "import commonentropy as ce; print(ce.CausalGraph.from_edges([(0, 1)]).widget()._esm)"
    assert "function placeEdges" in main_job(installed[0], outside / "widget-home", "-c", code)


def test_the_demonstration_fits_a_screen_from_a_read_only_wheel_without_jupyter(outside, installed):
    python, packages = installed
    assert not [name for name in DEVELOPMENT_ONLY if (packages / name).exists()]

    package = packages / "commonentropy"
    before = sorted(package.rglob("*"))
    for path in [package, *before]:
        path.chmod(0o555)
    probe = f"import os; print(os.access({str(package)!r}, os.W_OK))"

    printed = main_job(python, outside / "first-home", "-m", "commonentropy")
    assert (
        "32,561 rows" in printed and "marital-status" in printed and "points more likely" in printed
    )
    assert printed.count("Compiling") == 1
    story = [line for line in printed.splitlines() if not re.search(WAITING, line)]
    assert sum(len(line) // 100 + 1 for line in story) <= 45
    for words in ["--roots age sex", "What is linked?", "hidden cause explain", "How large"]:
        assert words in printed
    saved = {path.name for path in (outside / "first-home").glob("adult*")}
    assert saved == {"adult-graph.png", "adult-report.html"}
    assert "<html" in (outside / "first-home" / "adult-report.html").read_text(encoding="utf-8")
    assert (outside / "first-home" / "adult-graph.png").read_bytes().startswith(b"\x89PNG")
    if run(*BOUND, python, "-c", probe).stdout == "True\n":
        pytest.skip("the job ran, but without setpriv nothing is read-only for root")
    assert sorted(package.rglob("*")) == before


def test_the_console_script_runs_from_a_git_url(outside, repository, installed):
    python, packages = new_environment(outside / "from-git")
    # Linking the dependencies, and only them, spares a second download.
    for dependency in installed[1].iterdir():
        if not dependency.name.startswith("commonentropy"):
            (packages / dependency.name).symlink_to(dependency)
    install(python, f"git+{repository.as_uri()}")
    assert (packages / "commonentropy" / "py.typed").exists()

    rng = np.random.default_rng(0)
    rain = rng.random(400) < 0.5
    table = pd.DataFrame({"rain": rain, "wet": rain ^ (rng.random(400) < 0.1)})
    table.to_excel(outside / "garden.xlsx", index=False)
    printed = main_job(
        python, outside / "second-home", "-m", "commonentropy", outside / "garden.xlsx"
    )
    assert re.search("rain +--- +wet", printed) and "if 'rain' is True" in printed
    assert (outside / "second-home" / "garden-graph.png").exists()


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="the oldest versions have no wheels here")
def test_the_main_job_and_the_readme_run_on_the_lowest_declared_versions(outside, wheel):
    settings = ConfigParser()
    settings.read(ROOT / "settings.ini", encoding="utf-8")
    lowest = settings["DEFAULT"]["requirements"].replace(">=", "==").split()
    assert all("==" in requirement for requirement in lowest)
    python, _ = new_environment(outside / "lowest")
    install(python, wheel, *lowest)

    # Part of the table is enough here; other tests run the same calls on all of it.
    options = "--columns age sex marital-status salary --roots age sex --effect sex salary"
    options += " --verdicts 1 -o report.html"
    printed = main_job(python, outside / "third-home", "-m", "commonentropy", *options.split())
    assert all(words in printed for words in ["marital-status", "hidden cause", "Adjusted for"])
    assert "<html" in (outside / "third-home" / "report.html").read_text(encoding="utf-8")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = "\n".join(re.findall(r"```python\n(.*?)```", readme, re.DOTALL))
    example = example.replace("load_adult()", "load_adult().head(3000)")
    assert "bits" in main_job(python, outside / "fourth-home", "-c", example)
