"""Measures how far an environment strays from its model. No proof rests on this."""
