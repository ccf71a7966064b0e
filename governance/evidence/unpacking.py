"""Unpacks an evidence pack, which may come from anyone."""

import re
import zipfile
import zlib
from pathlib import Path

from ...errors import InputError
from ..ledger.state import refusal

MAX_MEGABYTES = 2048
_MAX_FILES = 1000
# These are parsed whole in memory.
_MAX_TEXT_BYTES = 256 << 20
_PART = r"(?!(?i:con|prn|aux|nul|com\d|lpt\d)(?:[./]|$))[A-Za-z0-9_](?:[A-Za-z0-9_.-]{0,98}[A-Za-z0-9_])?"
_SAFE_NAME = re.compile(rf"{_PART}(?:/{_PART}){{0,3}}")


def unpack(pack: Path, folder: Path, max_megabytes: int) -> None:
    """Write the pack's files under the empty `folder`: plain files only, and none outside it."""
    if not pack.is_file():
        raise InputError(f"{pack}: no such file.")
    try:
        with zipfile.ZipFile(pack) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            _check(members, max_megabytes)
            for member in members:
                _write(archive, member, folder / member.filename)
    except (zipfile.BadZipFile, UnicodeError, NotImplementedError) as error:
        raise refusal("damaged-pack", f"{pack} is not a readable zip file: {error}.") from error
    except OSError as error:
        raise InputError(f"{pack} cannot be unpacked: {error.strerror}.") from error


def _check(members: list[zipfile.ZipInfo], max_megabytes: int) -> None:
    if len(members) > _MAX_FILES:
        raise refusal("pack-size", f"The pack has {len(members):,} files, and the limit is {_MAX_FILES:,}.")
    if (size := sum(member.file_size for member in members)) > max_megabytes << 20:
        message = (
            f"The pack unpacks to {size / 2**20:,.1f} MB, over the limit of {max_megabytes:,} (--max-size)."
        )
        raise refusal("pack-size", message)
    names = [member.filename.lower() for member in members]
    for member, name in zip(members, names, strict=True):
        is_link = member.external_attr >> 28 == 0o12
        if is_link or not _SAFE_NAME.fullmatch(member.orig_filename):
            raise refusal(
                "unsafe-name", f"The pack holds {member.orig_filename!r}, which is not a plain file in it."
            )
        # Two tools could each take a different one.
        if names.count(name) > 1 or any(other.startswith(f"{name}/") for other in names):
            raise refusal("unsafe-name", f"The pack holds {member.filename} twice.")
        # Only these two are unpacked in bounded steps.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
            raise refusal("damaged-pack", f"{member.filename} is encrypted or packed in an unusual way.")
        if member.file_size > _MAX_TEXT_BYTES and not name.startswith(("data/", "model/files/")):
            raise refusal("pack-size", f"{member.filename} is over {_MAX_TEXT_BYTES >> 20} MB.")


def _write(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        # zipfile stops at the declared size, which has been checked, and then fails the checksum.
        with archive.open(member) as source, path.open("xb") as target:
            while chunk := source.read(1 << 20):
                target.write(chunk)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise refusal("damaged-pack", f"{member.filename} is damaged: {error}.") from error
