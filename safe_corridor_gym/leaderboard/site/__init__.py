"""From entries to ranked tables and the page."""
