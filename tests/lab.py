"""Drive a private JupyterLab with Playwright and Chromium, on the loopback interface.

The server works on a copy of `nbs/`, and keeps its settings in the same temporary folder.
"""

import io
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import nbformat
import pytest
from PIL import Image
from playwright.sync_api import Locator, Page, expect, sync_playwright
from project import NBS

PATIENCE = 240  # seconds; only a failing test waits this long
PLOT_AREA = (0, 0, 900, 280)
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
BROWSER_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
SERVER_FLAGS = [
    "--no-browser",
    "--allow-root",
    "--ip=127.0.0.1",
    "--port=0",
    "--LabApp.expose_app_in_browser=True",
    "--LabApp.extension_manager=readonly",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--ServerApp.jpserver_extensions=jupyter_lsp=False",
]
LAB_SETTINGS = {
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep every cell in the page
    "apputils-extension/notification": {"fetchNews": "false"},
    "docmanager-extension/plugin": {"autosave": False},
}
PRIVATE_FOLDERS = [
    "JUPYTER_CONFIG_DIR",
    "JUPYTER_DATA_DIR",
    "JUPYTER_RUNTIME_DIR",
    "JUPYTERLAB_SETTINGS_DIR",
    "JUPYTERLAB_WORKSPACES_DIR",
    "IPYTHONDIR",
]
RUN_ALL = """async path => {
    const app = window.jupyterapp;
    await app.restored;
    const notebook = await app.commands.execute("docmanager:open", {path});
    await notebook.context.ready;
    await notebook.sessionContext.ready;
    await notebook.sessionContext.session.kernel.info;
    app.shell.activateById(notebook.id);
    await app.commands.execute("notebook:clear-all-cell-outputs");
    await app.commands.execute("notebook:run-all-cells");
}"""


def find_browser() -> str:
    """Return Chromium's path. Without one, skip the test, or fail it where it is required."""
    if found := next(filter(None, map(shutil.which, BROWSERS)), None):
        return found
    reason = f"no browser: none of {', '.join(BROWSERS)} is on PATH"
    if os.environ.get("COMMONENTROPY_REQUIRE_BROWSER") == "1":
        pytest.fail(reason)
    pytest.skip(reason)


def until(condition: Callable[[], object], what: str) -> None:
    """Wait for a condition to hold."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)


@dataclass
class PanelPage:
    """One panel as a reader sees it."""

    root: Locator

    def control(self, label: str) -> Locator:
        return self.root.get_by_label(label, exact=True)

    def type(self, label: str, text: str) -> None:
        self.control(label).fill(text)
        self.control(label).press("Tab")

    def select(self, label: str, option: str | list[str]) -> None:
        self.control(label).select_option(label=option)

    def press(self, button: str) -> None:
        self.root.get_by_role("button", name=button, exact=True).click()

    def status(self) -> str:
        return self.root.locator(".ce-status").inner_text().strip()

    def error(self) -> str:
        return self.root.locator(".ce-error").inner_text().strip()

    def picture(self) -> bytes:
        """Return the pixels that the browser is showing, without the caption, or nothing."""
        read = """async image => {
            if (!image.offsetParent || !image.complete || !image.naturalWidth) return "";
            const response = await fetch(image.src).catch(() => null);
            return response ? new Uint8Array(await response.arrayBuffer()).join() : "";
        }"""
        found = self.root.locator(".ce-figure").evaluate(read)
        if not found:
            return b""
        # The caption changes with the settings even if the plot does not, so it must not count.
        return Image.open(io.BytesIO(bytes(map(int, found.split(","))))).crop(PLOT_AREA).tobytes()

    @contextmanager
    def redrawing(self) -> Iterator[None]:
        """Assert that what is done in the block leads to a different figure and no error."""
        before = self.picture()
        yield
        until(lambda: self.error() or self.picture() not in (b"", before), "a new figure")
        assert self.error() == ""

    def run(self) -> None:
        """Press Run, and assert that a different figure appears with no error."""
        with self.redrawing():
            self.press("Run")
        expect(self.root.get_by_role("button", name="Run", exact=True)).to_be_enabled()
        assert self.error() == ""


@dataclass
class GraphPage:
    """The graph's widget as a reader sees it."""

    root: Locator

    def item(self, name: str) -> Locator:
        """Return a node, or an edge such as "rain --> wet"."""
        return self.root.locator(".ce-canvas").get_by_label(name, exact=True)

    def part(self, name: str) -> Locator:
        return self.root.locator(f".ce-{name}")

    def button(self, name: str) -> Locator:
        return self.root.get_by_role("button", name=name, exact=True).first

    def centre(self, node: str) -> tuple[float, float]:
        self.part("canvas").scroll_into_view_if_needed()
        box = self.item(node).locator("rect").bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    def places(self) -> dict[str, str]:
        read = "nodes => nodes.map(n => [n.ariaLabel, n.getAttribute('transform')])"
        return dict(self.part("node").evaluate_all(read))

    def click_edge(self, name: str) -> None:
        """Click the middle of the curve, which need not be the middle of its box."""
        self.part("canvas").scroll_into_view_if_needed()
        middle = """path => {
            const point = path.getPointAtLength(path.getTotalLength() / 2);
            const {x, y} = point.matrixTransform(path.getScreenCTM());
            return [x, y];
        }"""
        self.root.page.mouse.click(*self.item(name).locator(".ce-line").evaluate(middle))

    def drag(self, node: str, right: float, down: float) -> None:
        mouse, (x, y) = self.root.page.mouse, self.centre(node)
        mouse.move(x, y)
        mouse.down()
        mouse.move(x + right, y + down, steps=4)
        mouse.up()

    def download(self, button: str) -> bytes:
        with self.root.page.expect_download() as download:
            self.button(button).click()
        return Path(download.value.path()).read_bytes()


