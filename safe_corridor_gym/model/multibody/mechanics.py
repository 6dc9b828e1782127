"""M(q) q'' = force - bias(q, q'), solved for q''.

The bias comes from the recursive Newton-Euler algorithm, M from composite rigid bodies, and the
solve from an LDL factorisation that starts at the leaves (Featherstone, 2008, chapters 5 and 6).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from safe_corridor_gym.model.multibody.series import Series, Term
from safe_corridor_gym.model.multibody.sheet import Sheet

WORLD = -1
_Z = np.array([0.0, 0.0, 1.0])

Keep = Callable[[Any], Series]  # decides whether an intermediate result gets a name


@dataclass(frozen=True)
class Link:
    """A joint and all that is fixed to it, in a frame whose z axis is the joint's.

    Attributes:
        parent: An earlier link, or WORLD.
        turn, offset: The frame's axes and origin in the parent's, at `position = reference`.
        moment, inertia: The first and second moments of its mass about the origin.
        force: What motors, springs and dampers apply to the joint.
    """

    position: str
    rate: str
    reference: float
    is_hinge: bool
    parent: int
    turn: np.ndarray
    offset: np.ndarray
    mass: float
    moment: np.ndarray
    inertia: np.ndarray
    armature: float
    force: Series


class Mechanism:
    """Vectors and matrices are arrays of Series."""

    def __init__(self, links: Sequence[Link], keep: Keep) -> None:
        self._links = links
        self._keep: Callable[[np.ndarray], Any] = np.frompyfunc(keep, 1, 1)
        self._spins, self._offsets = [], []
        for index, link in enumerate(links):
            cos, sin = (Series.of(Term((), ((index, 1),), is_sine)) for is_sine in (False, True))
            slid = 0 if link.is_hinge else Series.of(link.position) - link.reference
            spin = [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]] if link.is_hinge else np.eye(3)
            self._spins.append(np.array(spin, dtype=object))
            self._offsets.append(self._keep(link.offset + link.turn[:, 2] * slid))

    def in_world(self, index: int, point: np.ndarray) -> np.ndarray:
        """Where a point of a link is."""
        while index != WORLD:
            point = self._keep(self._to_parent(index, point) + self._offsets[index])
            index = self._links[index].parent
        return self._keep(point)

    def accelerations(self, gravity: np.ndarray, sheet: Sheet) -> list[Series]:
        links, matrix = self._links, self._mass_matrix()
        forces = [link.force - bias for link, bias in zip(links, self._bias(gravity), strict=True)]
        ratios = {}
        for k in reversed(range(len(links))):
            inverse = sheet.name(matrix[k, k], "inverse", reciprocal=True)
            above = {i: sheet.name(matrix[k, i], "mass") for i in self._ancestors(k)}
            force = sheet.name(forces[k], "force")
            for i, entry in above.items():
                ratios[k, i] = sheet.name(entry * inverse, "ratio")
                forces[i] -= ratios[k, i] * force
                matrix[i, i] -= entry * entry * inverse  # a square has a tighter enclosure
                for j in self._ancestors(i):
                    matrix[i, j] -= ratios[k, i] * above[j]
            forces[k] = force * inverse
        for k in range(len(links)):
            carried = sum(ratios[k, i] * forces[i] for i in self._ancestors(k))
            forces[k] = sheet.name(forces[k] - carried, "acceleration")
        return forces

    def _bias(self, gravity: np.ndarray) -> list[Series]:
        keep, loads = self._keep, []
        motions = {WORLD: (np.zeros(3), np.zeros(3), -gravity)}
        for i, link in enumerate(self._links):
            omega, alpha, linear = motions[link.parent]
            linear = keep(linear + self._swept(omega, alpha, self._offsets[i]))
            omega, alpha, linear = (self._from_parent(i, v) for v in (omega, alpha, linear))
            own = _Z * Series.of(link.rate)
            if link.is_hinge:
                omega, alpha = keep(omega + own), keep(alpha + _cross(omega, own))
            else:
                linear = keep(linear + 2 * _cross(omega, own))
            motions[i] = omega, alpha, linear
            force = link.mass * linear + self._swept(omega, alpha, link.moment)
            torque = link.inertia @ alpha + _cross(omega, keep(link.inertia @ omega))
            loads.append(np.array([force, torque + _cross(link.moment, linear)]))
        for i, link in reversed(list(enumerate(self._links))):
            loads[i] = keep(loads[i])
            if link.parent != WORLD:
                loads[link.parent] += self._load_on_parent(i, loads[i])
        return [self._along_joint(i, load) for i, load in enumerate(loads)]

    def _mass_matrix(self) -> dict[tuple[int, int], Series]:
        """The entries (i, j) where j is i or one of its ancestors. The others are zero."""
        keep, matrix = self._keep, {}
        bodies: list[Any] = [(link.mass, link.moment, link.inertia) for link in self._links]
        for i, link in reversed(list(enumerate(self._links))):
            mass, moment, inertia = bodies[i][0], keep(bodies[i][1]), self._symmetric(bodies[i][2])
            turning, sliding = (_cross(_Z, moment), inertia @ _Z), (mass * _Z, _cross(moment, _Z))
            load = keep(np.array(turning if link.is_hinge else sliding))
            matrix[i, i] = self._along_joint(i, load) + link.armature
            for j in [i, *self._ancestors(i)][:-1]:
                load, parent = keep(self._load_on_parent(j, load)), self._links[j].parent
                matrix[i, parent] = self._along_joint(parent, load)
            if link.parent != WORLD:
                moment, offset = self._to_parent(i, moment), self._offsets[i]
                inertia = self._symmetric(self._spins[i] @ inertia @ self._spins[i].T)
                shift = np.outer(offset, moment + mass / 2 * offset)
                shift = shift + shift.T
                inertia = link.turn @ inertia @ link.turn.T + np.eye(3) * np.trace(shift) - shift
                added = mass, moment + mass * offset, inertia
                bodies[link.parent] = [
                    a + b for a, b in zip(bodies[link.parent], added, strict=True)
                ]
        return matrix

    def _ancestors(self, index: int) -> list[int]:
        parent = self._links[index].parent
        return [] if parent == WORLD else [parent, *self._ancestors(parent)]

    def _to_parent(self, index: int, vector: np.ndarray) -> np.ndarray:
        return self._keep(self._links[index].turn @ self._keep(self._spins[index] @ vector))

    def _from_parent(self, index: int, vector: np.ndarray) -> np.ndarray:
        return self._keep(self._spins[index].T @ self._keep(self._links[index].turn.T @ vector))

    def _load_on_parent(self, index: int, load: np.ndarray) -> np.ndarray:
        force, torque = (self._to_parent(index, vector) for vector in load)
        return np.array([force, torque + _cross(self._offsets[index], force)])

    def _along_joint(self, index: int, load: np.ndarray) -> Series:
        force, torque = load
        return (torque if self._links[index].is_hinge else force)[2]

    def _swept(self, omega: np.ndarray, alpha: np.ndarray, arm: np.ndarray) -> np.ndarray:
        """The acceleration of the end of an arm that turns."""
        return _cross(alpha, arm) + _cross(omega, self._keep(_cross(omega, arm)))

    def _symmetric(self, matrix: np.ndarray) -> np.ndarray:
        return self._keep(np.where(np.tri(3, dtype=bool), matrix, matrix.T))


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]]
