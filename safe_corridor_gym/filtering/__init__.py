"""The filter: rows from a Certificate, the projection onto them, and its status."""
