"""A numerical search for equilibria and cycles across scales. It can miss some, and says so."""

from contextlib import suppress
from fractions import Fraction
from itertools import product

import numpy as np
from flint import arb, ctx

from syneco.model.calculus import derivative
from syneco.model.evaluate import UNDEFINED, evaluate
from syneco.model.expression import Name
from syneco.model.model import Model
from syneco.solver.algebra.precise import BITS, PRECISE, rational
from syneco.solver.algebra.spectrum import float_eigenvalues, float_sides
from syneco.solver.arrays import Array
from syneco.solver.equilibria.equilibrium import Continuum, Equilibria, Method
from syneco.solver.equilibria.newton import face_equations, newton, orbit_of
from syneco.solver.structure.dynamics import Dynamics, float_parameters, float_start

_MOST_ROWS = 200
_MOST_SPECIES_CONFIRMED = 12
_SAME = 1e-4  # floats find a triple root to only five digits


def zero_floor(model: Model) -> float:
    """The size below which a computed population is taken for zero."""
    return 1e-12 * min([1.0, *(abs(float(value)) for value in model.values.values() if value)])


def spread_starts(model: Model, per_face: int, most: int, negative: float = 0.2) -> Array:
    """Seeded starts on every face, or on a sample of the faces: near the model's own numbers, and far from them."""
    dice = np.random.default_rng(0)
    options = [(True,) if growth is None else (True, False) for growth in model.system.steady.growth]
    if sum(len(option) > 1 for option in options) <= 7:
        faces = np.array(list(product(*options)), dtype=bool).T
    else:
        faces = (dice.random((len(options), 128)) < np.linspace(1, 0, 128)) | [[len(o) == 1] for o in options]
    present = np.repeat(faces, max(1, min(per_face, most // faces.shape[1])), axis=1)
    start = np.abs(float_start(model))[:, None]
    sizes = np.array([1.0, *(abs(value) ** k for value in float_parameters(model) if value for k in (1, -1))])
    columns = present.shape[1]
    near = (np.arange(columns) % 2 == 0) & (start > 0)
    centres = np.where(near, start, dice.choice(sizes, columns))
    widths = dice.choice([0.3, 1.0, 2.5], columns, p=[0.4, 0.4, 0.2])
    signs = np.where(dice.random(present.shape) < negative, -1.0, 1.0)
    starts: Array = present * signs * centres * 10 ** (widths * dice.standard_normal(present.shape))
    return starts


def rough_equilibria(model: Model, dynamics: Dynamics, cells: int) -> tuple[Array, Array]:
    """Feasible equilibria for many parameter values at once, from a few starts each: their cells and their states."""
    guesses = np.unique(spread_starts(model, 16, 64, negative=0.0), axis=1)
    cell_of = np.repeat(np.arange(cells), guesses.shape[1])
    steady = Dynamics(model.system.steady, dynamics.columns(cell_of).parameters)
    states, converged = newton(steady, np.tile(guesses, cells))
    found = np.flatnonzero(converged & (states >= 0).all(axis=0))
    keys = np.c_[cell_of[found], np.round(np.log(states[:, found].T + 1e-300), 4)]
    found = found[np.unique(keys, axis=0, return_index=True)[1]]
    return cell_of[found], states[:, found]


def _is_real_root(model: Model, state: Array) -> bool:
    """Floats see a root wherever an exponential underflows or saturates. Ball arithmetic does not."""
    system = model.system.steady
    values = {name: rational(value) for name, value in model.parameters.items()}
    values |= {name: rational(Fraction(value)) for name, value in zip(model.species, state.tolist())}
    with ctx.workprec(BITS), suppress(*UNDEFINED):
        for name, rate in zip(model.species, system.rates):
            gap = arb(evaluate(rate, values, PRECISE) - values[name] * int(model.discrete)).abs_upper()
            pulls = (
                evaluate(derivative(rate, Name(x)), values, PRECISE) * values[x] for x in model.species if values[x]
            )
            pull = arb(sum(map(abs, pulls), abs(values[name]) * int(model.discrete)))
            if gap > pull * 1e-7 or (gap > 0 and pull < 1e-290):
                return False
    return True


def search(model: Model, period: int) -> Equilibria:
    """The orbits of least period `period` that Newton's method finds from seeded starts."""
    count = len(model.species)
    dynamics = Dynamics(model.system.steady, float_parameters(model))
    floor = zero_floor(model)
    starts = spread_starts(model, 160 * period**2, min(1600 * period**2, 400_000 // count**2))
    states, converged = newton(dynamics, np.c_[starts, np.zeros(count), float_start(model)], period)
    with np.errstate(all="ignore"):
        converged[-2] = not orbit_of(dynamics, np.zeros((count, 1)), period)[1].any()  # the origin, if exactly at rest
        states[:, -2] = 0.0
        orbits = _distinct(orbit_of(dynamics, states[:, converged], period)[0].transpose(2, 0, 1), floor)
        if period == 1 and count <= _MOST_SPECIES_CONFIRMED:
            orbits = orbits[np.array([_is_real_root(model, orbit[0]) for orbit in orbits], dtype=bool)]
        orbits, continua = _without_continua(dynamics, orbits, model.species)
        orbits = orbits[np.argsort(np.abs(orbits).max(axis=(1, 2)))[:_MOST_ROWS]]
        points = orbits[:, 0].T
        jacobians = orbit_of(dynamics, points, period)[2]
        # At a double root the Jacobian is rounding noise: measure it against the Jacobian a little way off.
        nearby = np.nan_to_num(np.abs(orbit_of(dynamics, points * 1.01, period)[2] - jacobians), posinf=0.0)
    eigenvalues = float_eigenvalues(jacobians)
    scale = np.maximum(np.abs(jacobians).max(axis=(1, 2)), 1e6 * nearby.diagonal(axis1=1, axis2=2).min(axis=1))
    sides = float_sides(eigenvalues, model.discrete, scale[:, None])
    return Equilibria(model.species, model.discrete, orbits, eigenvalues, sides, False, Method.SEARCH, continua)


def _distinct(orbits: Array, floor: float) -> Array:
    """Each orbit of full period once, starting from its lowest point."""

    def same(a: Array, b: Array) -> Array:
        return np.asarray((np.abs(a - b) <= _SAME * np.abs(a) + 1e6 * floor).all(axis=-1))

    orbits = orbits[~same(orbits[:, :1], orbits[:, 1:]).any(axis=1)]
    orbits = orbits[np.argsort(np.count_nonzero(orbits, axis=(1, 2)), kind="stable")]
    kept = []
    while len(orbits):
        first = orbits[0]
        kept.append(np.roll(first, -np.lexsort(first.T[::-1])[0], axis=0))
        orbits = orbits[1:][~same(first[0], orbits[1:]).any(axis=1)]
    return np.array(kept).reshape(len(kept), *orbits.shape[1:])


def _without_continua(
    dynamics: Dynamics, orbits: Array, species: tuple[str, ...]
) -> tuple[Array, tuple[Continuum, ...]]:
    """Many singular solutions on one face are points of a continuum."""
    points = orbits[:, 0].T
    jacobians = np.nan_to_num(face_equations(dynamics, points, points != 0, orbits.shape[1])[2], posinf=0, neginf=0)
    jacobians = jacobians * np.where(points.T != 0, np.abs(points.T), 1.0)[:, None, :]
    jacobians /= np.maximum(np.abs(jacobians).max(axis=2, keepdims=True, initial=0), 1e-300)
    singular = np.abs(np.linalg.det(jacobians)) < 1e-10
    kept, continua = np.ones(len(orbits), dtype=bool), []
    for face in np.unique(points.T[singular] != 0, axis=0):
        members = singular & ((points.T != 0) == face).all(axis=1)
        if members.sum() >= 6:
            kept &= ~members
            names = tuple(name for name, is_present in zip(species, face) if is_present)
            continua.append(Continuum(names, f"probably a continuum: {members.sum()} points of it were found"))
    return orbits[kept], tuple(continua)
