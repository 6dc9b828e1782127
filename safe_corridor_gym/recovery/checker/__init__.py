"""What the guarantee trusts. These files are never imported: Numba compiles them, joined in the
order rules, tube, motion, terminal, shield, behind the text from compiled.py. The proposer follows
them, and steps.py comes last.
"""
