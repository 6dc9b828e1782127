"""What the guarantee trusts. These files are never imported: Numba compiles them, joined in the
order rules, tube, motion, terminal, shield, behind the text from lowering.py.
"""
