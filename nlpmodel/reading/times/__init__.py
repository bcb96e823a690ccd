"""Find the columns of a table that hold its times, and convert them to numbers on one clock."""
