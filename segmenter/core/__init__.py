"""The numerical core: patch segmentation and order detection on plain NumPy arrays.

The core uses no data frames, and imports nothing from the rest of the package.
"""

# Importing `sources` reads the core's source files, whose digests are the cache keys of the
# compiled kernels. That must happen before any other module of the core is imported.
import segmenter.core.compiling.sources  # noqa: F401
