"""The result folder: its manifest, its tables, and the parsed trades that reruns reuse.

A generation is the random id of one run, which names the folder of the files that it writes. A part
is one of the Parquet files of a large table.
"""
