"""The daily brief: its items, their sentences, and the forms in which it is sent."""
