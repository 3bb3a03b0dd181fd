from collections.abc import Callable, Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Real = NDArray[np.float64]
_Complex = NDArray[np.complex128]
_Progress = Callable[[float], None] | None

def instruction_sets() -> list[str]: ...
def select_instruction_set(name: str) -> None: ...
def link_blas(**addresses: int) -> None: ...
def call_on_threads(work: Callable[[], None], threads: int) -> None: ...
def trace_loops(tracer: int) -> None: ...
def limit_helper_threads(setters: Sequence[int]) -> None: ...
def mutual_sum(points: ArrayLike, k: float, charges: ArrayLike, threads: int) -> _Complex: ...
def mutual_block_sum(points: ArrayLike, k: float, charges: ArrayLike, threads: int) -> _Complex: ...
def emitter_sum(
    sources: ArrayLike,
    targets: ArrayLike,
    k: float,
    strengths: ArrayLike,
    gradient: bool,
    threads: int,
) -> _Complex: ...
def target_sum(
    sources: ArrayLike, targets: ArrayLike, k: float, charges: ArrayLike, threads: int
) -> _Complex: ...
def single_matrix(targets: ArrayLike, sources: ArrayLike, k: float) -> NDArray[np.complex64]: ...
def tabulate(
    targets: ArrayLike, sources: ArrayLike, powers: ArrayLike, unit: float, first: int, threads: int
) -> _Complex: ...
def wave_sum(points: ArrayLike, waves: ArrayLike, charges: ArrayLike, threads: int) -> _Complex: ...
def two_way_wave_sum(
    points: ArrayLike, waves: ArrayLike, charges: ArrayLike, threads: int
) -> _Complex: ...
def standing_waves(
    targets: ArrayLike,
    sources: ArrayLike,
    k: float,
    edges: Sequence[_Real],
    series: _Real,
    widths: Sequence[float],
    bloch: Sequence[float],
    mirror: float,
    threads: int,
) -> _Complex: ...
def pair_moments(points: ArrayLike, k: float, charges: ArrayLike, threads: int) -> list[float]: ...
def translate(
    links: ArrayLike, operators: _Complex, rows: _Complex, out: _Complex, threads: int
) -> None: ...
def translate_on_axis(
    links: ArrayLike,
    turns: ArrayLike,
    lengths: ArrayLike,
    operators: Sequence[_Complex],
    rows: _Complex,
    out: _Complex,
    threads: int,
) -> None: ...
def hankel_series(
    z: float, z_rest: float, scale: float, h0: complex, h1: complex, count: int
) -> _Complex: ...

class PairTable:
    def __init__(self, points: ArrayLike, k: float, threads: int) -> None: ...
    def sum(self, charges: ArrayLike, threads: int) -> _Complex: ...

class Diagonal:
    def __init__(self, values: ArrayLike, rows: ArrayLike) -> None: ...

class SymmetricFactor:
    @overload
    def __init__(self, pairs: PairTable, diagonal: Diagonal, threads: int) -> None: ...
    @overload
    def __init__(
        self, points: ArrayLike, k: float, diagonal: Diagonal, threads: int, progress: _Progress
    ) -> None: ...
    def solve(self, vectors: ArrayLike, threads: int) -> _Complex: ...
    def inverse_diagonal(self, rows: ArrayLike, threads: int) -> _Complex: ...

class Skeleton:
    bytes: int
    fronts: list[list[int]]
    def __init__(
        self,
        points: ArrayLike,
        k: float,
        diagonal: Diagonal,
        tolerance: float,
        leaf: int,
        single_below: float,
        threads: int,
        progress: _Progress,
    ) -> None: ...
    def solve(self, vectors: ArrayLike, threads: int) -> _Complex: ...

class Quadtree:
    direct_reach: float
    depth: int
    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        x: float,
        y: float,
        side: float,
        link_cost: Sequence[float],
    ) -> None: ...
    def source_order(self) -> NDArray[np.intp]: ...
    def target_order(self) -> NDArray[np.intp]: ...
    def boxes(self, level: int) -> NDArray[np.int32]: ...
    def links(self, level: int) -> NDArray[np.int32]: ...
    def form_multipoles(
        self,
        level: int,
        k: float,
        scale: float,
        sampled: bool,
        charges: _Complex,
        rows: _Complex,
        threads: int,
    ) -> None: ...
    def evaluate_locals(
        self,
        level: int,
        k: float,
        scale: float,
        sampled: bool,
        rows: _Complex,
        field: _Complex,
        threads: int,
    ) -> None: ...
    def near_emitters(
        self, k: float, strengths: ArrayLike, gradient: bool, threads: int
    ) -> _Complex: ...
    def near_sum(self, k: float, charges: _Complex, field: _Complex, threads: int) -> None: ...
    def near_block_sum(
        self, k: float, charges: _Complex, field: _Complex, threads: int
    ) -> None: ...

