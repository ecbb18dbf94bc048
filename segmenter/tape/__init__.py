"""Reading trade files into one clean, ordered tape.

Each file goes through `files` (containers and formats), `layouts` (which column holds what) and
`values` (parsing the cells). The rows of all files then go through `merging`, and `reading` runs
these steps. `findings` defines the records that they fill in, and `account` turns those records
into messages for the user.
"""
