"""One machine on a calendar: the days on which its overhauls start, as a shortest path."""