class Cell:
    def __init__(
        self,
        k: float,
        folds: float,
        periodic: _Real,
        high: _Real,
        ends: _Real,
        same_end: _Real,
        other_end: _Real,
        flux_rates: _Real,
        low_scales: _Real,
        low_block: _Real,
    ) -> None: ...
    def wall(
        self, axis: int, before: _Real, after: _Real, clearance: Sequence[float], tolerance: float
    ) -> _Real: ...
    def leaf(
        self, points: _Real, diagonal: _Real, walls: Sequence[_Real], charges: int, listed: int
    ) -> _Real: ...

def mirror(matrix: NDArray[Any]) -> None: ...
def thin(
    matrices: Sequence[NDArray[Any]],
    sizes: Sequence[Sequence[int]],
    axis: int,
    tolerance: float,
    responds: bool,
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]: ...
def merge(
    matrices: Sequence[NDArray[Any]],
    runs: Sequence[Sequence[tuple[int, int, int]]],
    inner: int,
    outer: int,
    threads: int,
    responds: bool = False,
) -> tuple[NDArray[Any], NDArray[Any]]: ...

_Step = tuple[NDArray[np.uint8], NDArray[np.intp], int, list[NDArray[Any]]]

def eliminate(
    matrices: Sequence[NDArray[Any]],
    places: Sequence[ArrayLike],
    inner: int,
    outer: int,
    growth: float,
    threads: int,
) -> _Step: ...
def thin_cubes(
    matrices: Sequence[NDArray[Any]],
    places: Sequence[ArrayLike],
    inner: int,
    first: int,
    common: int,
    second: int,
    growth: float,
    tolerance: float,
    threads: int,
) -> _Step: ...

class Rounds:
    def add(
        self, records: Sequence[NDArray[np.uint8]], unknowns: Sequence[NDArray[np.int32]]
    ) -> None: ...
    def solve(self, vectors: ArrayLike, threads: int) -> NDArray[np.complex64]: ...

class CubeLeaf:
    def __init__(
        self,
        k: float,
        uniform: float,
        side: float,
        count: int,
        width: float,
        step: float,
        core: float,
        table: Sequence[float],
    ) -> None: ...
    def add(
        self,
        points: ArrayLike,
        weights: ArrayLike,
        owners: ArrayLike,
        count: int,
        bases: Sequence[NDArray[np.float32]],
        top: int,
        out: NDArray[np.float32],
    ) -> None: ...

class CubeWall:
    def __init__(self, k: float, side: float, count: int, wavenumber: float) -> None: ...
    def transform(self, fluxes: NDArray[np.float32]) -> None: ...
    def spectra(
        self, points: ArrayLike, weights: ArrayLike, owners: ArrayLike, count: int
    ) -> NDArray[np.float32]: ...
    def fit(
        self,
        points: ArrayLike,
        weights: ArrayLike,
        owners: ArrayLike,
        count: int,
        sharp: int,
        far: NDArray[np.float32],
        least: float,
    ) -> tuple[NDArray[np.float32], NDArray[np.float32]]: ...

class PatchSum:
    def __init__(self, n: int, members: ArrayLike) -> None: ...
    def set(self, patch: int, matrix: np.ndarray, weights: ArrayLike) -> None: ...
    def apply(self, vectors: ArrayLike, threads: int) -> _Complex: ...

ROW_SIZE: int

class SingleGrid:
    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        spectrum: np.ndarray,
        low: Sequence[float],
        step: float,
        nodes: Sequence[int],
        periods: Sequence[int],
        width: int,
        sharpness: float,
        waves: Sequence[Sequence[int]],
        turns: int,
        threads: int,
    ) -> None: ...
    def add(self, k: float, strengths: ArrayLike, waves: _Complex, threads: int) -> None: ...

class DoubleGrid(SingleGrid): ...

class Neighbours:
    def __init__(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        low: Sequence[float],
        sides: Sequence[float],
        cells: Sequence[int],
        reach: float,
        singular: float,
        series: Sequence[float],
        threads: int,
    ) -> None: ...
    def short_emitters(
        self,
        k: float,
        series: ArrayLike,
        own: complex,
        bend: complex,
        strengths: ArrayLike,
        gradient: bool,
        threads: int,
    ) -> _Complex: ...
    def short_range(self, charges: ArrayLike, threads: int) -> _Complex: ...
