"""Where compiled code is kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_dir


def cache_folder(name: str) -> Path | None:
    """Create and return a writable cache folder outside the installed package, or else None."""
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
