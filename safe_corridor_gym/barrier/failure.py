"""A failed step of one attempt at a proof. The search may recover with other parameters."""

from collections.abc import Sequence
from dataclasses import dataclass

from safe_corridor_gym.proof.region import Point, Region


@dataclass
class Failure(Exception):
    """Attributes:
    region, point: Where it fails, in that region's coordinates. None if no such point is known.
    shortfall: By how much, at that point.
    certain: The part of the shortfall that tighter constants could not remove.
    scale: A typical size of the row, for comparing attempts.
    is_escape: The point is only where a step may cross from above a to below zero.
    """

    cause: str
    barriers: Sequence[int]
    region: Region | None = None
    point: Point | None = None
    shortfall: float = 0.0
    certain: float = 0.0
    scale: float = 1.0
    is_escape: bool = False
