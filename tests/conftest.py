import json
import os
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from calib.cli import main
from calib.datasets import download
from calib.io.table import read_table

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data that the repository does not hold."""
    folder = os.environ.get("CALIB_REFERENCE_DATA")
    if not folder:
        pytest.skip("CALIB_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def no_download(monkeypatch):
    """No test may reach beyond this machine for a dataset."""
    real = download._download

    def only_from_loopback(url, *rest):
        assert url.startswith("http://127.0.0.1:"), f"a test tried to download {url}"
        real(url, *rest)

    monkeypatch.setattr(download, "_download", only_from_loopback)


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium")
    if not path:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def read(tmp_path):
    """Write text or bytes to a file, and read it as a table."""

    def write_and_read(content, name="lab.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return write_and_read


@pytest.fixture
def command(folder, capsys):
    """Run a ``calib`` command line in this process, in an empty folder."""

    def run(line):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line))
        return Finished(stop.value.code, *capsys.readouterr())

    return run


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)
