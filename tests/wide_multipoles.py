"""The textbook's multipole system in extended precision. It shares nothing with the package.

It takes any points and disks in 2D. In 3D they and the source lie on the z axis, where only the
harmonics with m = 0 are driven. Its Bessel functions are Miller's, and Neumann's series of those.
"""

import numpy as np
from scipy import linalg

import fmmgas as fg

Wide, WideComplex = np.longdouble, np.clongdouble
PI, EULER = 4 * np.arctan(Wide(1)), Wide("0.57721566490153286060651209008240243")
TURNS = np.array([1, 1j, -1, -1j])


def regular(dim, z, top):
    """j by degree and then by z, from 0 to at least `top`."""
    z = np.where(z == 0, 1e-30, np.asarray(z, WideComplex))
    size = float(abs(z).max())
    degrees = np.arange(int(max(top, size) + 12 * np.cbrt(size)) + 30)
    ratios, ratio = np.ones((len(degrees), len(z)), WideComplex), 0
    for degree in degrees[:0:-1]:
        ratios[degree] = ratio = 1 / ((2 * degree + dim - 2) / z - ratio)
    values = np.cumprod(ratios, axis=0)
    counts = np.minimum(degrees + 1, 2) if dim == 2 else 2 * degrees + 1
    return values * np.exp(-1j * z) / ((counts * TURNS[-degrees % 4]) @ values)


