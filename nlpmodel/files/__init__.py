"""Tables and scenarios in; CSV, JSON, calendars, figures and the report out."""
