"""The data for the daily brief: the reasons why a member's trading on a day deserves attention.

A day's results never depend on later trades.
"""
