"""Files in, clean trades out.

A file goes through `files`, `layouts` and `values`, and all files together through `merging`.
`reading` runs those steps. `findings` is what they note down, and `account` tells the user.
"""
