"""Write cpp/vector/fits.hpp: the polynomials behind the vectorized special functions.

Each interpolates its function at Chebyshev nodes in 60-digit arithmetic, with the lowest
degree whose error is under a quarter of a rounding error. Run it from the project's root.
"""

from collections.abc import Callable
from pathlib import Path

import mpmath as mp

mp.mp.dps = 60
SPLIT = 8
Function = Callable[[mp.mpf], mp.mpf]


def fit(name: str, meaning: str, f: Function, span: list[mp.mpf], error: float = 3e-17) -> str:
    for terms in range(4, 30):
        coefficients, worst = mp.chebyfit(f, span, terms, error=True)
        if worst < error:
            rows = "".join(f"    {float(c)!r},\n" for c in coefficients)
            return f"// {meaning}\nconstexpr double {name}[] = {{\n{rows}}};\n"
    raise ArithmeticError(f"{name} does not converge")


def near(f: Function) -> Function:
    return lambda t: f(SPLIT * mp.sqrt((t + 1) / 2))


def far(f: Function) -> Function:
    return lambda u: f(1 / mp.sqrt(u + mp.mpf("1e-30")))


def squared(f: Function) -> Function:
    return lambda u: f(mp.sqrt(u + mp.mpf("1e-40")))


def envelope(order: int, z: mp.mpf) -> mp.mpc:
    return mp.hankel1(order, z) * mp.sqrt(z) * mp.expj(mp.pi * (2 * order + 1) / 4 - z)


def main() -> None:
    inner, outer = [-1, 1], [0, mp.mpf(1) / SPLIT**2]
    quarter_turn, mantissa = [0, mp.mpf("1.62") ** 2], [0, mp.mpf("0.1716") ** 2]

    def regular_y0(z: mp.mpf) -> mp.mpf:
        z += mp.mpf("1e-30")
        return mp.bessely(0, z) - 2 / mp.pi * mp.log(z / SPLIT) * mp.j0(z)

    def j1_over_z(z: mp.mpf) -> mp.mpf:
        return mp.hyp0f1(2, -z * z / 4) / 2

    def regular_y1(z: mp.mpf) -> mp.mpf:
        with mp.workdps(120):
            z += mp.mpf("1e-30")
            singular = mp.log(z / SPLIT) * j1_over_z(z) - 1 / z**2
            return mp.bessely(1, z) / z - 2 / mp.pi * singular

    parts = [
        fit("kSin", "sin(t)/t in t^2", squared(mp.sinc), quarter_turn),
        fit("kCos", "cos(t) in t^2", squared(mp.cos), quarter_turn),
        fit("kLog", "2 atanh(s)/s in s^2", squared(lambda s: 2 * mp.atanh(s) / s), mantissa),
        fit("kNearJ0", "J0(z) in z^2/32 - 1", near(mp.j0), inner),
        fit("kNearY0", "Y0(z) - (2/pi) ln(z/8) J0(z) in z^2/32 - 1", near(regular_y0), inner),
        fit("kNearJ1", "J1(z)/z in z^2/32 - 1", near(j1_over_z), inner),
        fit("kNearY1", "Y1(z)/z less its singular terms, in z^2/32 - 1", near(regular_y1), inner),
    ]
    for n in (0, 1):
        modulus = far(lambda z, n=n: abs(envelope(n, z)))
        phase = far(lambda z, n=n: z * mp.arg(envelope(n, z)))
        parts.append(fit(f"kModulus{n}", f"sqrt(z) |H{n}(z)| in 1/z^2", modulus, outer, 8e-17))
        meaning = f"z (arg H{n}(z) - z + {2 * n + 1} pi/4) in 1/z^2"
        parts.append(fit(f"kPhase{n}", meaning, phase, outer, 8e-16))
    distant = [0, mp.mpf(1) / 48**2]
    modulus, phase = far(lambda z: abs(envelope(0, z))), far(lambda z: z * mp.arg(envelope(0, z)))
    parts.append(fit("kDistantModulus0", "kModulus0 for z >= 48", modulus, distant, 8e-17))
    parts.append(fit("kDistantPhase0", "kPhase0 for z >= 48", phase, distant, 5e-15))
    head = "// Written by tools/fit_polynomials.py. Highest power first.\n#pragma once\n\n"
    Path("cpp/vector/fits.hpp").write_text(head + "\n".join(parts))


if __name__ == "__main__":
    main()