def outgoing(dim, z, top):
    """h by degree and then by real z."""
    z = np.asarray(z, Wide)
    if dim == 3:
        values = [np.exp(1j * z) / (1j * z), -np.exp(1j * z) * (z + 1j) / z**2]
    else:
        j, logarithm = regular(2, z, 1).real, np.log(z / 2) + EULER
        i = np.arange(1, len(j) // 2)
        signs = Wide(-1) ** i
        y0 = logarithm * j[0] - 2 * (signs / i) @ j[2 * i]
        y1 = (logarithm - 1) * j[1] - j[0] / z - (signs * (2 * i + 1) / i / (i + 1)) @ j[2 * i + 1]
        values = [j[0] + 2j / PI * y0, j[1] + 2j / PI * y1]
    for degree in range(1, top):
        values.append((2 * degree + dim - 2) / z * values[-1] - values[-2])
    return np.array(values)


def legendre(x, top):
    values = [np.ones_like(x), x]
    for n in range(1, top):
        values.append(((2 * n + 1) * x * values[-1] - n * values[-2]) / (n + 1))
    return np.array(values[: top + 1])


class Scatterer:
    """`t` is its answer, `size` that of h on its rim, and `inside` the factor of j within it."""

    def __init__(self, model, dim, k, order):
        self.radius, self.inside = getattr(model, "radius", 0), None
        self.order = order if self.radius else 0
        self.m = np.arange(-self.order * (dim == 2), self.order + 1)
        if not self.radius:
            self.t, self.size = np.array([-1j / (offset(model, dim, k) + 1j)]), np.ones(1, Wide)
            return
        degrees, z = abs(self.m), k * Wide(self.radius)

        def with_slope(values, z):
            return values[degrees, 0], degrees * values[degrees, 0] - z * values[degrees + 1, 0]

        (j, dj), (h, dh) = (with_slope(f(dim, [z], order + 1), z) for f in (regular, outgoing))
        inner, slope = (0, 1) if isinstance(model, fg.Dirichlet) else (1, 0)
        if isinstance(model, fg.Penetrable):
            self.k = k * WideComplex(model.index)
            z = z * WideComplex(model.index)
            inner, slope = with_slope(regular(dim, [z], order + 1), z)
            slope = slope / model.density
            self.inside = (j * dh - h * dj) / (inner * dh - slope * h)
        self.t, self.size = -(inner * dj - slope * j) / (inner * dh - slope * h), abs(h)


def offset(model, dim, k):
    """c + i loss."""
    if isinstance(model, fg.Lossy):
        return offset(model.model, dim, k) + 1j * Wide(model.loss)
    if isinstance(model, fg.Resonant):
        return -(k - model.pole.real) / model.pole.imag
    assert isinstance(model, fg.Maximal)
    return Wide(0)


class System:
    def __init__(self, centres, k, models, order):
        self.centres, self.k = np.asarray(centres, Wide), Wide(k)
        self.dim = self.centres.shape[1]
        assert self.dim == 2 or not self.centres[:, :2].any()
        self.parts = [Scatterer(model, self.dim, self.k, order) for model in models]
        self.t, self.size = (
            np.concatenate([vars(s)[x] for s in self.parts]) for x in ("t", "size")
        )
        pairs = list(zip(self.parts, self.centres, strict=True))
        self.coupling = np.block(
            [[self._shift(a.m, b.m, x - y) for b, y in pairs] for a, x in pairs]
        )

    def matrix(self):
        """In units of each wave's size on its rim, with 1/T on the diagonal."""
        return (np.diag(1 / self.t) - self.coupling) / self.size / self.size[:, None]

    def _harmonics(self, radial, m, offsets):
        """By m and then by point. In 2D, H of negative order is taken as that of |m|."""
        apart = np.sqrt((offsets**2).sum(axis=1))
        values = radial(apart, abs(m).max() + 1)[abs(m)]
        if self.dim == 3:
            return values * legendre(offsets[:, 2] / np.maximum(apart, 1e-300), m.max())[m]
        return values * np.exp(1j * m[:, None] * np.arctan2(offsets[:, 1], offsets[:, 0]))

    def _outgoing(self, m, offsets):
        return self._harmonics(lambda r, top: outgoing(self.dim, self.k * r, top), m, offsets)

    def _shift(self, m, n, apart):
        """From the outgoing waves n, to the regular ones m around a centre that far `apart`."""
        if not apart.any():
            return np.zeros((len(m), len(n)), WideComplex)
        top = m.max() + n.max()
        if self.dim == 2:
            steps = np.arange(-top, top + 1)
            waves = self._outgoing(steps, apart[None])[:, 0] * signs(steps)
            return waves[n - m[:, None] + top] * signs(m)[:, None] * signs(n)
        waves, result = self._outgoing(np.arange(top + 1), apart[None])[:, 0], 0
        # Adams's formula for a product of Legendre's polynomials.
        halves = np.cumprod(np.append(1, 1 - 1 / (2 * np.arange(1, top + 1, dtype=Wide))))
        m = m[:, None]
        for r in range(min(m.max(), n.max()) + 1):
            a, b = np.maximum(m - r, 0), np.maximum(n - r, 0)
            weights = halves[a] * halves[b] * halves[r] / halves[a + b + r] / (2 * (a + b + r) + 1)
            weights = weights * (2 * (a + b) + 1) * (r <= np.minimum(m, n))
            result = result + weights * TURNS[2 * a % 4] * waves[a + b]
        return (2 * m + 1) * result


def signs(m):
    """A Bessel function of the order m, over that of |m|."""
    return np.where(m < 0, 1 - 2 * (m % 2), 1)


class Truth(System):
    """`answer` has the numbers whose differences tol bounds."""

    def __init__(self, centres, k, models, source, order):
        super().__init__(centres, k, models, order)
        self.direction = getattr(source, "direction", None)
        self.emission = Wide(1) / 4 if self.dim == 2 else self.k / (4 * PI)
        if self.direction:
            self.direction = np.array(self.direction, Wide)
            self.direction /= np.sqrt(self.direction @ self.direction)
        else:
            self.origin = np.array(source.position or (0,) * self.dim, Wide)
        incident = np.concatenate(list(map(self._incident, self.parts, self.centres)))
        scales = self.t * self.size
        matrix = np.eye(len(scales)) - scales[:, None] * self.coupling / self.size
        factors, sent = linalg.lu_factor(matrix.astype(complex)), 0 * scales
        for _ in range(5):
            sent += linalg.lu_solve(factors, (scales * incident - matrix @ sent).astype(complex))
        sent /= self.size
        ends = np.cumsum([len(part.m) for part in self.parts])[:-1]
        self.sent, self.arriving = np.split(sent, ends), np.split(sent / self.t, ends)
        counts = 2 * np.concatenate([part.m for part in self.parts]) * (self.dim == 3) + 1
        losses = np.where(abs(self.t) > 1e-12, -(1 / self.t).real - 1, 0)
        absorbed = np.sum(abs(sent) ** 2 * losses / counts)
        weak = np.where(abs(self.t) > 1e-12, 0, -self.t.real - abs(self.t) ** 2)
        absorbed += np.sum(abs(sent / self.t) ** 2 * weak / counts)
        self._measure(absorbed)

    def _incident(self, part, centre):
        if self.direction is None:
            return self._shift(part.m, np.zeros(1, int), centre - self.origin)[:, 0]
        m, phase = part.m, np.exp(1j * self.k * (self.direction @ centre))
        if self.dim == 3:
            return phase * TURNS[m % 4] * (2 * m + 1) * self.direction[2] ** m
        return phase * TURNS[abs(m) % 4] * np.exp(-1j * m * np.arctan2(*self.direction[::-1]))

    def _measure(self, absorbed):
        origin = self.centres[0] if self.direction is not None else self.origin
        count = int(4 * self.k * abs(self.centres - origin).max() * 1.5) + 80
        count += 2 * min(max(part.order for part in self.parts), 160)
        if self.dim == 2:
            angles, weights = 2 * PI * np.arange(count) / count, np.full(count, Wide(1) / count)
            rays = np.column_stack([np.cos(angles), np.sin(angles)])
        else:
            heights, weights = (x.astype(Wide) for x in np.polynomial.legendre.leggauss(count))
            rays, weights = (
                np.column_stack([np.sqrt(1 - heights**2), 0 * heights, heights]),
                weights / 2,
            )
        far = int(self.direction is None)
        for part, centre, sent in zip(self.parts, self.centres, self.sent, strict=True):
            lobes = self._harmonics(lambda r, top: TURNS[-np.arange(top) % 4, None], part.m, rays)
            far = far + sent @ lobes * np.exp(-1j * self.k * rays @ (centre - origin))
        power = weights * abs(far) ** 2
        flux, self.w = power.sum(), (power @ rays / power.sum()).astype(float)
        self.w[: 2 * (self.dim == 3)] = 0
        self.log_flux = float(np.log(flux))
        self.absorbed_share = float(absorbed / (absorbed + flux))
        self.cross_section = float(flux / (self.k * self.emission))
        self.absorption = float(absorbed / (self.k * self.emission))

    def error_of(self, solution):
        """As tol bounds it."""
        if self.direction is None:
            flux = solution.log10_flux * np.log(10) - self.log_flux
            absorbed = solution.absorbed_share - self.absorbed_share
            return max(*abs(solution.directionality - self.w), abs(flux), abs(absorbed))
        extinction = self.cross_section + self.absorption
        absorbed = (solution.absorption_cross_section - self.absorption) / extinction
        return max(abs(solution.cross_section / self.cross_section - 1), abs(absorbed))

    def field(self, points):
        points = np.asarray(points, Wide)
        if self.direction is None:
            values = self._outgoing(np.zeros(1, int), points - self.origin)[0]
        else:
            values = np.exp(1j * self.k * points @ self.direction)
        within = {}
        for i, (part, centre) in enumerate(zip(self.parts, self.centres, strict=True)):
            inside = ((points - centre) ** 2).sum(axis=1) < Wide(part.radius) ** 2
            if not inside.all():
                values[~inside] += self.sent[i] @ self._outgoing(part.m, points[~inside] - centre)
            if inside.any():
                within[i] = inside
        for i, inside in within.items():
            part, offsets = self.parts[i], points[inside] - self.centres[i]
            if part.inside is None:
                values[inside] = 0
                continue
            # Only the difference from the wave that arrives is a series, which converges faster.
            free, waves = (
                self._harmonics(lambda r, top, k=k: regular(self.dim, k * r, top), part.m, offsets)
                for k in (self.k, part.k)
            )
            values[inside] += self.arriving[i] @ (part.inside[:, None] * waves - free)
        return (values * (1 if self.direction is not None else -1j * self.emission)).astype(complex)


def pole_near(centres, k, models, order, seed=0):
    """A resonance near the real k, by Newton's method on the matrix's least eigenvalue."""
    vector, k, step = None, Wide(k), 0
    for _ in range(7):
        k += np.clip(np.real(step), -0.02 * k, 0.02 * k)
        matrix, later = (
            System(centres, x, models, order).matrix() for x in (k, k * (1 + Wide(1e-9)))
        )
        scales = 1 / np.maximum(abs(np.diag(matrix)), 1)[:, None]
        slope = (scales * (later - matrix) / (1e-9 * k)).astype(complex)
        factors = linalg.lu_factor((scales * matrix).astype(complex))
        if vector is None:
            sizes = abs(np.diag(matrix))
            vector = np.random.default_rng(seed).normal(size=len(sizes)) * (
                sizes <= np.sort(sizes)[3]
            )
        for _ in range(3):
            image = linalg.lu_solve(factors, slope @ vector)
            step, vector = -np.vdot(image, vector) / np.vdot(image, image), image / abs(image).max()
    return complex(k + step)
