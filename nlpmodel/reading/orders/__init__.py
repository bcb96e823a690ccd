"""From a list of work orders to the overhauls that were certainly done, machine by machine."""
