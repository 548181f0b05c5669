import shutil
from pathlib import Path

import pytest


@pytest.fixture
def released_files():
    """Copies, in the working folder, of files that version 0.1.0 wrote."""
    for file in Path(__file__).with_name("files").iterdir():
        shutil.copy(file, file.name)
