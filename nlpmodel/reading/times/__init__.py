"""Which columns of a table hold its times, and those times as numbers on one clock."""
