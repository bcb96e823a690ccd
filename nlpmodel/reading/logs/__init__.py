"""Build each machine's history from the tables of a condition log and its work orders."""
