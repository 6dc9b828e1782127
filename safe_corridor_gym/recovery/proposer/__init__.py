"""Heuristics that draft plans. These files are never imported: Numba compiles them, joined in the
order model, goals, drafts, optimiser, search, approach, behind the checker.
"""
