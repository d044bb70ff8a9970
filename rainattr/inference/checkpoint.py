"""Keep finished tasks on disk, each run in a folder named after all that its results depend on."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rainattr.arrays import Array
from rainattr.errors import InputError, warn
from rainattr.files import write_atomically, writing
from rainattr.fitted import Fit, propensity_columns
from rainattr.trials.terms import matrix

FORMAT = 1
# What reading a piece can raise. A flipped flag can make an archive seem encrypted or compressed.
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)
_CURE = "Name a writable folder."


def digest(*arrays: Any) -> str:
    """A fingerprint of some numbers, the same on every machine."""
    fingerprint = hashlib.sha256()
    for array in arrays:
        values = np.ascontiguousarray(array, dtype="<f8")
        fingerprint.update(str(values.shape).encode())
        fingerprint.update(values.data)
    return fingerprint.hexdigest()


def rough_digest(values: Array) -> str:
    """A fingerprint of computed numbers, whose last digits may differ between machines."""
    mantissas, exponents = np.frexp(np.nan_to_num(values))
    return digest(mantissas.round(5), exponents)


def identity(fit: Fit, *more_arrays: Any) -> dict[str, Any]:
    """What tells this trial from any other, taken from its inputs, which no processor rounds."""
    trial, arrays = fit.trial, [*more_arrays]
    if trial.spec.propensity:
        arrays.append(propensity_columns(trial, trial.downwind.wet))
    of_errors, settings = fit.downwind.batch.errors.inputs(fit.design)
    arrays += of_errors
    for stage in filter(None, (trial.upwind, trial.downwind)):
        table = trial.table.iloc[stage.wet]
        arrays += [trial.rain[stage.wet], trial.day[stage.wet]]
        arrays += [matrix(stage.covariates, table), matrix(stage.exposures, table)]
    upwind = trial.spec.upwind
    return {
        "trial": digest(*arrays),
        "upwind": [upwind.prediction, upwind.enters_as] if upwind else None,
        "targets_only": fit.design.targets_only,
        "smoothness": 0.5,  # Format 1 has this key for every error model.
        **settings,
    }


def checkpoint_files(root: Path | None) -> list[Path]:
    """The files under a checkpoint's path that a run might replace."""
    return [root, *root.glob("*-*/settings.json"), *root.glob("*-*/*-*.npz")] if root else []


@dataclass(frozen=True)
class Checkpoint:
    folder: Path
    run: str

    @classmethod
    def open(cls, root: Path, label: str, settings: Mapping[str, Any]) -> "Checkpoint":
        described = json.dumps(settings, sort_keys=True, indent=1)
        run = hashlib.sha256(described.encode()).hexdigest()
        folder = root / f"{label}-{run[:16]}"
        if not folder.exists() and any(root.glob(f"{label}-*")):
            warn(
                [f"{root.name} holds a {label} of another trial, seed or setting. It is not used."]
            )
        with writing(f"a checkpoint in {root}", _CURE):
            write_atomically(folder / "settings.json", described.encode())
        return cls(folder, run)

    def load(self, task: range) -> Array | None:
        """A task's rows, unless its file is missing, damaged or another run's."""
        try:
            content = self._path(task).read_bytes()
            # NumPy stops where an array's header tells it to, which may be short of the CRC.
            if zipfile.ZipFile(io.BytesIO(content)).testzip() is not None:
                return None
            with np.load(io.BytesIO(content), allow_pickle=False) as saved:
                version = int(saved["format"])
                if version == FORMAT:
                    return saved["rows"] if str(saved["task"]) == self._name(task) else None
        except _DAMAGE:
            return None
        raise InputError(
            f"{self._path(task)} has checkpoint format {version}, and this rainattr reads format "
            f"{FORMAT}. Upgrade rainattr, or name another folder."
        )

    def save(self, task: range, rows: Array) -> None:
        archive = io.BytesIO()
        np.savez(archive, format=FORMAT, task=self._name(task), rows=rows)
        with writing(self._path(task), _CURE):
            write_atomically(self._path(task), archive.getvalue())

    def _name(self, task: range) -> str:
        return f"{self.run} {task.start} {task.stop}"

    def _path(self, task: range) -> Path:
        return self.folder / f"{task.start:08d}-{task.stop:08d}.npz"
