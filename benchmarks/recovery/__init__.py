"""Measures the recovery method: how much it covers, whether it is safe, and how it intrudes."""
