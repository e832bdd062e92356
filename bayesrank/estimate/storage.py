"""The file of a saved fit: a zip archive of one JSON document and NumPy arrays, with no pickle."""

import dataclasses
import io
import json
import math
import os
import zipfile
import zlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrank.data import Rankings
from bayesrank.data.atomic import atomic_write
from bayesrank.errors import InputError
from bayesrank.mechanism.graph import Graph
from bayesrank.models.base import RankingModel
from bayesrank.models.mallows import Mallows
from bayesrank.models.plackett_luce import PlackettLuce
from bayesrank.models.smooth import SmoothRanking

if TYPE_CHECKING:
    from bayesrank.estimate.result import Fit

FORMAT = "bayesrank.fit"
VERSION = 1

_HEADER = "fit.json"
_BALLOT_SUFFIXES = (".csv", ".tsv", ".xlsx", ".blt", ".soi", ".soc", ".toi", ".toc")
_MODELS: dict[str, Any] = {
    model.__name__: model for model in (Mallows, PlackettLuce, SmoothRanking)
}
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
    OSError,
)


class _RefusalError(Exception):
    """A sound file that cannot be opened as asked."""


def check_name(path: str | os.PathLike[str]) -> None:
    if os.fspath(path).lower().endswith(_BALLOT_SUFFIXES):
        raise InputError(
            f"{os.fspath(path)} is named like a file of ballots, which saving a fit could destroy. "
            "Use a name such as result.fit; to write the ballots, use fit.data.write(path)."
        )


def write(fit: "Fit", path: str | os.PathLike[str]) -> None:
    check_name(path)
    model, name = fit.model, type(fit.model).__name__
    own = _MODELS.get(name) is type(model)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "model": {"name": name, "options": dataclasses.asdict(model) if own else None},  # type: ignore[call-overload]
        "depth": fit.depth,
        "lam": json_number(fit.lam),
        "converged": fit.converged,
        "cv": None
        if fit.cv is None
        else {key: list(map(json_number, fit.cv[key].tolist())) for key in fit.cv},
        "data": fit.data.to_dict(),
    }
    arrays = {"phi": fit.phi, "trace": fit.trace} | {
        f"params/{key}": value for key, value in fit._raw.items()
    }
    with atomic_write(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open(_HEADER, "w") as member:
            member.write(json.dumps(header, allow_nan=False).encode())
        for key, array in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: str | os.PathLike[str], model: RankingModel | None) -> dict[str, Any]:
    """The fields of a `Fit`."""
    with open(path, "rb") as file:
        try:
            return _fields(zipfile.ZipFile(file), model)
        except _RefusalError as refusal:
            raise InputError(f"{os.fspath(path)} {refusal}") from None
        except _DAMAGE as error:
            raise InputError(
                f"{os.fspath(path)} is damaged or is not a saved fit ({error}). Restore it from a "
                "copy or fit again. Ballot files are opened with read(), not load()."
            ) from error


def json_number(value: float) -> float | str:
    """JSON has no infinity, so it is written as a string that `float` reads."""
    return "inf" if value == math.inf else value


def _fields(archive: zipfile.ZipFile, given: RankingModel | None) -> dict[str, Any]:
    header = json.loads(archive.read(_HEADER))
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] > VERSION:
        raise _RefusalError(
            f"has format version {header['version']}, and this release reads up to {VERSION}. "
            "Upgrade bayesrank."
        )
    # Reading a member whole checks its CRC.
    arrays = {
        name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
        for name in archive.namelist()
        if name != _HEADER
    }
    data, model = Rankings.from_dict(header["data"]), _model(header["model"], given)
    phi, trace, n_items = arrays.pop("phi"), arrays.pop("trace"), len(data.items)
    params = {name.removeprefix("params/"): array for name, array in arrays.items()}

    if phi.shape != (Graph(n_items, header["depth"]).n_vertices, n_items - 1):
        raise ValueError("phi does not match the items and depth")
    if not (np.allclose(phi.sum(axis=1), 1) and phi.min() >= 0 and np.isfinite(trace[-1])):
        raise ValueError("phi or the objective is out of range")
    template = model.initial(np.random.default_rng(0), np.arange(n_items))
    shapes = [
        {name: np.shape(value) for name, value in each.items()} for each in (params, template)
    ]
    if shapes[0] != shapes[1] or not all(np.isfinite(value).all() for value in params.values()):
        raise ValueError("the parameters do not match the model")
    cv = header["cv"] and pd.DataFrame(header["cv"]).astype({"lam": float})
    return {
        "items": data.items,
        "model": model,
        "_raw": params,
        "phi": phi,
        "depth": header["depth"],
        "data": data,
        "lam": float(header["lam"]),
        "trace": trace,
        "converged": bool(header["converged"]),
        "cv": cv,
    }


def _model(saved: dict[str, Any], given: RankingModel | None) -> RankingModel:
    if saved["options"] is not None:
        return _MODELS[saved["name"]](**saved["options"])
    if given is None or type(given).__name__ != saved["name"]:
        raise _RefusalError(
            f"was fitted with {saved['name']}, a model from outside bayesrank. "
            f"Open it with load(path, model={saved['name']}(...))."
        )
    return given
