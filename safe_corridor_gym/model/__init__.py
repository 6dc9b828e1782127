"""The Problem, its expressions, and the code generated from them."""
