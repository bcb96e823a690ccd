"""Small immutable values that every layer shares: schedules, logs, tables, units and numbers."""
