"""Results out: tables, JSON, calendars, figures, the report, and their wording."""
