"""Downloads, against a server on loopback."""

import hashlib
import http.server
import io
import threading
import time

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from bregman_kaczmarz._experiments import matrices
from bregman_kaczmarz._experiments.download import UnavailableError, digest, fetch, on_offer

A = sparse.csc_array(np.array([[1.0, 0, 2], [0, 3, 0]]))
EXPECTED = {"sha256": digest(A)}


def mat(matrix):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, {"Problem": {"name": "G/n", "A": matrix}})
    return buffer.getvalue(), buffer.tell()


GOOD, WRONG, PAGE = mat(A), mat(2 * A), (b"<html>Down for repairs</html>", 29)
CUT_OFF = GOOD[0][:200], GOOD[1]
SCAN, OTHER_SCAN = (b"\x89HDF tooth", 10), (b"\x89HDF other", 10)


class Handler(http.server.BaseHTTPRequestHandler):
    """Answers with the server's `replies` in turn, and repeats the last."""

    def do_GET(self):
        self.server.asked.append(self.path)
        replies = self.server.replies
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply == "silence":
            threading.Event().wait(1)
            return
        code = reply if isinstance(reply, int) else 200
        body, length = (b"", 0) if isinstance(reply, int) else reply
        self.send_response(code)
        self.send_header("Location", "/moved.mat")
        self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def server(monkeypatch):
    """A web server on loopback. A reply is a status, "silence", or (body, declared length)."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(time, "sleep", lambda seconds: None)  # pooch waits between tries
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("first", [302, 502, CUT_OFF, WRONG, PAGE, "silence"], ids=range(6))
def test_recovers_and_keeps_a_copy(first, server, tmp_path):
    server.replies = [first, GOOD]
    for _ in range(2):
        found = fetch("G/n", [str(tmp_path), server.url], EXPECTED, timeout=0.5)
        assert np.array_equal(found.toarray(), A.toarray())
    assert server.asked == ["/G/n.mat", "/moved.mat" if first == 302 else "/G/n.mat"]
    assert [path.read_bytes() for path in (tmp_path / "G").iterdir()] == [GOOD[0]]


@pytest.mark.parametrize(
    ("reply", "cause", "tries"),
    [(404, "HTTP 404", 1), (502, "HTTP 502", 3), (CUT_OFF, "cut off", 3), (WRONG, "wrong", 3)],
    ids=["404", "502", "cut off", "wrong content"],
)
def test_gives_up_and_leaves_nothing(reply, cause, tries, server, tmp_path):
    server.replies = [reply]
    with pytest.raises(UnavailableError, match=cause):
        fetch("G/n", [str(tmp_path), server.url], EXPECTED)
    assert len(server.asked) == tries
    assert not list(tmp_path.iterdir())


def test_a_mirror_comes_before_the_collection_and_a_wrong_local_file_is_kept(server, tmp_path):
    for folder, (content, _) in ("data", WRONG), ("mirror", GOOD):
        (tmp_path / folder / "G").mkdir(parents=True)
        (tmp_path / folder / "G/n.mat").write_bytes(content)
    sources = [str(tmp_path / "data"), (tmp_path / "mirror").as_uri(), server.url]
    assert fetch("G/n", sources, EXPECTED)[0, 0] == 1
    assert not server.asked
    assert (tmp_path / "data/G/n.mat").read_bytes() == WRONG[0]


def test_notices_when_a_matrix_appears(server, tmp_path):
    server.replies = [404, GOOD]
    sources = [str(tmp_path), server.url]
    assert [on_offer("G/n", sources, EXPECTED) for _ in range(2)] == [False, True]


def test_what_arrives_whole_but_unreadable_is_asked_for_once(server, tmp_path):
    content = b"MATLAB 9.9 MAT-file".ljust(200)
    server.replies, sources = [(content, len(content))], [str(tmp_path), server.url]
    with pytest.raises(UnavailableError, match="arrives, but cannot be read") as caught:
        fetch("G/n", sources, EXPECTED)
    assert not on_offer("G/n", sources, EXPECTED, caught.value.rejected)
    assert len(server.asked) == 1


def test_a_failed_handshake_is_not_called_no_connection(server, tmp_path):
    sources = [str(tmp_path), server.url.replace("http:", "https:")]
    with pytest.raises(UnavailableError, match="certificate"):
        fetch("G/n", sources, EXPECTED, retries=0, timeout=2)


def test_the_digest_is_of_the_content():
    padded = sparse.coo_array(([3, 2, 0, 1], ([1, 0, 1, 0], [1, 2, 2, 0])))
    assert digest(padded) == digest(A.toarray()) == digest(A) != digest(A.T)


@pytest.fixture
def tooth(server, tmp_path, monkeypatch):
    """The name, config and manifest of a tooth whose publisher is the server."""
    monkeypatch.delenv("TOOTH_MIRROR", raising=False)
    manifest = tmp_path / "manifest.toml"
    manifest.write_text(f'["tooth.h5"]\nsha256 = "{hashlib.sha256(SCAN[0]).hexdigest()}"')
    download = {"collection": server.url, "tooth": f"{server.url}/pinned/tooth.h5"}
    config = {"data": str(tmp_path / "data"), "strict": False}
    return "tooth.h5", config | {"download": download | {"retries": 1, "timeout": 5}}, manifest


@pytest.mark.parametrize("first", [502, (SCAN[0][:6], 10), OTHER_SCAN, PAGE], ids=range(4))
def test_the_tooth_is_asked_for_again_and_kept(first, tooth, server, tmp_path):
    server.replies = [first, SCAN]
    for _ in range(2):
        assert matrices.obtain(*tooth) == (SCAN[0], {"state": "real"})
    assert server.asked == 2 * ["/pinned/tooth.h5"]
    assert (tmp_path / "data/measured/tooth.h5").read_bytes() == SCAN[0]


@pytest.mark.parametrize(
    ("reply", "cause", "again"),
    [(404, "HTTP 404", 1), (PAGE, "not an HDF5 file", 1), (OTHER_SCAN, "sha256 is", 0)],
    ids=["404", "error page", "wrong digest"],
)
def test_a_later_run_looks_for_the_tooth_unless_it_was_wrong(
    reply, cause, again, tooth, server, tmp_path
):
    server.replies = [reply]
    content, note = matrices.obtain(*tooth)
    assert (content, note["state"]) == (None, "missing")
    assert cause in note["warning"]
    assert not (tmp_path / "data").exists()
    matrices.write_note(note, tmp_path / "note.json")
    server.replies = [SCAN]
    assert matrices.attempt(tmp_path / "note.json", *tooth) == again


def test_without_a_collection_only_the_mirror_is_asked_for_the_tooth(tooth, server, monkeypatch):
    _, config, _ = tooth
    server.replies, config["download"]["collection"], config["strict"] = [SCAN], "", True
    assert "set TOOTH_MIRROR" in matrices.obtain(*tooth)[1]["warning"]  # strict is for matrices
    monkeypatch.setenv("TOOTH_MIRROR", f"{server.url}/mirror/")
    assert matrices.obtain(*tooth)[0] == SCAN[0]
    assert server.asked == ["/mirror/tooth.h5"]
