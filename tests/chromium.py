"""The browser that the tests and the benchmarks drive."""

import os
import shutil

# The headless shell is the same engine without its windows, and takes half the time.
NAMES = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome"]
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # With no graphics card, emulating one takes a tenth of the browser's time.
    "--disable-gpu",
    "--disable-software-rasterizer",
]


def program():
    names = filter(None, [os.environ.get("CHROMIUM"), *NAMES])
    return next(filter(None, map(shutil.which, names)), None)
