"""The interface of an agent, its measured training, and the folder that keeps it."""
