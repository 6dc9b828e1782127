"""Checks of the guarantee by simulation, with an integrator that shares no code with the tasks."""
