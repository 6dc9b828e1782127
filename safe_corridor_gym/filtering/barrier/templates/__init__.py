"""The filter's algorithm. These files are never imported: Numba compiles them, joined in the
order rows, projection, steps, behind the text from generate.py.
"""
