import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pytest


class Server(NamedTuple):
    address: str
    scratch: Path
    process: subprocess.Popen


@contextmanager
def started(scratch, *arguments):
    line = [sys.executable, "-m", "calib", "app", "--no-browser", *arguments]
    settings = {**os.environ, "TMPDIR": str(scratch)}
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True, env=settings) as process:
        try:
            address = process.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:"), "the server did not start"
            yield Server(address, scratch, process)
        finally:
            process.terminate()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with started(tmp_path_factory.mktemp("scratch")) as running:
        yield running


@pytest.fixture
def start_server():
    return started
