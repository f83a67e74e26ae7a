"""Remakes figures.json, the reference numbers for the five papers: `python tests/make_figures.py`.

It does not import syneco. A scenario's parameters, start and printed reversals are inputs, and are kept from the file.
All else is computed from the equations below, in rational or 120-digit arithmetic, and with DOP853 for the runs.
"""

import json
from itertools import combinations, permutations
from pathlib import Path

import mpmath
import numpy as np
import sympy
from scipy.integrate import solve_ivp

PATH = Path(__file__).with_name("figures.json")
SPECIES = N1, N2, N3 = sympy.symbols("N1 N2 N3")
DIGITS = 120
ZERO = 1e-30  # a triple root keeps only a third of the digits
TIMES = (1, 5, 20)
ESCAPED = 1e10  # a population that grows like 1/(T - t) is then within about 1e-10 of T
VISIBLE_LEAD = 1e-4  # two that start level are tied until one leads by this share


# Each paper's growth per head: N' = N g for a flow, and N(t + 1) = N g for a map.


def commensal_chain(a1, a2, a3, K1, K2, K3, a12, a13, a23):
    return a1 * (1 - N1 / K1) + a12 * N2 + a13 * N3, a2 * (1 - N2 / K2) + a23 * N3, a3 * (1 - N3 / K3)


def commensal_mutualism(a1, a2, a3, a11, a22, a33, a12, a13, a23, a31):
    return a1 - a11 * N1 + a12 * N2 + a13 * N3, a2 - a22 * N2 + a23 * N3, a3 - a33 * N3 + a31 * N1


def prey_predator_host(a11, a22, a33, K1, K2, K3, P, Q, C):
    return a11 * (K1 - N1 - P * N2 + C * N3), a22 * (K2 - N2 + Q * N1), a33 * (K3 - N3)


def discrete_limited_hosts(alpha1, alpha2, alpha3, a12, a13, a23, a22, a33):
    return alpha1 + a12 * N2 + a13 * N3, alpha2 - a22 * N2 + a23 * N3, alpha3 - a33 * N3


def discrete_unlimited(alpha1, alpha2, alpha3, a12, a13, a23):
    return alpha1 + a12 * N2 + a13 * N3, alpha2 + a23 * N3, alpha3


FLOWS = {
    "commensal-chain": commensal_chain,
    "commensal-mutualism": commensal_mutualism,
    "prey-predator-host": prey_predator_host,
}
MAPS = {"discrete-limited-hosts": discrete_limited_hosts, "discrete-unlimited": discrete_unlimited}


def at(expression, state):
    return expression.xreplace(dict(zip(SPECIES, state)))


def floats(values):
    return [float(value) for value in values]


def eigenvalues(matrix):
    values = mpmath.eig(mpmath.matrix(matrix.evalf(DIGITS).tolist()))[0]
    return [mpmath.chop(value, ZERO) for value in values]


def stability(margins):
    """From how far each eigenvalue lies outside the boundary."""
    worst = max(margins)
    return "unstable" if worst > ZERO else "stable" if worst < -ZERO else "marginal"


def equilibria(growth, equations):
    """One linear system for each set of species present."""
    for face in (face for size in range(len(SPECIES) + 1) for face in combinations(range(len(SPECIES)), size)):
        conditions = [growth[k] if k in face else species for k, species in enumerate(SPECIES)]
        for state in sympy.linsolve(conditions, SPECIES):
            if all(state[k] for k in face):  # or else it belongs to a smaller face
                values = eigenvalues(at(equations.jacobian(SPECIES), state))
                yield {
                    "state": floats(state),
                    "feasible": bool(min(state) >= 0),
                    "stability": stability(value.real for value in values),
                    "eigenvalues": sorted(floats([value.real, value.imag]) for value in values),
                }


