import shutil
import subprocess
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def fixtures(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fixtures")
    subprocess.run(Path(__file__).parents[2] / "binding/fixtures", cwd=folder, check=True)
    return folder


@pytest.fixture(autouse=True)
def among_the_fixtures(fixtures, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(fixtures, tmp_path / "copy"))
