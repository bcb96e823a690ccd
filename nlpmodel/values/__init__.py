"""Immutable, validated values, and the small tools that every layer needs for them."""
