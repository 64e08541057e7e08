import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import data_loaders as dl
from data_loaders._files import RemoteFile, cache_folder, fetch, pinned

CONTENT = b"a small stand-in for a data file"


@pytest.fixture
def server(monkeypatch):
    """Serve /good, /wrong, /cut and /stalled on loopback; record the requests."""
    monkeypatch.delenv("SIGNSERIES_DATA", raising=False)
    requests, release = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            if self.path == "/stalled":
                release.wait(30)
            elif self.path == "/absent":
                self.send_error(404)
            else:
                self.send_response(200)
                self.send_header("Content-Length", str(len(CONTENT)))
                self.end_headers()
                bodies = {"/good": CONTENT, "/wrong": CONTENT[::-1], "/cut": CONTENT[:5]}
                self.wfile.write(bodies[self.path])

        def log_message(self, *details):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as httpd:
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        address, digest = (
            f"http://127.0.0.1:{httpd.server_port}",
            hashlib.sha256(CONTENT).hexdigest(),
        )
        yield (lambda path: RemoteFile("x.bin", address + path, digest)), requests
        release.set()
        httpd.shutdown()


def test_downloads_once_and_replaces_a_damaged_cache(server):
    remote, requests = server
    path = fetch(remote("/good"))
    assert fetch(remote("/good")).read_bytes() == CONTENT and len(requests) == 1
    path.write_bytes(b"damaged")
    assert fetch(remote("/good")).read_bytes() == CONTENT and len(requests) == 2


@pytest.mark.parametrize(
    ("path", "cause"),
    [("/wrong", "hash"), ("/cut", "hash"), ("/absent", "404"), ("/stalled", "timed out")],
)
def test_a_failed_download_says_what_to_do_and_leaves_nothing(server, path, cause):
    file = server[0](path)
    with pytest.raises(dl.DataUnavailableError, match=cause) as caught:
        fetch(file, timeout=0.3 if path == "/stalled" else 30)
    assert file.url in str(caught.value) and str(cache_folder()) in str(caught.value)
    assert not list(cache_folder().rglob("*.bin"))


def test_the_users_folder_comes_first_and_is_verified(server, tmp_path, monkeypatch):
    remote, requests = server
    monkeypatch.setenv("SIGNSERIES_DATA", str(tmp_path))
    (tmp_path / "x.bin").write_bytes(CONTENT)
    assert fetch(remote("/good")) == tmp_path / "x.bin" and not requests
    (tmp_path / "x.bin").write_bytes(b"another version")
    with pytest.raises(dl.DataUnavailableError, match="wrong SHA-256"):
        fetch(remote("/good"))


def test_offline_error_names_the_file(monkeypatch):
    monkeypatch.delenv("SIGNSERIES_DATA", raising=False)
    with pytest.raises(dl.DataUnavailableError, match="brain_binary_IQ.RData.*SIGNSERIES_DATA"):
        dl.load_mrn114(download=False)
    assert pinned("n", "abc", "a b/c", "").url.endswith("/signT/abc/a%20b/c")


def test_mrn114(real_data):
    brain = dl.load_mrn114(download=False)
    assert brain.tensor.shape == (68, 68, 114) and brain.iq.shape == (114,)
    assert brain.tensor.mean() == pytest.approx(0.3401, abs=1e-4)
    assert np.array_equal(brain.tensor, brain.tensor.transpose(1, 0, 2))
    assert [name[0] == "r" for name in brain.regions] == list(brain.coordinates[:, 0] > 0)


def test_nips(real_data):
    table, figure = (dl.load_nips(version, download=False) for version in ("table2", "figure6"))
    assert [table.tensor.mean(), figure.tensor.mean()] == pytest.approx([0.2116, 0.3990], abs=1e-4)
    assert np.array_equal(table.tensor == 0, figure.tensor == 0)
    assert table.authors == figure.authors and table.years == list(range(1987, 2004))
    assert table.words[(table.tensor > 0).sum(axis=(0, 2)).argmax()] in (
        "abstract",
        "neural",
        "references",
    )


def test_simulation_signals():
    signals = [dl.model_signal(model, 9) for model in (1, 2, 3, 4)]
    assert signals[0][2, 2, 2] == 0.4169 and signals[0][0, 2, 2] == 0.6295
    assert signals[0][2, 0, 2] == 1.0 and signals[0][0, 0, 0] == 0.0
    assert signals[1][1, 7, 3] == pytest.approx(0.75)
    assert signals[2][1, 4, 2] == pytest.approx(0.0)
    assert signals[3][1, 4, 2] == pytest.approx(2 - np.exp(0.5))


@pytest.mark.parametrize(
    ("model", "sd"), [(1, 0.3 / 3**0.5), (2, 0.15), (3, 0.1 / 3**0.5), (4, 0.15)]
)
def test_simulation_noise_and_sampling(model, sd):
    data, signal, _ = dl.simulate(model, 30, 0.4)
    assert np.count_nonzero(~np.isnan(data)) == 10_800
    assert np.nanstd(data - signal) == pytest.approx(sd, rel=0.03)
