"""The recovery method: at each step, prove that a way back to a terminal set remains.

The guarantee rests on `lowering.py` and `checker/` alone. All else proposes, and may be wrong.
"""
