"""Writing a figure."""

from pathlib import Path
from typing import TYPE_CHECKING

from fmmgas.runtime.atomic import PathLike, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def picture_format(path: PathLike) -> str:
    suffix = Path(path).suffix.lstrip(".").lower()
    if suffix not in _FORMATS:
        raise ValueError(f"cannot draw {path}: its name must end in .png, .pdf, .svg or .jpg")
    return suffix


def save(figure: "Figure", path: PathLike) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=picture_format(path))
