"""Parsing cells into typed rows: numbers, dates, times, symbols, members and ids."""
