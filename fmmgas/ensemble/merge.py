"""Join the stores of several jobs into one."""

from __future__ import annotations

import itertools
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from fmmgas.ensemble import parameters, rows, trials
from fmmgas.ensemble.database import check_new
from fmmgas.ensemble.lease import Lease
from fmmgas.ensemble.quantities import SKETCHES
from fmmgas.ensemble.rows import Row
from fmmgas.ensemble.statistics import Ensemble
from fmmgas.ensemble.store import Store, Texts
from fmmgas.runtime import progress, wording
from fmmgas.runtime.atomic import PathLike, check_writable, replacing
from fmmgas.runtime.errors import warn

# A function's name and digest, in a JSON text. An array's digest is named sha256.
_DIGEST = re.compile(r'"(?!sha256 )\w+ ([0-9a-f]{16})"')


def merge(stores: Iterable[PathLike], out: PathLike, *, overwrite: bool = False) -> Ensemble:
    """Join the stores of several sweeps, such as the parts of a job array, into a new one.

    The stores stay as they are. A solve that several of them hold is kept once.

    Parameters
    ----------
    stores : iterable of paths
        They must have the same settings, but may differ in their sizes, wavenumbers, seeds,
        values of the parameters, and observables.
    out : path
        The new store, which is written whole or not at all. A sweep can go on in it.
    overwrite : bool, optional
        Whether a file that exists may be replaced.

    Returns
    -------
    Ensemble

    Raises
    ------
    ValueError
        If the stores differ in a setting, or were made by functions that disagree.

    Examples
    --------
    >>> import fmmgas as fg
    >>> for i in 1, 2:
    ...     _ = fg.sweep(10, 2.0, configs=20, out=f"{i}.db", part=(i, 2), workers=1)
    >>> print(fg.merge(["1.db", "2.db"], out="all.db").summary()["solved"])
    [20]
    """
    if isinstance(stores, str | os.PathLike) or not isinstance(stores, Iterable):
        raise ValueError(f"stores must be a list of files, not {wording.shown(stores)}")
    sources = [Store(path) for path in stores]
    if not sources:
        raise ValueError("a merge needs at least one store")
    if Path(out).exists() and any(one.path.samefile(out) for one in sources):
        raise ValueError(f"{out} is one of the stores to merge; name a new one for the result")
    check_writable(out, overwrite)
    check_new(out)
    for source in sources[1:]:
        _refuse_other(sources[0], source)
    with Lease(out).held(), replacing(out) as temporary:
        texts: Texts = {}
        for place, source in enumerate(sources):
            progress.report("merge", place / len(sources))
            _Intake(Store(temporary, source.settings), source).run(texts)
        # That of a sweep which was killed would be applied to the new file.
        Path(f"{Path(out).resolve()}-journal").unlink(missing_ok=True)
    return Ensemble(out)


def _refuse_other(first: Store, other: Store) -> None:
    names = [first.differing_setting(other.settings)]
    if other.settings["correlation"] and first.settings["spacing"] != other.settings["spacing"]:
        names.append("spacing")
    for name in filter(None, names):
        raise ValueError(
            f"{first.path} has {name} = {first.settings[name]}, and {other.path} has "
            f"{other.settings[name]}: only stores with the same settings can be merged"
        )


class _Intake:
    """It copies one store into the merged one, under that one's numbers for points and gases."""

    def __init__(self, merged: Store, source: Store) -> None:
        self._merged, self._source = merged, source
        self._compared: set[str] = set()

    def run(self, texts: Texts) -> None:
        """Copy the store. `texts` are those of the stores before it, and this one's are added."""
        merged, source = self._merged, self._source
        self._take_trials()
        own_texts, earlier = source.texts(), set(texts)
        theirs = _released_digests(source) | own_texts
        for label, text in theirs.items():
            if text and texts.get(label) not in (None, text):
                raise self._disagreement(f"{label} has another text")
            texts[label] = text or texts.get(label)
        merged.add([], own_texts | {label: text for label, text in merged.texts().items() if text})
        points = source.points()
        numbers = dict(zip(points, merged.number(list(points.values())), strict=True))
        seeds = self._take_gases()
        for page in source.all_rows():
            for n, own in itertools.groupby(page, lambda row: row.n):
                listed = list(own)
                distinct = sorted({row.k for row in listed})
                stored = dict(zip(distinct, merged.as_stored(n, distinct), strict=True))
                renumbered = []
                for row in listed:
                    k, seed = stored[row.k] or row.k, seeds.get(row.seed, row.seed)
                    renumbered.append(row._replace(k=k, seed=seed, point=numbers[row.point]))
                self._take(renumbered)
        if blind := sorted(earlier & theirs.keys() - self._compared):
            warn(
                f"{source.path} has no solve and no trial in common with the stores before it. So "
                f"it is not known that {' and '.join(blind)} did the same, beyond having one text"
            )

    def _take(self, new: list[Row]) -> None:
        known = {row.key: row for row in self._merged.rows([row.key for row in new])}
        for row in new:
            if (old := known.get(row.key)) and (label := self._conflict(old, row)):
                values = {"n": row.n, "k": row.k, **self._merged.points()[row.point]}
                gas = self._merged.names().get(row.seed) or f"seed {row.seed}"
                raise self._disagreement(
                    f"{label} gave another result for {gas} at {parameters.described(values)}"
                )
        self._merged.add(new)

    def _take_trials(self) -> None:
        known = dict(trials.kept(self._merged))
        with self._merged.transaction(write=True) as db:
            for key, row in trials.kept(self._source):
                if key in known and (label := self._conflict(known[key], row)):
                    raise self._disagreement(f"{label} gave another result in its first trial")
                trials.add(db, key, row)

    def _take_gases(self) -> dict[int, int]:
        """Return the new number of each gas of a scan, by its old one."""
        if not (listed := self._source.gases()):
            return {}
        # A gas that was given no name is called after its number, and so gets a new one.
        named = [
            (None if re.fullmatch(r"gas \d+", name) else name, *rest) for _, name, *rest in listed
        ]
        try:
            numbers = dict(zip((one[0] for one in listed), self._merged.enrol(named), strict=True))
        except ValueError:
            raise self._disagreement("a name stands for another gas") from None
        for number, gas in self._source.kept_gases().items():
            self._merged.keep_gas(numbers[number], gas)
        return numbers

    def _disagreement(self, what: str) -> ValueError:
        return ValueError(
            f"{self._source.path} disagrees with the stores before it: {what}. Repeat that sweep "
            "as the others were run, or leave its store out"
        )

    def _conflict(self, old: Row, new: Row) -> str:
        """Return the label of what differs. An observable that one of them lacks does not."""
        names = (old.observed or {}).keys() & (new.observed or {}).keys()
        self._compared.update(map(rows.observable_label, names))
        for label, column in SKETCHES.items():
            shown_by = column, "method"
            if any(old.value(x) is not None and new.value(x) is not None for x in shown_by):
                self._compared.add(label)
        # Which observables make solves of their own is not stored, so each gets their slack.
        return rows.difference(old, new._replace(faults=None), names)


def _released_digests(store: Store) -> Texts:
    """Return what a store of version 3 has in place of its functions' texts: their bytecodes'."""
    settings = store.settings
    records = zip(SKETCHES, (settings[name] for name in ("gas", "model", "source")), strict=True)
    found = {label: json.dumps(record) for label, record in records}
    found |= {rows.observable_label(x): f'"{name}"' for x, name in settings["observe"].items()}
    digests = {label: _DIGEST.findall(text) for label, text in found.items()}
    return {label: " ".join(own) for label, own in digests.items() if own}
