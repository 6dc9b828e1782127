"""Running any policy on the protocol's episodes, and the figures that result."""
