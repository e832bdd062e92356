import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """The folder of real ballots and reference answers, which is not part of the project."""
    folder = Path(os.environ.get("BAYESRANK_SHARED", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip(f"no real ballots in {folder}; set BAYESRANK_SHARED")
    return folder
