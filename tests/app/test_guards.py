"""What the page's server refuses. Every request goes to the server that these tests start."""

import html
import io
import re
import sys
import zipfile
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import psutil
import pytest

import calib
from calib.app import uploads
from calib.common import limits

TABLE = b"x,y\n1,2\n2,4.1\n3,5.9\n"
LINE = 'model = "y = a*x"\n'


def ask(server, path="/", query=None, body=None, **headers):
    address = urlsplit(server.address)
    connection = HTTPConnection(address.netloc)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    target = f"{path}?{address.query if query is None else query}"
    connection.request("GET" if body is None else "POST", target, body, headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def upload(server, name, content):
    head = f'--edge\r\nContent-Disposition: form-data; name="files"; filename="{name}"\r\n\r\n'
    body = head.encode() + content + b"\r\n--edge--\r\n"
    return ask(server, "/files", body=body, Content_Type="multipart/form-data; boundary=edge").text


def refusal(page):
    return html.unescape(re.search(r'id="refusal">(.*?)</p>', page, re.DOTALL)[1])


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_it_listens_on_this_machine_alone(server):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{32}", server.address)
    sockets = psutil.Process(server.process.pid).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.parametrize("path", ["/", "/page.js", "/download/study.zip", "/files", "/nowhere"])
@pytest.mark.parametrize("query", ["", "token=", "token=wrong", "token=%C3%A9"])
def test_every_address_needs_the_token(server, path, query):
    assert {ask(server, path, query, body).status for body in (None, b"")} == {403}


def test_a_foreign_host_or_origin_is_refused(server):
    host = urlsplit(server.address).netloc
    assert ask(server, Origin=f"http://{host}").status == 200
    for headers in ({"Host": "other.invalid"}, {"Origin": "http://other.invalid"}, {"Origin": "null"}):
        assert ask(server, **headers).status == 403
    assert ask(server, Origin=f"http://{host}0").status == 403
    assert ask(server, query="", Connection="Upgrade", Upgrade="websocket").status == 403


def test_the_page_may_load_nothing_from_elsewhere(server):
    policy = ask(server).getheader("Content-Security-Policy")
    assert all(
        rule in policy for rule in ("default-src 'none'", "script-src 'self';", "frame-ancestors 'none'")
    )


def test_a_body_past_the_limit_is_refused_before_it_is_read(server):
    assert ask(server, "/files", body=b"", Content_Length=str(2 * limits.FILE_BYTES)).status == 413
    assert ask(server, "/files", body=b"0\r\n\r\n", Transfer_Encoding="chunked").status == 411


@pytest.mark.parametrize(
    "study",
    [
        'model = "law.py:f"',
        "model = \"'law.PY:f'\"",
        LINE + '[variants.a]\n[variants.b]\nmodel = "law.py:f"',
        f"[model]\ncommand = [{sys.executable!r}, 'law.py']\nread = 'lab.csv'\noutput = 'y'",
    ],
)
def test_a_study_runs_no_code(server, tmp_path, study):
    law = f"open({str(tmp_path / 'ran')!r}, 'w')\ndef f(x, a):\n    return a * x"
    members = {"study.toml": f'data = "lab.csv"\n{study}', "lab.csv": TABLE, "law.py": law}
    assert "no Python file and no program" in refusal(upload(server, "work.zip", zipped(members)))
    assert not (tmp_path / "ran").exists()


def test_a_typed_formula_runs_no_code(server, tmp_path):
    (tmp_path / "law.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    query = html.unescape(re.search(r'data-query="\?(.*?)"', upload(server, "lab.csv", TABLE))[1])
    body = urlencode({"model": "", "formula": f"{tmp_path / 'law.py'}:f"})
    page = ask(server, "/model", query, body, Content_Type="application/x-www-form-urlencoded").text
    assert "no Python file" in page
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "keys",
    [
        "data = '{outside}'",
        "data = '../lab.csv'",
        "data = '..\\lab.csv'",
        "data = 'C:lab.csv'",
        "data = {{ file = ['lab.csv', '../*/lab.csv'] }}",
        "data = [{{ file = 'lab.csv' }}, {{ file = '{outside}' }}]",
        "data = 'lab.csv'\njoin = {{ data = '{outside}', on = 'x' }}",
        "data = 'lab.csv'\n[variants.a.suggest]\ncandidates = '{outside}'",
    ],
)
def test_no_path_reaches_outside_the_upload(server, tmp_path, keys):
    (tmp_path / "outside.csv").write_bytes(TABLE)
    study = LINE + keys.format(outside=tmp_path / "outside.csv")
    assert "lies outside" in refusal(
        upload(server, "work.zip", zipped({"study.toml": study, "lab.csv": TABLE}))
    )


def test_a_study_downloads_nothing():
    with pytest.raises(calib.InputError, match="downloaded"):
        uploads.check_study({"data": "unsoda"})


@pytest.mark.parametrize("name", ["../lab.csv", "a/../../lab.csv", "..\\lab.csv", "{folder}/lab.csv"])
def test_nothing_is_unpacked_outside_the_upload(tmp_path, name):
    with pytest.raises(calib.InputError, match="lies outside"):
        uploads.store({"work.zip": zipped({name.format(folder=tmp_path): TABLE})}, tmp_path / "inner")
    assert not list(tmp_path.rglob("*"))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped({"lab.csv": bytes(200_000)}), "past the limit"),
        (zipped({f"{number}.csv": "" for number in range(uploads.MOST_FILES + 1)}), "past the limit"),
        (zipped({"lab.csv": TABLE}, zipfile.ZIP_BZIP2), "cannot be unpacked"),
        (zipped({"lab.csv": TABLE})[:40], "cannot be unpacked"),
    ],
    ids=["large", "many", "bzip2", "cut"],
)
def test_the_limits_hold_for_a_zip(tmp_path, monkeypatch, content, words):
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    with pytest.raises(calib.InputError, match=words):
        uploads.store({"work.zip": content}, tmp_path)


def test_names_from_a_file_stay_text(server):
    page = upload(server, "<i>lab.csv", b"sample,<img src=x>,y\n<script>a,1,2\n<script>a,2,4\n<u>,3,6\n")
    assert "&lt;img src=x&gt;" in page
    assert not any(markup in page for markup in ("<img src=x>", "<script>a", "<u>", "<i>"))


def test_a_file_that_is_named_is_opened_and_its_copy_goes_at_the_end(start_server, tmp_path):
    (tmp_path / "lab.csv").write_bytes(TABLE)
    (tmp_path / "scratch").mkdir()
    with start_server(tmp_path / "scratch", str(tmp_path / "lab.csv")) as server:
        assert "lab.csv: 3 rows" in ask(server).text
        assert list(server.scratch.rglob("lab.csv"))
    assert not list(server.scratch.iterdir())


def test_a_port_in_use_and_a_missing_extra_are_named(server, command, monkeypatch):
    assert "--port" in command(f"app --no-browser --port {urlsplit(server.address).port}").err
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "[app]" in command("app --no-browser").err


@pytest.mark.parametrize("example", ["clay-tests", "clogging", "filter-limit", "grout-column", "tortuosity"])
def test_a_bundled_example_is_ready_to_fit(server, example):
    form = "application/x-www-form-urlencoded"
    assert "Ready to fit." in ask(server, "/example", body=f"example={example}", Content_Type=form).text
