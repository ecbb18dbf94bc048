"""The steps of a run: read, plan, segment, rate and commit. Only `engine` uses dask.

- A group is a set of symbols that are processed and stored together, from run to run.
- A period is a range of a group's days. A batch is some of its symbols, with their whole history.
- A part is one Parquet file of a large table.
- A cut is a date. Rows before it are settled (final), and a state (checkpoint) may be stored there,
  from which a later run can resume.
- The baseline is the result that changes are reported against: that of the last completed run.
"""
