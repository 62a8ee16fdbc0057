"""A damaged cache of compiled code, or one that cannot be written, costs only time."""

import importlib.util
import sys

import pytest
from numba import config

from commonentropy.kernels.compiling import ForgivingFiles

SOURCE = """
from commonentropy.kernels.compiling import compiled

@compiled()
def multiple(x):
    return {factor} * x
"""


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    "Import the kernel afresh, as a new process would; a new factor rewrites its file."
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def imported(factor=None):
        if factor:
            (tmp_path / "small.py").write_text(SOURCE.format(factor=factor))
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        monkeypatch.setitem(sys.modules, "small", importlib.util.module_from_spec(spec))
        spec.loader.exec_module(sys.modules["small"])
        return sys.modules["small"].multiple

    return imported


def one_byte_changed(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 255]) + content[middle + 1 :]


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "one byte": one_byte_changed,
}


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, ending, kernel, tmp_path):
    assert kernel(2)(21) == 42
    (file,) = tmp_path.rglob(f"*.{ending}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert kernel()(21) == 42
    later = kernel()
    assert later(21) == 42 and later.stats.cache_hits


def test_a_failed_write_neither_raises_nor_revives_older_code(kernel, monkeypatch):
    def full_disk(*arguments):
        raise OSError(28, "No space left on device")

    assert kernel(2)(21) == 42
    with monkeypatch.context() as patch:
        patch.setattr(ForgivingFiles, "_save_data", full_disk)
        assert kernel(10)(21) == 210
    assert kernel()(21) == 210
