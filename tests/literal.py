"""The paper, transcribed loop for loop in NumPy, edge variables and all.

It shares no code with the package. Items are numbered from 0, a ballot is a tuple of them, and
`ballots` maps each to its count.
"""

import math
from itertools import combinations, permutations

import numpy as np
from scipy.optimize import brentq


def kendall(first, second):
    place = {item: index for index, item in enumerate(second)}
    return sum(place[a] > place[b] for a, b in combinations(first, 2))


def numbered(data):
    """The ballots of a Rankings, with a complete one cut to r - 1 items."""
    last = len(data.items) - 1
    return {tuple(map(data.items.index, key))[:last]: n for key, n in data.to_counts().items()}


class Paper:
    def __init__(self, r):
        self.r = r
        self.vertices = list(permutations(range(r)))
        self.distance = np.array([[kendall(a, b) for b in self.vertices] for a in self.vertices])
        self.edges = list(zip(*np.nonzero(np.triu(self.distance == 1)), strict=True))
        self.neighbors = [np.flatnonzero(row == 1) for row in self.distance]

    def compatible(self, ballot):
        return [v for v, vertex in enumerate(self.vertices) if vertex[: len(ballot)] == ballot]

    def mallows(self, centers, concentrations, weights):
        """P(component, ranking)."""
        odds = np.array(
            [
                np.exp(-c * self.distance[self.vertices.index(tuple(center))])
                for center, c in zip(centers, concentrations, strict=True)
            ]
        )
        return np.asarray(weights)[:, None] * odds / odds.sum(axis=1, keepdims=True)

    def ballot_prob(self, ballot, joint, phi):
        return sum(joint[:, v].sum() * phi[v, len(ballot) - 1] for v in self.compatible(ballot))

    def penalty(self, phi):
        return sum(((phi[a] - phi[b]) ** 2).sum() for a, b in self.edges)

    def e_step(self, ballots, joint, phi):
        """The log-likelihood, and expected counts by (component, vertex, length)."""
        total, q = 0.0, np.zeros((*joint.shape, self.r - 1))
        for ballot, count in ballots.items():
            block, t = self.compatible(ballot), len(ballot) - 1
            mass = joint[:, block] * phi[block, t]
            total += count * math.log(mass.sum())
            q[:, block, t] += count * mass / mass.sum()
        return total, q

    def objective(self, ballots, joint, phi, lam):
        penalty = 0 if math.isinf(lam) else lam * self.penalty(phi)
        return penalty - self.e_step(ballots, joint, phi)[0]

    def admm(self, q, phi, lam, rho):
        """Algorithm 1. Yields the iterate and both residuals for ever."""
        degree = self.r - 1
        copy = {(a, b): phi[a] for a in range(len(phi)) for b in self.neighbors[a]}
        dual = {edge: np.zeros(degree) for edge in copy}
        while True:
            phi = np.empty_like(phi)
            for a in range(len(phi)):
                y = rho * sum(dual[a, b] - copy[a, b] for b in self.neighbors[a])

                def row(nu, y=y, a=a):
                    root = np.sqrt((y + nu) ** 2 + 4 * rho * degree * q[a])
                    return (root - (y + nu)) / (2 * rho * degree)

                low, high = -y.max() - rho * degree - 1, -y.min() + q[a].sum() + 1
                phi[a] = row(brentq(lambda nu: row(nu).sum() - 1, low, high, xtol=1e-14))
            previous, alpha = dict(copy), (1 + rho / (4 * lam + rho)) / 2
            for a, b in self.edges:
                here, there = phi[a] + dual[a, b], phi[b] + dual[b, a]
                copy[a, b] = alpha * here + (1 - alpha) * there
                copy[b, a] = alpha * there + (1 - alpha) * here
            for a, b in copy:
                dual[a, b] = dual[a, b] + phi[a] - copy[a, b]
            primal = math.sqrt(sum(((phi[a] - copy[a, b]) ** 2).sum() for a, b in copy))
            change = math.sqrt(sum(((copy[edge] - previous[edge]) ** 2).sum() for edge in copy))
            yield phi, primal, change

    def update_phi(self, q, phi, lam, rho):
        if math.isinf(lam):
            return phi
        if lam == 0:
            return np.array(
                [n / n.sum() if n.sum() else old for n, old in zip(q, phi, strict=True)]
            )
        for iteration, (new, primal, change) in enumerate(self.admm(q, phi, lam, rho), 1):
            if (primal < 1 and change < 1) or iteration == 100:
                return new

    def update_component(self, counts, center, forced):
        totals = self.distance @ counts
        if forced:
            totals[self.vertices.index(tuple(center))] = np.inf
        best = totals.argmin()

        def score(c):
            odds = np.exp(-c * self.distance[0])
            return odds @ self.distance[0] / odds.sum() - totals[best] / counts.sum()

        c = 0.0 if score(0) <= 0 else 20.0 if score(20) >= 0 else brentq(score, 0, 20, xtol=1e-14)
        return self.vertices[best], c

    def em(self, ballots, centers, concentrations, weights, lam, rho=1.0, forced_moves=5):
        """Returns the trace, the parameters and phi."""
        n = sum(ballots.values())
        shares = [sum(c for b, c in ballots.items() if len(b) == t) / n for t in range(1, self.r)]
        phi, trace, last = np.tile(shares, (len(self.vertices), 1)), [], None
        while True:
            total, q = self.e_step(ballots, self.mallows(centers, concentrations, weights), phi)
            trace.append((0 if math.isinf(lam) else lam * self.penalty(phi)) - total)
            done = len(trace) - 1
            if done > forced_moves and abs(total - last) < 1:
                return np.array(trace), (centers, concentrations, weights), phi
            updated = [
                self.update_component(counts.sum(axis=1), center, done < forced_moves)
                for counts, center in zip(q, centers, strict=True)
            ]
            centers, concentrations = zip(*updated, strict=True)
            weights, last = q.sum(axis=(1, 2)) / n, total
            phi = self.update_phi(q.sum(axis=0), phi, lam, rho)
