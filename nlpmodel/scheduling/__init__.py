"""Days and crews: plans that keep to a calendar, alone or in a fleet."""
