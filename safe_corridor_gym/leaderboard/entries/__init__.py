"""Stored results: making, reading, gathering and verifying them."""
