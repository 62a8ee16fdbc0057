"""A save that runs out of room leaves the folder as it was, and can be tried again."""

import ast
import os
import stat
import subprocess
import sys
from contextlib import contextmanager

import pytest
from project import modules

import commonentropy as ce
from commonentropy.display.plots import save_figure
from commonentropy.saving import save_bytes

resource = pytest.importorskip("resource", reason="needs POSIX limits and permissions")

GRAPH = ce.CausalGraph.from_edges([("rain", "wet"), ("wet", "slippery")])
WRITERS = {
    "graph.json": GRAPH.to_json,
    "graph.dot": GRAPH.to_dot,
    "edges.csv": GRAPH.to_csv,
    "graph.svg": lambda path, overwrite: save_figure(GRAPH.plot(), path, overwrite=overwrite),
}


@contextmanager
def full_disk():
    "The system refuses to let any file grow beyond 20 bytes."
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_loses_nothing_and_blocks_no_retry(name, tmp_path):
    GRAPH.plot()  # so that Matplotlib's own cache is written beforehand
    save, path = WRITERS[name], tmp_path / name
    with pytest.raises(OSError, match=name), full_disk():
        save(path, overwrite=False)
    assert not list(tmp_path.iterdir())
    save(path, overwrite=False)
    saved = path.read_bytes()
    with pytest.raises(OSError, match="nothing was changed"), full_disk():
        save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == saved


def test_a_link_and_the_permissions_survive(tmp_path):
    file, link = tmp_path / "file", tmp_path / "link"
    file.write_bytes(b"old")
    file.chmod(0o600)
    link.symlink_to(file)
    save_bytes(b"new", link, overwrite=True)
    assert link.is_symlink() and file.read_bytes() == b"new"
    assert stat.S_IMODE(file.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        save_bytes(b"text", pipe, overwrite=True)
        assert reader.read() == b"text" and pipe.is_fifo()


def test_no_other_module_writes_a_whole_file_by_itself():
    writers = {
        name
        for name, path in modules().items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and node.attr in ("write_text", "write_bytes")
    }
    assert writers == {"saving"}


@pytest.mark.parametrize("mode", ["ab", "wb"])
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_a_redirected_stream_keeps_its_log(tmp_path, name, mode):
    (log := tmp_path / "log").write_bytes(b"earlier\n")
    save = f"save_bytes(b'saved\\n', {name!r}, True)"
    script = f"from commonentropy.saving import save_bytes; print('before'); {save}; print('after')"
    with log.open(mode) as stream:
        subprocess.run([sys.executable, "-c", script], stdout=stream, check=True)
    assert log.read_bytes() == b"earlier\n" * (mode == "ab") + b"before\nsaved\nafter\n"


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can make a file of another owner")
@pytest.mark.parametrize("may_give_away", [True, False])
def test_a_file_keeps_its_owner(tmp_path, monkeypatch, may_give_away):
    def refuse(*_):
        raise PermissionError

    (file := tmp_path / "file").write_bytes(b"old and long")
    os.chown(file, 1234, 5678)
    if not may_give_away:
        monkeypatch.setattr(os, "chown", refuse)
    save_bytes(b"new", file, overwrite=True)
    assert (file.stat().st_uid, file.stat().st_gid, file.read_bytes()) == (1234, 5678, b"new")
    assert list(tmp_path.iterdir()) == [file]


def test_a_file_with_two_names_stays_one_and_survives_a_full_disk(tmp_path):
    (file := tmp_path / "file").write_bytes(b"old")
    (second := tmp_path / "second").hardlink_to(file)
    with pytest.raises(OSError, match="nothing was changed"), full_disk():
        save_bytes(b"new" * 50, file, overwrite=True)
    assert second.read_bytes() == b"old"
    save_bytes(b"new", file, overwrite=True)
    assert second.read_bytes() == b"new"
