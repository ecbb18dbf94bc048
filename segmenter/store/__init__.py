"""The result folder: its manifest, its tables, and the parsed trades that reruns reuse."""
