"""Read users' scenarios, logs and schedules, in the forms in which people save them."""
