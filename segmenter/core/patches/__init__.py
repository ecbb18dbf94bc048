"""Segmenting a series into patches (homogeneous segments), by the paper's tests or `optimal`."""
