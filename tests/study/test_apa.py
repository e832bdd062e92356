import hashlib
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pytest

import bayesrank as br
from bayesrank.study import apa, load_apa

rdata = pytest.importorskip("rdata")
pytest.importorskip("pooch")

MATRIX = [[3, 1, 2, 5, 4], [4, 0, 0, 0, 0], [3, 1, 0, 0, 0], [4, 0, 0, 0, 0]]
BALLOTS = br.Rankings.from_orderings({tuple("CABED"): 1, ("D",): 2, ("C", "A"): 1}, list("ABCDE"))


def write_like_plmix(path, rows):
    """A matrix with named columns and the class c("top_ordering", "matrix")."""
    from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
    from rdata.conversion.to_r import build_r_list
    from rdata.unparser import unparse_file

    matrix = np.array(rows, dtype=float)
    columns = np.array([f"Rank_{place + 1}" for place in range(matrix.shape[1])])
    attributes = {
        "dim": np.array(matrix.shape),
        "dimnames": [None, columns],
        "class": np.array(["top_ordering", "matrix"]),
    }
    content = convert_python_to_r_data({"d_apa": matrix}, file_type="rda", format_version=2)
    stored = content.object.value[0]
    stored.attributes = build_r_list(
        [
            (convert_python_to_r_data({name: 0}, file_type="rda").object.tag, value)
            for name, value in zip(
                attributes, map(convert_python_to_r_object, attributes.values()), strict=True
            )
        ]
    )
    stored.info.object = True
    unparse_file(path, content, file_type="rda", compression="bzip2")


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    """Stands in for the public copy, so that no test leaves this machine."""
    served = tmp_path / "served" / "d_apa.RData"
    served.parent.mkdir()
    write_like_plmix(served, MATRIX)

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, code="-", size="-"):
            self.server.requests += 1

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=served.parent)) as server:
        server.requests, server.file = 0, served
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(apa, "_URL", f"http://127.0.0.1:{server.server_port}/d_apa.RData")
        monkeypatch.setattr(apa, "_SHA256", hashlib.sha256(served.read_bytes()).hexdigest())
        monkeypatch.setattr(apa, "user_cache_path", lambda name: tmp_path / "cache")
        yield server
        server.shutdown()


@pytest.mark.filterwarnings("error")
def test_it_downloads_once(server, tmp_path):
    assert load_apa() == BALLOTS
    assert load_apa() == BALLOTS
    assert server.requests == 1
    assert load_apa(cache=tmp_path / "elsewhere") == BALLOTS
    assert server.requests == 2


def test_a_damaged_cache_is_replaced(tmp_path):
    load_apa()
    (tmp_path / "cache" / "d_apa.RData").write_bytes(b"cut short")
    assert load_apa() == BALLOTS


def test_a_download_with_another_hash_is_not_kept(server, tmp_path):
    write_like_plmix(server.file, MATRIX[:2])
    with pytest.raises(br.InputError, match="wrong SHA-256"):
        load_apa()
    assert not list((tmp_path / "cache").iterdir())


def test_offline_it_says_what_to_put_where_and_that_works(server, tmp_path, monkeypatch):
    server.shutdown()
    server.server_close()
    target = tmp_path / "cache" / "d_apa.RData"
    with pytest.raises(br.InputError, match="Cannot download") as raised:
        load_apa()
    assert apa._URL in str(raised.value)
    assert str(target) in str(raised.value)
    target.write_bytes(server.file.read_bytes())
    monkeypatch.setitem(sys.modules, "pooch", None)
    assert load_apa() == BALLOTS


@pytest.mark.parametrize("package", ["pooch", "rdata"])
def test_a_missing_package_names_the_extra(package, server, monkeypatch):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(br.InputError, match=rf"{package}.*bayesrank\[study\]"):
        load_apa()
    assert server.requests == 0


def test_a_file_of_ones_own_needs_no_download(server, tmp_path):
    BALLOTS.write(tmp_path / "apa.soi")
    assert load_apa(tmp_path / "apa.soi") == load_apa(server.file) == BALLOTS
    assert server.requests == 0


def test_other_r_files_are_refused(tmp_path):
    path = tmp_path / "other.rda"
    rdata.write_rda(path, {"d_rice": np.ones((2, 5))})
    with pytest.raises(br.InputError, match="Cannot read a matrix d_apa"):
        load_apa(path)
    write_like_plmix(path, [[6, 0, 0, 0, 0]])
    with pytest.raises(br.InputError, match="candidates 1 to 5"):
        load_apa(path)


def test_the_whole_election_survives_the_format(shared, tmp_path):
    election = br.read(shared / "data" / "apa1980.soi")
    rows = [
        ["ABCDE".index(name) + 1 for name in ballot] + [0] * (5 - len(ballot))
        for ballot, count in election.to_counts().items()
        for _ in range(int(count))
    ]
    write_like_plmix(tmp_path / "d_apa.RData", rows)
    assert load_apa(tmp_path / "d_apa.RData") == election
