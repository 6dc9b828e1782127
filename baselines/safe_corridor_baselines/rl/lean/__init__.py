"""Stable-Baselines3's PPO and SAC, with their inner loops in NumPy.

With networks this small, torch spends most of its time on bookkeeping. These subclasses take the
same random numbers and the same gradient steps, so a run differs from the library's by rounding
alone. They support only the options that this package's agents use.
"""
