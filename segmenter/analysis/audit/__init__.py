"""Auditing how visible a desk's orders were: matching its fills to the tape and to found orders."""
