"""What any proof needs: intervals, branch and bound, regions, refusals and the Certificate."""
