"""Downloads, against a loopback server and a local folder of wheels."""

import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import commonentropy as ce
from commonentropy import datasets


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


MEMBERS = {
    "pairs/pairmeta.txt": "0001 1 1 2 2 0.5\n0002 2 2 1 1 1\n0003 1 2 3 3 0.5\n",
    "pairs/pair0001.txt": "1 10\n2 20\n",
    "pairs/pair0002.txt": "30\t3 NaN\r\n\r\n40\t4 1\r\n",
}
OFFICIAL = zipped(MEMBERS)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("COMMONENTROPY_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def replies(monkeypatch):
    "A list of (status, body, announced length) that a loopback server sends in turn."
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body, length = queue.pop(0)
            self.send_response(status)
            self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(datasets, "OFFICIAL_URL", f"http://127.0.0.1:{server.server_port}/")
        yield queue
        server.shutdown()


def test_official_pairs_are_downloaded_once_and_then_preferred(cache, replies):
    replies.append((200, OFFICIAL, len(OFFICIAL)))
    for source in ("official", "official", "auto"):
        pairs = ce.datasets.load_tuebingen(source=source)
        assert list(pairs) == [1, 2] and pairs.multivariate == (3,)
        assert pairs[2].cause.tolist() == [3, 4] and pairs[1].weight == 0.5
    with pytest.raises(KeyError, match="multivariate"):
        pairs[3]


@pytest.mark.parametrize(
    "reply",
    [
        (200, OFFICIAL[:100], len(OFFICIAL)),
        (200, b"<html>Sign in</html>", 20),
        (200, OFFICIAL[:55] + b"xxxx" + OFFICIAL[59:], len(OFFICIAL)),
        (200, (partial := zipped(dict(list(MEMBERS.items())[:2]))), len(partial)),
        (404, b"", 0),
    ],
    ids=["cut off", "not a zip", "corrupt", "pair missing", "not found"],
)
def test_a_bad_download_leaves_no_cache(cache, replies, reply):
    replies.extend([reply, (200, OFFICIAL, len(OFFICIAL))])
    with pytest.raises((ValueError, ConnectionError), match="download"):
        ce.datasets.load_tuebingen(source="official")
    assert not list(cache.rglob("*"))
    assert len(ce.datasets.load_tuebingen(source="official")) == 2


def test_a_damaged_cache_is_replaced(cache, replies):
    cache.mkdir()
    (cache / "tuebingen.zip").write_bytes(OFFICIAL[:100])
    replies.append((200, OFFICIAL, len(OFFICIAL)))
    assert len(ce.datasets.load_tuebingen(source="official")) == 2
    assert (cache / "tuebingen.zip").read_bytes() == OFFICIAL


def test_an_unwritable_cache_still_gives_the_data(cache, replies):
    cache.write_text("a file where the folder should be")
    replies.append((200, OFFICIAL, len(OFFICIAL)))
    assert len(ce.datasets.load_tuebingen(source="official")) == 2


def test_the_cdt_copy_gets_official_numbers(cache, tmp_path, monkeypatch):
    content = "SampleID,A,B\n" + "".join(f"pair{i},{i} 0,1 2\n" for i in range(1, 100))
    wheel = {
        datasets.CDT_MEMBER: content,
        "cdt-0.6.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: cdt\nVersion: 0.6.0\n",
        "cdt-0.6.0.dist-info/WHEEL": "Wheel-Version: 1.0\nTag: py3-none-any\n",
    }
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with pytest.raises(ConnectionError, match="pass their path"):
        ce.datasets.load_tuebingen()
    (tmp_path / "cdt-0.6.0-py3-none-any.whl").write_bytes(zipped(wheel))
    with pytest.raises(ValueError, match="checksum"):
        datasets.read_cdt(tmp_path / "cdt-0.6.0-py3-none-any.whl")
    monkeypatch.setattr(datasets, "CDT_SHA256", hashlib.sha256(content.encode()).hexdigest())
    pairs = ce.datasets.load_tuebingen()
    own_numbers = {number: pairs[number].cause[0] for number in (1, 51, 56, 70, 72, 104)}
    assert own_numbers == {1: 1, 51: 51, 56: 52, 70: 66, 72: 67, 104: 99}


def test_a_pair_is_named_only_if_it_is_the_official_one():
    def pair(number, rows):
        return ce.datasets.Pair(number, [0.0] * rows, [0.0] * rows, None)

    assert pair(7, 4177).names == ("Age", "Diameter")
    assert pair(47, 254).names == ("Type of day", "Number of cars")  # the file has the effect first
    assert pair(7, 500).names is None
