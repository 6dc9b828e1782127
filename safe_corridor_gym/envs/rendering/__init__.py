"""Pictures of any ProblemEnv, derived from its Problem. They need the `render` extra."""

from safe_corridor_gym.envs.rendering.renderer import Renderer

__all__ = ["Renderer"]
