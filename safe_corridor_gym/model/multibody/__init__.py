"""The equations of a tree of rigid bodies, read from a MuJoCo model."""
