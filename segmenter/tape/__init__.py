"""Files in, clean trades out.

A file goes through `files`, `layouts` and `values`, and all files together through `merging`.
`read_input` runs those steps, with `read_file` for each file and `read_table` for each table in
one. `findings` is what they note down, and `account` tells the user.
"""
