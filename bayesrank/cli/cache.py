"""Compiled programs kept between runs of the command."""

import os

from platformdirs import user_cache_path


def keep_compiled_programs() -> None:
    """Turn on JAX's cache for this process, unless the user has set it up. Call before JAX loads.

    The library itself never does this: the setting is global.
    """
    folder = user_cache_path("bayesrank") / "compiled"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return  # A read-only home costs only speed.
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
