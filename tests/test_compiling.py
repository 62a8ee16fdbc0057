"""The cache of compiled code, and the ways round the compiler, change only the time."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest
from numba import config

import commonentropy as ce
from commonentropy.kernels import cache, compiling

SOURCE = """
from commonentropy.kernels.compiling import compiled

@compiled()
def multiple(x):
    return {factor} * x

def example():
    multiple(1)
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


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(damage, kernel, tmp_path):
    assert kernel(2)(21) == 42
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert kernel()(21) == 42
    later = kernel()
    assert later(21) == 42 and later.stats.cache_hits


def test_a_failed_write_neither_raises_nor_revives_older_code(kernel, monkeypatch):
    def full_disk(*arguments, **options):
        raise OSError(28, "No space left on device")

    assert kernel(2)(21) == 42
    with monkeypatch.context() as patch:
        patch.setattr(cache, "save_bytes", full_disk)
        assert kernel(10)(21) == 210
    assert kernel()(21) == 210


def test_an_edit_replaces_the_older_code(kernel, tmp_path):
    assert (kernel(2)(21), kernel(10)(21)) == (42, 210)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_an_edit_to_a_subroutine_in_another_module_is_noticed(kernel, monkeypatch):
    kernel(2)(21)
    monkeypatch.setattr(cache, "shared_source", lambda: b"edited")
    assert not compiling.is_ready(kernel())


@pytest.fixture
def writable_only(tmp_path, monkeypatch):
    "Make every folder read-only, except those inside the one given."
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    really = cache.is_writable

    def restrict(name):
        def is_writable(folder):
            return folder.is_relative_to(tmp_path / name) and really(folder)

        monkeypatch.setattr(cache, "is_writable", is_writable)

    return restrict


def test_a_read_only_installation_uses_the_code_in_it(kernel, writable_only):
    writable_only("__pycache__")
    kernel(2)(21)
    writable_only("nothing")
    later = kernel()
    assert compiling.is_ready(later) and later(21) == 42 and later.stats.cache_hits
    assert later(0.5) == 1.0  # other arguments are compiled, though they cannot be kept


def test_without_a_home_the_code_is_kept_in_a_private_folder(kernel, writable_only, tmp_path):
    writable_only("temporary")
    kernel(2)(21)
    later = kernel()
    assert later(21) == 42 and later.stats.cache_hits

    (private,) = (tmp_path / "temporary").iterdir()
    assert private.stat().st_mode & 0o777 == 0o700
    private.chmod(0o777)
    wary = kernel()
    assert wary(21) == 42 and not wary.stats.cache_hits and wary.stats.cache_path is None


def test_a_link_is_no_private_folder(tmp_path):
    (tmp_path / "elsewhere").mkdir(mode=0o700)
    (tmp_path / f"commonentropy-{os.getuid()}").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(PermissionError):
        cache.private_folder(tmp_path)


def printed_on_a_new_machine(code, folder):
    "What a program prints, as JSON, when it starts with an empty cache."
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder), "COMMONENTROPY_COMPILE": ""}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True)
    return json.loads(done.stdout)


CLASSROOM = """
import json
import numpy as np
import commonentropy as ce

answers = []
for seed, shape in enumerate([(2, 2), (3, 3), (4, 5)]):
    table = np.random.default_rng(seed).integers(0, 200, shape)
    run, bracket = ce.latent_search(table, 0.05), ce.common_entropy(table)
    answers += [run.entropy, run.cmi, run.n_iter, bracket.lower, bracket.upper]
    answers += [ce.infer_graph(table).lower, ce.infer_graph(table).graph == "latent"]
print(json.dumps([float(answer) for answer in answers]))
"""


def test_small_jobs_compile_nothing_and_agree_with_the_kernels(tmp_path, capsys):
    plain = printed_on_a_new_machine(CLASSROOM, tmp_path)
    assert not list(tmp_path.rglob("*.nbc"))
    exec(CLASSROOM, {})
    assert np.allclose(plain, json.loads(capsys.readouterr().out), rtol=0, atol=1e-9)


def test_the_example_for_the_second_core_fits_a_real_table():
    from commonentropy.discovery import orders, scores, tables, weighing

    kernels = [orders.walk, orders.draw_parents, orders.sums_over_subsets]
    kernels += [tables.table_scores, tables.split_all_rows, scores.regressions]
    ce.entropic_pc(ce.datasets.load_adult().iloc[:300, :4])
    before = [len(kernel.signatures) for kernel in kernels]
    weighing.score_a_tiny_table()
    assert [len(kernel.signatures) for kernel in kernels] == before


def test_a_second_process_fills_the_cache_and_ends_with_the_block(kernel, tmp_path, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    monkeypatch.setenv("NUMBA_CACHE_DIR", config.CACHE_DIR)
    monkeypatch.syspath_prepend(tmp_path)
    cold = kernel(2)
    with compiling.compiling_ahead(cold, sys.modules["small"].example, 1):
        assert not started  # one core is all that we may use
    with (
        pytest.raises(KeyboardInterrupt),
        compiling.compiling_ahead(cold, sys.modules["small"].example, 2),
    ):
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)
    with compiling.compiling_ahead(cold, sys.modules["small"].example, 2):
        assert len(started) == 1  # it is tried once

    cold = kernel()
    with compiling.compiling_ahead(cold, sys.modules["small"].example, 2):
        assert started[1].wait(120) == 0
        assert cold(21) == 42 and cold.stats.cache_hits
    with compiling.compiling_ahead(kernel(), sys.modules["small"].example, 2):
        assert len(started) == 2  # and not when the code is there
