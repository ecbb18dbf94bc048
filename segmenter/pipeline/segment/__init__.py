"""Step 3: finding each group's candidate orders, daily tables and patches."""
