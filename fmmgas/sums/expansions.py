"""The expansions of one level of the 2D multipole tree, and their translations.

With R_m = J_m(kr) exp(imθ) and S_m = H_m(kr) exp(imθ), a box's sources make Σ M_m S_m outside it
and distant sources make Σ L_m R_m inside. Graf's theorem translates either by a convolution in m.
Small boxes do that with matrices, on M_m / s^|m| and L_m s^|m| so that no k overflows.
Boxes of many wavelengths do it by FFT, on plane waves (Rokhlin 1990), which is O(order) a pair but
loses digits on small boxes.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from scipy import fft, special

from fmmgas import _core
from fmmgas.harmonics.basis import POWERS_OF_I
from fmmgas.harmonics.quadrature import bandwidth
from fmmgas.runtime.arrays import ROUNDING, Complexes, Reals
from fmmgas.runtime.forking import cached
from fmmgas.runtime.threads import in_stretches

# Phases between boxes are taken in extended precision. Then only those within a leaf are rounded,
# and the sum is more accurate than a direct one.
Wide = np.longdouble
WIDE_GAIN = float(np.finfo(Wide).eps / np.finfo(np.float64).eps)
_TURN = 8 * np.arctan(Wide(1))

# From a parent's centre to each child's, in the parent's sides; and between linked boxes.
_QUADRANTS = np.array([-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j]) / 4
_OFFSETS = np.array([complex(x, y) for x in range(-3, 4) for y in range(-3, 4)])
_DISTINCT = [complex(x, y) for x in (2, 3) for y in range(x + 1)]
_LENGTHS = np.array([np.argmin(np.abs(np.abs(_DISTINCT) - abs(z))) for z in _OFFSETS], np.int32)
# A box's radius over its side, and about the orders that a small box needs for a digit.
_BOX_RADIUS, _ORDERS_A_DIGIT = 0.71, 2.7
# The order is sought up to so far past the bandwidth, since H_m grows while J_m falls.
_SOUGHT = 45
# Past the first k side, a box takes plane waves if their rounding stays under that share of eps.
# Past the second it always does.
_MAYBE_SAMPLED, _ALWAYS_SAMPLED, _ROUNDING_SHARE = 20, 256, 0.1
# So many numbers stay in one core's cache, with their transforms.
_CACHED, _STRETCHES_IN_BATCH = 2**15, 8


def rough_width(size: float, eps: float) -> float:
    """Return about the number of terms in the expansion of a box whose side is size/k."""
    digits = -math.log10(eps)
    return 2.0 * max(bandwidth(_BOX_RADIUS * size, digits), _ORDERS_A_DIGIT * digits)


@functools.lru_cache(maxsize=1024)
def _truncation(inner: float, outer: float, eps: float) -> tuple[int, float]:
    """Return the order where J_m(inner) H_m(outer) falls under eps H_0(outer), and H_m/H_0."""
    orders = np.unique(np.linspace(inner, bandwidth(inner) + _SOUGHT, 64).round())
    with np.errstate(all="ignore"):
        growth = np.abs(special.hankel1(orders, outer) / special.hankel1(0, outer))
        term = np.hypot(special.jv(orders, inner), special.jv(orders + 1, inner)) * growth
    first = int(np.argmax(term < eps)) if (term < eps).any() else -1
    return int(orders[first]), float(growth[first])


class Expansion:
    """How boxes of side exact_size/k hold their expansions, to the accuracy eps."""

    def __init__(self, exact_size: Wide, eps: float) -> None:
        self.size, size = exact_size, float(exact_size)
        self.scale, self._eps = min(size, 1.0), eps
        # Under a wavelength the order no longer depends on the size.
        reach = max(size, 1.0)
        self.order = _truncation(reach / math.sqrt(2), 1.5 * reach, eps)[0]
        self.sampled = False
        if size > _MAYBE_SAMPLED:
            self._cutoff, growth = _truncation(size * math.sqrt(2), 2 * size, eps)
            self.sampled = size > _ALWAYS_SAMPLED or growth * ROUNDING < _ROUNDING_SHARE * eps
        self.width = self.link_width = terms = 2 * self.order + 1
        if self.sampled:
            self.width, self.link_width = map(fft.next_fast_len, (terms, terms + self._cutoff))
        self.orders = np.arange(-self.order, self.order + 1)

    def to_samples(self, rows: Complexes, width: int, threads: int) -> Complexes:
        """Return Σ c_m (-i)^m exp(imα) for each row c, at `width` even angles α."""
        p, phases = self.order, POWERS_OF_I[-self.orders % 4]
        samples = np.zeros((len(rows), width), dtype=np.complex128)

        def transform(part: slice) -> None:
            np.multiply(rows[part, p:], phases[p:], out=samples[part, : p + 1])
            np.multiply(rows[part, :p], phases[:p], out=samples[part, -p:])
            samples[part] = fft.ifft(samples[part], norm="forward", overwrite_x=True)

        by_rows(transform, samples, threads)
        return samples

    def from_samples(self, samples: Complexes, threads: int) -> Complexes:
        """Return the rows from which `to_samples` gives these samples, and overwrite those."""
        p, phases = self.order, POWERS_OF_I[self.orders % 4]
        rows = np.empty((len(samples), 2 * p + 1), dtype=np.complex128)

        def transform(part: slice) -> None:
            spectrum = fft.fft(samples[part], norm="forward", overwrite_x=True)
            np.multiply(spectrum[:, -p:], phases[:p], out=rows[part, :p])
            np.multiply(spectrum[:, : p + 1], phases[p:], out=rows[part, p:])

        by_rows(transform, samples, threads)
        return rows

    def slope(self, rows: Complexes, axis: int, is_local: bool) -> Complexes:
        """Return the expansions of the waves' derivatives along that axis, over k.

        A sampled box's `rows` are samples. (∂x ± i∂y)/k takes a harmonic to ∓ that of order m ± 1.
        """
        if self.sampled:
            angles = np.arange(self.width) * (2 * np.pi / self.width)
            return np.asarray(rows * (1j * (np.sin if axis else np.cos)(angles)))
        # Between each order and the next, by how much the scale of the coefficients changes.
        steps = self.scale ** (np.diff(np.abs(self.orders)) * (1.0 if is_local else -1.0))
        found, down, up = np.zeros_like(rows), (0.5, 0.5j)[axis], (-0.5, 0.5j)[axis]
        found[:, :-1] = rows[:, 1:] * (down / steps)
        found[:, 1:] += rows[:, :-1] * (up * steps)
        return found

    def across(self, links: np.ndarray, rows: Complexes, threads: int) -> Complexes:
        """Return the local expansions that the multipoles give through `links`, maybe in place."""
        if self.sampled:
            samples = self.to_samples(rows, self.link_width, threads)
            out = np.zeros(samples.shape, dtype=np.complex128)
            _core.translate(links, self._diagonals, samples, out, threads)
            return self.from_samples(out, threads)
        p, signs = self.order, _signs(np.arange(self.order + 1))
        folded = np.empty((len(rows), 2, p + 1), dtype=np.complex128)
        out = np.zeros(folded.shape, dtype=np.complex128)

        def fold(part: slice) -> None:
            up, down = rows[part, p:], rows[part, p::-1] * signs
            folded[part, 0], folded[part, 1] = up + down, 1j * (up - down)

        def unfold(part: slice) -> None:
            cosines, sines = out[part, 0], 1j * out[part, 1]
            rows[part, p::-1] = (cosines + sines) * signs
            rows[part, p:] = cosines - sines

        by_rows(fold, rows, threads)
        _core.translate_on_axis(links, self._turns, _LENGTHS, self._on_axis, folded, out, threads)
        by_rows(unfold, rows, threads)
        return rows

    def _waves(self, offset: complex, top: int) -> Complexes:
        z = self.size * np.hypot(Wide(offset.real), Wide(offset.imag))
        return 1j * _hankel_series(z, self.scale, top)

    @cached
    def _diagonals(self) -> Complexes:
        """For each kind of link, the operator on plane waves."""
        steps = np.arange(-self._cutoff, self._cutoff + 1)
        series = [self._waves(offset, self._cutoff) for offset in _DISTINCT]
        padded = np.zeros((len(_OFFSETS), self.link_width), dtype=np.complex128)
        for kind in np.flatnonzero(np.abs(_OFFSETS) > 1.5):
            waves = _signed(series[_LENGTHS[kind]], _OFFSETS[kind])
            padded[kind, steps] = waves * POWERS_OF_I[steps % 4]
        return np.asarray(fft.fft(padded, overwrite_x=True))

    @cached
    def _turns(self) -> Reals:
        table = _turn_table(self.order // 64 * 64 + 64)
        return np.ascontiguousarray(table[..., : self.order + 1, :])

    @cached
    def _on_axis(self) -> list[Complexes]:
        """For each length of link, the operators on the cosines and on the sines."""
        operators, reach = [], max(float(self.size), 1.0)
        for offset in _DISTINCT:
            nearest = math.hypot(offset.real - 0.5, max(offset.imag - 0.5, 0))
            order = self.order
            if nearest > 2:
                order = min(_truncation(reach / math.sqrt(2), nearest * reach, self._eps)[0], order)
            waves = self._waves(offset, 2 * order)
            m, n = np.indices((order + 1, order + 1), np.intp, sparse=True)
            direct = waves[abs(m - n)] * _signs(np.minimum(m - n, 0))
            if self.scale < 1:
                direct *= _power(self.scale, 2 * np.minimum(m, n))
            mirrored = waves[m + n] * _signs(n)
            # Folding counted the order 0 twice.
            operators.append(np.array([direct + mirrored, direct - mirrored]) / np.where(m, 2, 4))
        return operators

    def upward(self, child: "Expansion") -> Complexes:
        """Return, for each quadrant, the operator from a child's multipole to this box's.

        Its adjoint takes this box's local expansion to the child's.
        """
        if self.sampled:
            angles = np.arange(self.width) * _TURN / self.width
            x, y = _QUADRANTS.real[:, None], _QUADRANTS.imag[:, None]
            return _cis(-self.size * (x * np.cos(angles) + y * np.sin(angles)))
        top = self.order + child.order
        series = _bessel_series(self.size * np.sqrt(Wide(1 / 8)), self.scale, top)
        waves = np.array([_signed(series, quadrant) for quadrant in _QUADRANTS]).conj()
        n, m = child.orders[:, None], self.orders[None, :]
        scales = _power(self.scale, abs(m - n) + abs(n) - abs(m))
        operators = np.take(waves, m - n + top, axis=1) * scales
        return np.asarray(operators * (child.scale / self.scale) ** abs(n))


def by_rows(work: Callable[[slice], None], rows: Complexes, threads: int) -> None:
    """Call `work` on stretches of those rows, each of which fits one core's cache."""
    in_stretches(work, len(rows), max(_CACHED // rows.shape[1], 1), threads)


def batches(count: int, width: int, threads: int) -> list[slice]:
    """Return slices of `count` rows of that width, each with some stretches for each thread."""
    step = max(2, _STRETCHES_IN_BATCH * threads * _CACHED // width)
    return [slice(i, min(i + step, count)) for i in range(0, count, step)]


def _cis(angles: np.ndarray) -> Complexes:
    return np.asarray(np.exp(1j * (angles % _TURN).astype(np.float64)))


def _signs(orders: np.ndarray) -> np.ndarray:
    return np.asarray(1 - 2 * (orders & 1))


@functools.cache
def _turn_table(terms: int) -> Reals:
    """Return cos mφ and sin mφ, each twice, for the angle φ of each kind of link."""
    angles = np.arctan2(_OFFSETS.imag.astype(Wide), _OFFSETS.real.astype(Wide))
    turns = _cis(np.outer(angles, np.arange(terms)))
    return np.stack([turns.real, turns.imag], axis=1)[..., None].repeat(2, axis=3)


def _bessel_series(z: Wide, scale: float, top: int) -> np.ndarray:
    """Return J_m(z) / scale^m up to m = top, by the recurrence of cpp/vector/cylindrical.hpp."""
    t, above, here, norm = z * z / 4, Wide(1), Wide(1), Wide(0)
    values = []
    for m in range(top + 30, 0, -1):
        values.append(here)
        if m % 2 == 0:
            norm = here + norm * t / ((m + 1) * (m + 2))
        above, here = here, here - above * t / (m * (m + 1))
    leading = np.cumprod(np.append(1 / (here + norm * t), z / (2 * scale) / np.arange(1, top + 1)))
    return np.asarray(np.array([here, *values[::-1][:top]]) * leading, dtype=np.float64)


def _hankel_series(z: Wide, scale: float, top: int) -> Complexes:
    """Return H_m(z) scale^m up to m = top."""
    high = float(z)
    low = float(z - high)
    h0, h1 = special.hankel1([0, 1], high)
    first_two = h0 - low * h1, h1 + low * (h0 - h1 / high)
    return _core.hankel_series(high, low, scale, *first_two, top + 1)


def _signed(series: np.ndarray, offset: complex) -> Complexes:
    """Return Z_m exp(im arg offset) for m from -top to top, given Z_m from 0 to top."""
    steps = np.arange(len(series))
    turns = _cis(steps * np.arctan2(Wide(offset.imag), Wide(offset.real)))
    negative = series * turns.conj() * _signs(steps)
    return np.concatenate([negative[:0:-1], series * turns])


def _power(scale: float, exponents: np.ndarray) -> np.ndarray:
    """Return scale ** exponents, with negligible values as 0: subnormals slow a product much."""
    logarithm = exponents * math.log(scale)
    return np.where(logarithm > -70, scale ** np.where(logarithm > -70, exponents, 0), 0.0)