def run(equations, start):
    """The states at TIMES, the reversals, and the time of a blow-up."""
    vector_field = sympy.lambdify([SPECIES], list(equations))
    pairs = list(permutations(range(len(SPECIES)), 2))

    def escape(t, state):
        return max(state) - ESCAPED

    def overtaking(first, second):
        def lead(t, state):
            return state[first] - state[second]

        lead.direction = 1
        return lead

    def is_tied_until(t, first, second):
        own, other = solution.sol(np.linspace(0, t, 100))[[first, second]]
        return start[first] == start[second] and np.allclose(own, other, rtol=VISIBLE_LEAD, atol=0)

    escape.terminal = True
    solution = solve_ivp(
        lambda t, state: vector_field(state),
        (0, TIMES[-1]),
        floats(start),
        method="DOP853",
        rtol=1e-13,
        atol=0,
        dense_output=True,
        events=[escape, *(overtaking(*pair) for pair in pairs)],
    )
    assert solution.success, solution.message
    escapes, *crossings = (times.tolist() for times in solution.t_events)
    reversals = sorted((t, *pair) for pair, times in zip(pairs, crossings) for t in times)
    return {
        "state_at": {str(t): solution.sol(t).tolist() for t in TIMES if t <= solution.t[-1]},
        "reversals_until_20": [
            {"t": t, "overtaker": SPECIES[first].name, "overtaken": SPECIES[second].name}
            for t, first, second in reversals
            if not is_tied_until(t, first, second)
        ],
        "blow_up": escapes[0] if escapes else None,
    }


def iterate(equations, state, steps):
    """The state and those after it."""
    states = [list(state)]
    for _ in range(steps):
        states.append(list(at(equations, states[-1])))
    return states


def real_roots(polynomial):
    """Each once, in rising order, from the companion matrix."""
    roots = []
    for root in sorted(value.real for value in eigenvalues(sympy.Matrix.companion(polynomial)) if not value.imag):
        if not roots or root - roots[-1] > ZERO:
            roots.append(root)
    return [sympy.Float(root, DIGITS) for root in roots]


def periodic_points(equations, period):
    """In both maps a species depends on the later ones alone, so they are solved for one by one, from the last."""
    images = iterate(equations, SPECIES, period)[-1]
    points = [[]]
    for k in reversed(range(len(SPECIES))):
        gap, known = images[k] - SPECIES[k], points
        points = []
        for later in known:
            polynomial = sympy.Poly(at(gap, [*SPECIES[: k + 1], *later]), SPECIES[k]).monic()
            points += [[root, *later] for root in real_roots(polynomial)]
    return points


def cycles(equations, period):
    """Each orbit of least period `period` once, from its lowest point."""
    for point in sorted(periodic_points(equations, period), key=floats):
        orbit = iterate(equations, point, period - 1)
        if all(floats(point) < floats(later) for later in orbit[1:]):
            monodromy = sympy.prod(at(equations.jacobian(SPECIES), state) for state in reversed(orbit))
            multipliers = eigenvalues(monodromy)
            yield {
                "orbit": list(map(floats, orbit)),
                "feasible": bool(min(map(min, orbit)) >= 0),
                "stability": stability(abs(value) - 1 for value in multipliers),
                "multipliers": sorted(floats(multipliers)),
            }


def figure(name, given):
    """One scenario's entry, from the inputs in its present one."""
    growth = (FLOWS | MAPS)[name](**{key: sympy.Rational(str(value)) for key, value in given["parameters"].items()})
    equations = sympy.Matrix([species * rate for species, rate in zip(SPECIES, growth)])
    start = [sympy.Rational(str(given["initial"][species.name])) for species in SPECIES]
    entry = {"parameters": given["parameters"], "initial": given["initial"]}
    with mpmath.workdps(DIGITS):
        if name in MAPS:
            entry["fixed_points"], entry["two_cycles"] = list(cycles(equations, 1)), list(cycles(equations, 2))
            return entry | {"steps_0_to_10": list(map(floats, iterate(equations, start, 10)))}
        entry["equilibria"] = list(equilibria(growth, equations))
    return entry | run(equations, start) | {"printed_reversals": given["printed_reversals"]}


def main():
    papers = []
    for name, scenarios in json.loads(PATH.read_text()).items():
        lines = [f'  "{scenario}": {json.dumps(figure(name, given))}' for scenario, given in scenarios.items()]
        papers.append(f' "{name}": {{\n' + ",\n".join(lines) + "\n }")
    PATH.write_text("{\n" + ",\n".join(papers) + "\n}\n")


if __name__ == "__main__":
    main()
