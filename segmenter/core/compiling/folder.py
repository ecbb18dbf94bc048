"""Where compiled code is kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_dir


def cache_folder(name: str) -> Path | None:
    """A writable folder outside the installed package, or None where there is none."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen, "segmenter")] if chosen else []
    for root in [*roots, Path(user_cache_dir("segmenter"))]:
        try:
            (root / name).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(root / name, os.W_OK):
            return root / name
    return None
