"""The proof: intervals, branch and bound, the margins, and the Certificate."""
