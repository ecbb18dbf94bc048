"""The order detector, which finds likely parent orders in the arrays of a trade tape.

docs/model.md describes the method, and `records.py` defines the terms that the code uses.
"""
