"""Finding every equilibrium, face by face."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fishery_abm.dynamics.faces import Face, supports
from fishery_abm.dynamics.stability import Spectrum
from fishery_abm.dynamics.system import Numbers, System
from fishery_abm.progress import progress
from fishery_abm.rules.jit import Array, Floats

_SAME = 2e-5  # in a face's coordinates, so relative
_STRIDE = 0.05  # along a direction in which nothing seems to change


@dataclass(frozen=True)
class Equilibrium:
    face: Face
    coordinates: Floats
    state: Floats
    loose: Array  # the rows that are free along a continuum; none for an isolated point
    spectrum: Spectrum

    def holds(self, other: "Equilibrium") -> bool:
        """Whether this is a continuum, and the other a part or an end of it."""
        tight = ~self.loose
        return bool(
            self.loose.any()
            and (other.loose.any() or other.spectrum.degenerate)
            and not np.any(other.face.present & ~self.face.present)
            and not np.any(other.loose & tight)
            and np.allclose(other.state[tight], self.state[tight], rtol=_SAME, atol=0.0)
        )


def faces_of(system: System, numbers: Numbers) -> list[Face]:
    """The faces that the dynamics can keep to, the whole interior first."""
    faces = (Face(system, present, numbers) for present in supports(system))
    return sorted((face for face in faces if face.possible), key=lambda face: face.rank)


def pace_of(faces: list[Face]) -> float:
    return min((face.pace for face in faces if face.pace), default=1.0)


def find(faces: list[Face], numbers: Numbers) -> list[Equilibrium]:
    found: list[Equilibrium] = []
    with progress("Searching", len(faces)) as show:
        for done, face in enumerate(faces, 1):
            for coordinates, state, flat, loose in _roots(face, numbers):
                spectrum = replace(Spectrum.at(face.system, state, numbers, pace_of(faces)), double=flat)
                new = Equilibrium(face, coordinates, state, loose, spectrum)
                if not any(old.holds(new) for old in found):
                    found = [old for old in found if not new.holds(old)] + [new]
            show(done)
    return found


def _roots(face: Face, numbers: Numbers) -> Iterator[tuple[Floats, Floats, bool, Array]]:
    roots = face.search(numbers)
    if roots.shape[1]:
        roots = roots[:, face.holds(roots, numbers)]
    roots = roots[:, np.argsort(np.abs(roots + 1.0).sum(axis=0))]  # a continuum is best judged far from its ends
    for _ in range(200):
        if not roots.shape[1]:
            return
        root, states = roots[:, 0], face.states(roots)
        flat, loose = _freedom(face, root, numbers)
        if not loose.any() or np.abs(root).max() < 14.0:  # further out, rounding alone makes residuals vanish
            yield root, states[:, 0], flat, loose
        same = np.isclose(states, states[:, :1], rtol=1e-3 if flat else _SAME, atol=0.0) | loose[:, None]
        roots = roots[:, ~same.all(axis=0)]


def _freedom(face: Face, root: Floats, numbers: Numbers) -> tuple[bool, Array]:
    """Whether slopes vanish at a root, and which rows differ among the roots a stride away in those directions."""
    none = np.zeros(len(face.present), bool)
    if not len(root):
        return False, none
    _, singular, right = np.linalg.svd(np.nan_to_num(face.linearise(root[:, None], numbers)[1][0]))
    flat = right[singular < 1e-5].T
    if not flat.size:
        return False, none
    others = face.solve(root[:, None] + _STRIDE * np.hstack([flat, -flat]), numbers)
    distance = np.linalg.norm(others - root[:, None], axis=0)
    others = others[:, (distance > _STRIDE / 2) & (distance < 2 * _STRIDE)]
    kept = np.isclose(face.states(others), face.states(root[:, None]), rtol=1e-6, atol=0.0)
    return True, np.asarray(~kept.all(axis=1))
