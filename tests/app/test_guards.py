"""Whom the server answers, what it serves, and where uploads may go."""

import http.client
import io
import json
import os
import socket
import sys
import zipfile
from urllib.parse import quote, urlencode, urlsplit

import pytest

from phasefix.app import shortcut, uploads
from phasefix.app.server import Server
from phasefix.core.errors import InputError


def ask(server, path, method="GET", body=None, **headers):
    """A path without a leading slash follows the token."""
    address = urlsplit(server.address)
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    connection.request(method, path if path[:1] == "/" else address.path + path, body, headers)
    with connection.getresponse() as response:
        response.body = response.read()
    connection.close()
    return response


@pytest.fixture
def project(server, tmp_path):
    """With one finished run, of one file."""
    run = tmp_path / "site" / "phasefix-runs" / "001"
    run.mkdir(parents=True)
    (tmp_path / "private.txt").write_text("private")
    (run / "solution.csv").write_text("rows")
    (run / "unlisted.txt").write_text("private")
    (run / "link.csv").symlink_to(tmp_path / "private.txt")
    outputs = dict.fromkeys(["solution.csv", "link.csv", "../../../private.txt"], {})
    (run / "summary.json").write_text(json.dumps({"job": {}, "verdict": {}, "outputs": outputs}))
    return server.workbench.open(tmp_path / "site")


def test_every_kind_of_address_needs_the_token_our_host_and_our_origin(server, project):
    download = f"job/{project.id}/runs/001/files/solution.csv"
    for path in ("start", "static/app.js", download):
        assert ask(server, path).status == 200
        assert ask(server, f"/{path}").status == 403
        assert ask(server, f"/{'x' * 32}/{path}").status == 403
        assert ask(server, path, Host="localhost.example").status == 403
        for origin in ("http://localhost.example", "http://127.0.0.1:1", "null"):
            assert ask(server, path, Origin=origin).status == 403
    assert ask(server, "quit", "POST", Origin="http://localhost.example").status == 403
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    assert ask(server, "/", **upgrade).status == 403


def test_it_listens_on_loopback_and_names_a_port_that_is_taken(server):
    assert server._socket.getsockname()[0] == "127.0.0.1"
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="--port"):
        Server(server.workbench, taken.getsockname()[1])


def test_the_key_that_the_browser_is_started_with_works_once(server):
    key = urlsplit(server._opening_address).path
    assert ask(server, key).headers["Location"] == urlsplit(server.address).path
    assert ask(server, key).status == 403


def test_only_the_files_of_a_run_are_served(server, project):
    run = f"job/{project.id}/runs/001"
    for name in ("unlisted.txt", "link.csv", "../../../private.txt", "..%2F..%2F..%2Fprivate.txt"):
        assert ask(server, f"{run}/files/{name}").status == 404
    assert ask(server, "job/0123456789/runs/001/files/solution.csv").status == 404
    archive = zipfile.ZipFile(io.BytesIO(ask(server, f"{run}/all").body))
    assert archive.namelist() == ["solution.csv", "summary.json"]


def upload(server, project, name, content):
    response = ask(server, f"job/{project.id}/upload?name={quote(name)}", "PUT", content)
    return json.loads(response.body).get("error", "")


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_uploads_stay_inside_their_folder(server, project, tmp_path):
    (project.folder / "link").symlink_to(tmp_path)
    before = sorted(tmp_path.rglob("*"))
    for name in ("../out.obs", "..\\out.obs", str(tmp_path / "out.obs"), "link/out.obs", "", "NUL"):
        assert "inside the folder" in upload(server, project, name, b"data")
        archive = zipped(**{"good.obs": "data", name or "..": "data"})
        assert "inside the folder" in upload(server, project, "card.zip", archive)
    assert sorted(tmp_path.rglob("*")) == before


def test_an_upload_replaces_nothing(server, project):
    assert not upload(server, project, "day 1/röver.obs", b"first")
    assert not upload(server, project, "day 1/röver.obs", b"first")
    assert "left as it is" in upload(server, project, "day 1/röver.obs", b"second")
    assert (project.folder / "day 1" / "röver.obs").read_bytes() == b"first"


def test_the_limit_holds_for_a_file_and_for_what_an_archive_holds(server, project, monkeypatch):
    monkeypatch.setattr(uploads, "MOST_BYTES", 1000)
    assert "limit" in upload(server, project, "large.obs", bytes(1001))
    assert "limit" in upload(server, project, "small.zip", zipped(a=bytes(600), b=bytes(600)))
    assert "cannot be unpacked" in upload(server, project, "cut.zip", zipped(a="data")[:40])
    assert os.listdir(project.folder) == ["phasefix-runs"]


def test_a_job_that_was_changed_elsewhere_is_not_overwritten(server, project):
    project.job.write_text("rover: new.obs\n")
    body = urlencode({"text": "rover: old.obs\n", "was": "0"})
    assert b"changed elsewhere" in ask(server, f"job/{project.id}/save", "POST", body).body
    assert project.text() == "rover: new.obs\n"


def test_a_broken_job_opens_as_text_with_its_line(server, project):
    project.job.write_text("rover: a.obs\nbase: [b.obs\n")
    page = ask(server, ask(server, f"job/{project.id}/setup").headers["Location"])
    assert b"line 2" in page.body and b"rover: a.obs\nbase: [b.obs\n</textarea>" in page.body


def test_a_yaml_file_that_is_no_job_is_left_alone(server, tmp_path):
    (batch := tmp_path / "batch.yaml").write_text("jobs: [a.yaml]\n")
    assert b"not a job" in ask(server, "open", "POST", urlencode({"path": batch})).body


def test_a_change_is_undone_unless_another_program_came_after(server, project):
    project.job.write_text("rover: a.obs  # first\n")
    for action in ("set", "undo"):
        ask(server, f"job/{project.id}/{action}", "POST", "key=rover.antenna_height&value=2")
    assert project.text() == "rover: a.obs  # first\n"
    project.save("rover: b.obs\n")
    project.job.write_text("rover: c.obs\n")
    project.undo()
    assert project.text() == "rover: c.obs\n"


def test_a_locked_card_gets_its_job_in_our_own_folder(server, tmp_path, monkeypatch):
    card = tmp_path / "card"
    card.mkdir()
    (card / "job.yaml").write_text("rover: a.obs  # on the roof\n")
    monkeypatch.setattr(os, "access", lambda path, mode: path != card)
    project = server.workbench.open(card)
    assert project.folder.parent == server.workbench.home
    assert (project.folder / project.document()["rover"]).resolve() == card / "a.obs"
    assert "# on the roof" in project.text()


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_the_icon_starts_this_python_and_replaces_no_other_file(platform, tmp_path, monkeypatch):
    path = tmp_path / "app" / "contents" / "icon"
    monkeypatch.setattr(shortcut, "place", lambda _: path)
    for _ in range(2):
        shortcut.create(platform)
    assert sys.executable in path.read_text() and "-m phasefix.app" in path.read_text()
    path.write_text("the user's")
    with pytest.raises(InputError, match="not from phasefix"):
        shortcut.create(platform)
