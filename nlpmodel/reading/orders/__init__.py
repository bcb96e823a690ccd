"""Extract from a list of work orders the overhauls that were done on each machine."""
