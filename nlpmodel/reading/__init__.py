"""Users' files in: scenarios, logs and schedules, as people save them."""
