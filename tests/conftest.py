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


def pytest_configure():
    # Compiling takes longer than the tests' arithmetic, so workers and runs share programs.
    cache = str(ROOT / ".pytest_cache" / "jax")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", cache)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0.2")
    os.environ.setdefault("MPLBACKEND", "Agg")
