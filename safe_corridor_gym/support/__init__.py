"""Errors, file handling and optional dependencies, shared by every layer."""
