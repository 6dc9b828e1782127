"""Simulates a batch of episodes. A single environment is a batch of one."""
