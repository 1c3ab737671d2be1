"""A study's folder, which lets a run that was stopped go on where it left off.

`study.json` holds the format, the design and the seed. Each finished block is one .npz file of
tallies, which appears whole or not at all.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mixbayes import __version__
from mixbayes.errors import InputError
from mixbayes.routes.choice import IMPORTANCE, PYMC
from mixbayes.study.blocks import Block
from mixbayes.study.design import Design
from mixbayes.study.tally import Tallies, Tally
from mixbayes.support.files import replacing

# Raise this with any change to the files, to the plan of blocks or to the random streams.
FORMAT = 1
_MANIFEST = "study.json"
_STAMP = "stamp"


class Folder:
    """A folder that holds one study. Opening it claims it, or refuses it and changes nothing.

    Attributes:
        notes: Caveats about what it already holds.
    """

    def __init__(self, path: Path, design: Design, seed: int) -> None:
        self.path = path
        self.notes: list[str] = []
        study = _identity(design, seed)
        self._digest = hashlib.sha256(json.dumps(study).encode()).hexdigest()
        software = f"mixbayes {__version__}, NumPy {np.__version__}"
        try:
            path.mkdir(parents=True, exist_ok=True)
            # A kill can leave a temporary file, and these are hidden.
            names = [file.name for file in path.iterdir() if not file.name.startswith(".")]
        except OSError as error:
            raise InputError(
                f"cannot use {path} as a folder: {error.strerror}. Choose another."
            ) from None
        if _MANIFEST in names:
            self._require_same(study, software)
        elif names:
            raise InputError(f"{path} holds other files, and no study. Give a new or empty folder.")
        else:
            manifest = {"format": FORMAT, "software": software, "study": study}
            with replacing(path / _MANIFEST) as file:
                file.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")

    def load(self, blocks: Iterable[Block]) -> dict[Block, Tallies]:
        """Return those of the blocks that are finished."""
        return {block: self._read(block) for block in blocks if self._file(block).exists()}

    def save(self, block: Block, tallies: Tallies) -> None:
        arrays: dict[str, Any] = {_STAMP: self._stamp(block)}
        for name, tally in tallies.items():
            arrays |= {f"{name}.{field}": values for field, values in tally._asdict().items()}
        with replacing(self._file(block)) as path, path.open("wb") as file:
            np.savez(file, **arrays)

    def _read(self, block: Block) -> Tallies:
        path = self._file(block)
        try:
            with path.open("rb") as file:
                arrays = dict(np.lib.npyio.NpzFile(file))
            if str(arrays.pop(_STAMP)) == self._stamp(block):
                names = dict.fromkeys(key.partition(".")[0] for key in arrays)
                return {n: Tally(*(arrays[f"{n}.{f}"] for f in Tally._fields)) for n in names}
            fault = "belongs to another study"
        except (OSError, ValueError, KeyError, EOFError, BadZipFile, zlib.error):
            fault = "is damaged"
        raise InputError(f"{path} {fault}. Delete that file, and it will be computed again.")

    def _require_same(self, study: dict[str, Any], software: str) -> None:
        path = self.path / _MANIFEST
        try:
            manifest = json.loads(path.read_text(encoding="utf-8"))
            version = manifest["format"]
            if version == FORMAT:
                held, begun_with = dict(manifest["study"]), manifest["software"]
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{path} is not a study's manifest. Give another folder.") from None
        if version != FORMAT:
            raise InputError(
                f"{self.path} is in format {version}, and this mixbayes reads format {FORMAT}. "
                "Use the version that wrote it, or give another folder."
            )
        if different := [key for key in study | held if study.get(key) != held.get(key)]:
            raise InputError(
                f"{self.path} holds a study that differs in: {', '.join(different)}. Give another "
                f"folder, or run the study that {path} describes."
            )
        if begun_with != software:
            self.notes.append(
                f"This study was begun with {begun_with}, and this is {software}. Its stored "
                "blocks are used as they are, so a fresh run may give other numbers."
            )

    def _file(self, block: Block) -> Path:
        return self.path / f"scenario{block.scenario + 1}-n{block.n}-from{block.first + 1}.npz"

    def _stamp(self, block: Block) -> str:
        return f"{self._digest} {block.scenario} {block.n} {block.first} {block.size}"


def begun_with_chains(path: Path, design: Design, seed: int) -> bool:
    """Whether a folder holds this very study, but sampled by PyMC."""
    return holds(path, replace(design, route=PYMC), seed)


def holds(path: Path, design: Design, seed: int) -> bool:
    """Whether a folder holds this very study."""
    try:
        held = json.loads((path / _MANIFEST).read_text(encoding="utf-8"))["study"]
    except (OSError, ValueError, KeyError, TypeError):
        return False  # Opening the folder reports what is wrong with it.
    return bool(held == _identity(design, seed))


def _identity(design: Design, seed: int) -> dict[str, Any]:
    """Return all that the numbers depend on, as it reads back from strict JSON."""
    study = asdict(design) | {"seed": seed}
    del study["title"], study["notes"]
    if slips := study.pop("slips"):  # Named as its flag is, for the message that refuses a folder.
        study["as_printed"] = slips
    if design.route != IMPORTANCE:  # Folders from before there was such a route name none.
        del study["route"]
    # A list, since the blocks hold the priors in order and mappings are equal in any order.
    study["priors"] = list(design.priors.items())
    return dict(json.loads(json.dumps(study), parse_constant=lambda _: None))