@dataclass
class Lab:
    """A browser page on JupyterLab, and the folder that it serves."""

    page: Page
    folder: Path

    @contextmanager
    def notebook(self, path: str) -> Iterator[None]:
        """Open a notebook and run every cell; assert that none shows an error, then or after."""
        start = f"path => {{ window.ran = null; ({RUN_ALL})(path)"
        self.page.evaluate(f"{start}.then(() => 'ok', String).then(r => window.ran = r) }}", path)
        try:
            assert self.page.wait_for_function("window.ran", polling=200).json_value() == "ok"
            assert self.errors() == [], self.errors()
            yield
            assert self.errors() == [], self.errors()
        finally:
            self.close_notebook()

    def close_notebook(self) -> None:
        self.page.evaluate("""async () => {
            const notebook = window.jupyterapp.shell.currentWidget;
            await notebook.sessionContext?.shutdown();
            notebook.dispose();
        }""")

    def errors(self) -> list[str]:
        """Return the tracebacks and warnings that the cells show."""
        shown = self.page.locator("[data-mime-type='application/vnd.jupyter.stderr']")
        return [text for text in shown.all_inner_texts() if text.strip()]  # a spent bar is blank

    def write_notebook(self, path: str, code: str) -> str:
        """Make a notebook of one cell, and return its path."""
        notebook = nbformat.read(self.folder / "workbench.ipynb", 4)
        notebook.cells = [nbformat.v4.new_code_cell(code)]
        nbformat.write(notebook, self.folder / path)
        return path

    def graph(self) -> GraphPage:
        return GraphPage(self.page.locator(".ce-graph"))

    def panel(self, title: str) -> PanelPage:
        """Return the panel whose heading is `title`."""
        heading = self.page.locator("b").filter(has_text=re.compile(f"^{re.escape(title)}$"))
        root = self.page.locator(".ce-panel").filter(has=heading).last
        root.scroll_into_view_if_needed()
        return PanelPage(root)


@contextmanager
def server(home: Path) -> Iterator[str]:
    """Serve `home/nbs`, and give the address with its token."""
    token = secrets.token_hex()
    env = {**os.environ, **{name: str(home / name) for name in PRIVATE_FOLDERS}}
    env.pop("MPLBACKEND", None)  # the kernels must draw inline, as a reader's do
    for plugin, settings in LAB_SETTINGS.items():
        file = home / "JUPYTERLAB_SETTINGS_DIR/@jupyterlab" / f"{plugin}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(settings))
    log, command = home / "server.log", [sys.executable, "-m", "jupyterlab", *SERVER_FLAGS]
    with log.open("w") as output:
        env["JUPYTER_TOKEN"] = token
        process = subprocess.Popen(command, cwd=home / "nbs", env=env, stdout=output, stderr=output)

    def address() -> re.Match[str] | None:
        assert process.poll() is None, log.read_text()
        return re.search(r"http://127\.0\.0\.1:[1-9]\d*/lab", log.read_text())

    try:
        until(address, "JupyterLab to start")
        yield f"{address()[0]}?token={token}"
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()


@contextmanager
def open_lab(home: Path) -> Iterator[Lab]:
    """Start JupyterLab in the empty folder `home`, and a browser on it."""
    executable = find_browser()
    shutil.copytree(NBS, home / "nbs")
    expect.set_options(timeout=1000 * PATIENCE)
    with server(home) as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=BROWSER_FLAGS)
        page = browser.new_page(viewport={"width": 1400, "height": 1200})
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(url)
        page.wait_for_function("window.jupyterapp", polling=200)
        yield Lab(page, home / "nbs")
        browser.close()
