import functools
import hashlib
import http.server
import threading

import pytest

from powerprior.reproduction.download import obtain

CHECKSUMS = {"trial.dat": hashlib.sha256(b"1 2 3").hexdigest()}


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.delenv("POWERPRIOR_OFFLINE")
    monkeypatch.delenv("POWERPRIOR_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "served").mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "served")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


def test_download(server, tmp_path, monkeypatch):
    served, kept = tmp_path / "served" / "trial.dat", tmp_path / "kept" / "trial.dat"
    assert "404" in obtain(kept.parent, server, CHECKSUMS)
    served.write_bytes(b"<html>sign in</html>")
    assert "is not the published file" in obtain(kept.parent, server, CHECKSUMS)
    assert not kept.exists()
    served.write_bytes(b"1 2 3")
    assert obtain(kept.parent, server, CHECKSUMS) is None
    kept.write_bytes(b"1 2")
    assert obtain(kept.parent, server, CHECKSUMS) is None
    assert kept.read_bytes() == b"1 2 3"


def test_offline_and_supplied(server, tmp_path, monkeypatch):
    (tmp_path / "served" / "trial.dat").write_bytes(b"1 2 3")
    monkeypatch.setenv("POWERPRIOR_OFFLINE", "1")
    assert "forbids downloads" in obtain(tmp_path / "kept", server, CHECKSUMS)
    monkeypatch.setenv("POWERPRIOR_DATA", str(tmp_path / "served"))
    assert obtain(tmp_path / "kept", server, CHECKSUMS) is None
