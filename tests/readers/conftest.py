import shutil
from pathlib import Path

import pytest


@pytest.fixture
def data(tmp_path):
    """A copy of the small sample files, free to be changed."""
    return shutil.copytree(Path(__file__).parent / "data", tmp_path / "data")


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        file = tmp_path / name
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return file

    return write
