"""From the tables of a condition log and its work orders to each machine's history."""
