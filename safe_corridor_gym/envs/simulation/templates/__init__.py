"""The simulator's kernels. They are never imported: they follow the text from `codegen.py`.

States x, inputs u and `known` (the signals' derivatives, then time) are tuples, kept in registers.
"""
