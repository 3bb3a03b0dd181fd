"""What a physicist would write with SciPy, fmm2dpy or pyamg alone."""

import os
import time

import loky
import numpy as np
import pyamg
from scipy import linalg, sparse, special
from scipy.sparse.linalg import gmres
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

import fmmgas as fg


def incident(points: np.ndarray, k: float) -> np.ndarray:
    return -0.25j * special.hankel1(0, k * np.hypot(*points.T))


def directionality(points: np.ndarray, amplitudes: np.ndarray, k: float) -> np.ndarray:
    """By the trapezoid rule, or by the closed form where that has fewer terms."""
    size = k * np.hypot(*points.T).max()
    count = int(2 * size + 12 * size ** (1 / 3) + 8)
    x, a = np.vstack([[0, 0], points]), np.append(1, amplitudes)
    if count < 1.5 * len(points):
        angles = np.arange(count) * (2 * np.pi / count)
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        power = np.abs(np.exp(-1j * k * (directions @ x.T)) @ a) ** 2
        return power @ directions / power.sum()
    r = pdist(x)
    weights = squareform(special.j1(k * r) / r)
    flux = 1 - 4 * (amplitudes @ incident(points, k)).imag
    return 2 * (a * (weights @ a.real - 1j * (weights @ a.imag))).imag @ x / flux


def dense(points: np.ndarray, k: float, real_bessels: bool = False) -> np.ndarray:
    """hankel1 on half the pairs, and LU. j0 and y0 are the quicker, less obvious, way."""
    z = k * pdist(points)
    hankel = special.j0(z) + 1j * special.y0(z) if real_bessels else special.hankel1(0, z)
    matrix = squareform(0.25j * hankel)
    np.fill_diagonal(matrix, 0.25j)
    factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    return directionality(points, linalg.lu_solve(factors, incident(points, k)), k)


def log_det(points: np.ndarray, k: complex) -> complex:
    matrix = squareform(0.25j * special.hankel1(0, k * pdist(points)))
    np.fill_diagonal(matrix, 0.25j)
    sign, size = np.linalg.slogdet(matrix)
    return complex(size, np.angle(sign))


def dense_3d(points: np.ndarray, k: float) -> np.ndarray:
    """The amplitudes alone, by LU."""
    z, outwards = k * pdist(points), k * np.linalg.norm(points, axis=1)
    matrix = squareform(np.exp(1j * z) / z)
    np.fill_diagonal(matrix, 1j)
    factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    return linalg.lu_solve(factors, -np.exp(1j * outwards) / outwards)


def dense_loop(seeds: range) -> float:
    """Seconds for gases of 1000 at kς = 2."""
    started = time.perf_counter()
    for seed in seeds:
        dense(fg.Gas.random(1000, seed=seed).positions, 2.0, real_bessels=True)
    return time.perf_counter() - started


def dense_loop_on_each_core(count: int) -> float:
    """Seconds a solve, without the processes' start."""
    cores = len(os.sched_getaffinity(0))
    with loky.ProcessPoolExecutor(cores, env={"OPENBLAS_NUM_THREADS": "1"}) as pool:
        return max(pool.map(dense_loop, [range(count)] * cores)) / (count * cores)


def gmres_residual(gas: fg.Gas, k: float, multigrid: bool, iterations: int) -> float:
    """After so many iterations on fmm2dpy's product; with `multigrid`, pyamg on the near field."""
    matrix, rhs = fg.operator(gas, k, engine="fmm2d"), incident(gas.positions, k)
    preconditioner = None
    if multigrid:
        tree = KDTree(gas.positions)
        near = sparse.csr_array(tree.sparse_distance_matrix(tree, 3.0))
        near.eliminate_zeros()
        near.data = 0.25j * special.hankel1(0, k * near.data)
        near = sparse.csr_matrix(near + 0.25j * sparse.eye_array(len(gas)))
        preconditioner = pyamg.smoothed_aggregation_solver(
            near, symmetry="symmetric"
        ).aspreconditioner()
    solution = gmres(matrix, rhs, rtol=1e-8, restart=iterations, maxiter=1, M=preconditioner)[0]
    return float(np.linalg.norm(matrix @ solution - rhs) / np.linalg.norm(rhs))
