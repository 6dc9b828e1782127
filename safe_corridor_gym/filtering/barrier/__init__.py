"""The barrier method's engine: rows from a Certificate, and the projection onto them."""
