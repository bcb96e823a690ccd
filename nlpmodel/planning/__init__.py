"""From a scenario to a verified plan: the search, its confirmation and the best count."""
