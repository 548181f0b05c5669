import shutil
from pathlib import Path

import pytest


@pytest.fixture
def released_files():
    """Copies, in the working folder, of what version 0.1.0 wrote, and of format 2 (named -2)."""
    shutil.copytree(Path(__file__).with_name("files"), ".", dirs_exist_ok=True)
