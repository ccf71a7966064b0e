"""Sound files in formats that the reader does not take. They are named, so that none is called damaged."""

import re

from ...errors import InputError

_FORMATS = {
    rb"\*\*COMPRESSED\*\*|LIB CONTROL ": "a SAS transport file from PROC CPORT",
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalogue",
    rb"SQLite format 3\x00": "a SQLite database",
    rb"(?s).{8}DUCK": "a DuckDB database",
    rb"\x00\x01\x00\x00Standard (?:Jet|ACE) DB": "an Access database",
    rb"ORC[\x00-\x1f]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"\x89HDF": "an HDF5 file",
    rb"RD[AXB][23]\n|X\n\x00\x00": "an R data file",
    rb"\x80[\x02-\x05][\x95c}\]]": "a Python pickle",
    rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "a packed archive",
    rb"\s*(?:-- (?:MySQL|MariaDB) dump|--\s+-- PostgreSQL database dump|(?i:insert into|create table) )": (
        "a script of SQL statements"
    ),
}
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def refuse_foreign(data: bytes, source: str) -> None:
    for start, name in _FORMATS.items():
        if re.match(start, data[:512]):
            raise InputError(
                f"{source} is {name}, which creditproof does not read. Save the table in it as CSV or "
                "Parquet."
            )
    if data.startswith(b"\xd0\xcf\x11\xe0") and _ENCRYPTED in data:
        raise InputError(f"{source} is protected by a password. Save a copy without one.")
