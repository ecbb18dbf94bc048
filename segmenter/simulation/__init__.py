"""Simulators, and the experiments of the paper."""
