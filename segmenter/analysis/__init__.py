"""The analysis of a batch of symbols: orders, patches, price impact and statistics.

Everything here is a pure function on data frames and arrays.
"""
