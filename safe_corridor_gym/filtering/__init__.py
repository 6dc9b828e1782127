"""The filter: one interface to it, an engine for each method, and its status."""
