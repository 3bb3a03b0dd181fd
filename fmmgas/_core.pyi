from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Complex = NDArray[np.complex128]
_Progress = Callable[[float], None] | None

def instruction_sets() -> list[str]: ...
def select_instruction_set(name: str, /) -> None: ...
def link_blas(dgemm: object, zgemm: object, dtrsm: object, dgetrf: object, /) -> None: ...
def limit_helper_threads(setters: Sequence[int | None], /) -> None: ...
def mutual_sum(x: ArrayLike, k: float, q: ArrayLike, threads: int, /) -> _Complex: ...
def target_sum(x: ArrayLike, y: ArrayLike, k: float, q: ArrayLike, threads: int, /) -> _Complex: ...
def single_matrix(x: ArrayLike, y: ArrayLike, k: float, /) -> NDArray[np.complex64]: ...
def wave_sum(x: ArrayLike, waves: ArrayLike, q: ArrayLike, threads: int, /) -> _Complex: ...
def pair_moments(x: ArrayLike, k: float, q: ArrayLike, threads: int, /) -> list[float]: ...
def translate(
    links: ArrayLike, operators: _Complex, rows: _Complex, out: _Complex, threads: int, /
) -> None: ...
def translate_on_axis(
    links: ArrayLike,
    turns: ArrayLike,
    lengths: ArrayLike,
    operators: Sequence[_Complex],
    rows: _Complex,
    out: _Complex,
    threads: int,
    /,
) -> None: ...
def spread(
    u: ArrayLike, q: ArrayLike, width: int, sharpness: float, grid: _Complex, threads: int, /
) -> None: ...
def gather(
    u: ArrayLike, grid: _Complex, width: int, sharpness: float, threads: int, /
) -> _Complex: ...
def short_range_sum(
    sources: ArrayLike,
    starts: ArrayLike,
    rows: int,
    x: float,
    y: float,
    side: float,
    targets: ArrayLike,
    k: float,
    reach: float,
    series: ArrayLike,
    q: ArrayLike,
    threads: int,
    /,
) -> _Complex: ...
def hankel_series(
    z: float, z_rest: float, scale: float, h0: complex, h1: complex, count: int, /
) -> _Complex: ...

class PairTable:
    def __init__(self, x: ArrayLike, k: float, threads: int, /) -> None: ...
    def sum(self, q: ArrayLike, threads: int, /) -> _Complex: ...

class SymmetricFactor:
    def __init__(
        self, x: ArrayLike, k: float, diagonal: float, threads: int, progress: _Progress, /
    ) -> None: ...
    def solve(self, v: ArrayLike, /) -> _Complex: ...

class Skeleton:
    bytes: int
    def __init__(
        self,
        x: ArrayLike,
        k: float,
        diagonal: float,
        tolerance: float,
        leaf: int,
        single_below: float,
        threads: int,
        progress: _Progress,
        /,
    ) -> None: ...
    def solve(self, v: ArrayLike, threads: int, /) -> _Complex: ...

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
        /,
    ) -> None: ...
    def source_order(self) -> NDArray[np.intp]: ...
    def target_order(self) -> NDArray[np.intp]: ...
    def boxes(self, level: int, /) -> NDArray[np.int32]: ...
    def links(self, level: int, /) -> NDArray[np.int32]: ...
    def form_multipoles(
        self,
        level: int,
        k: float,
        scale: float,
        sampled: bool,
        q: _Complex,
        rows: _Complex,
        threads: int,
        /,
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
        /,
    ) -> None: ...
    def near_sum(self, k: float, q: _Complex, field: _Complex, threads: int, /) -> None: ...
