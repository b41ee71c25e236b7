"""Name a format that no reader takes, so that it is not mistaken for delimited text."""

import re
from pathlib import Path

import mmkit_core as mm

from .source import head, start

# How each format's files begin.
_UNREAD = {
    "an SQLite database": rb"SQLite format 3\0",
    "a DuckDB database": rb".{8}DUCK[^ -~]",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE)",
    "HDF5": rb"\x89HDF\r\n",
    "a MATLAB file": rb"MATLAB \d\.\d MAT-file",
    "NetCDF": rb"CDF[\x01\x02\x05]",
    "ORC": rb"ORC.*\0",
    "Avro": rb"Obj\x01",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an R data file": rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]",
    "a Stata file": rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0",
    "an SPSS file": rb"\$FL[23]",
    "a SAS file": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "a PDF document": rb"%PDF-",
    "an RTF document": rb"\{\\rtf",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*",
    "ARFF": rb"\s*(%[^\n]*\n\s*)*@(?i:relation)",
    "HTML or XML": rb"\s*<([!?]|(?i:html|table)\b|\w+[^<>]*>.*</\w)",
    "JSON, with other than one record on each line": rb'\s*(\[\s*[\[{]|\{\s*"|\[\s*$)',
    "YAML": rb"%YAML|(---\s*\n)?- \w+: ",
}
_PACKED = {
    "a tar archive": rb".{257}ustar",
    "a 7z archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "compressed with LZ4": rb"\x04\x22\x4d\x18",
}
# These are read, but only from a file of their own, in which a reader can move about.
_BINARY = {
    "Parquet": rb"PAR1[\x15\x19]",
    "Arrow": rb"ARROW1\0|FEA1\0",
    "a NumPy array": rb"\x93NUMPY",
    "a workbook or an archive": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
}
_ADVICE = (
    (_PACKED, ": unpack it first"),
    (_BINARY, ", not text: unpack it if it is compressed, and name no text format for it"),
    (_UNREAD, ", which is in no format that is installed: save it as CSV or Parquet"),
)


def require_text(path: Path, encoding: str | None = None) -> None:
    """Refuse a file that is in some other format than rows of text, and say which."""
    first = start(path)
    for formats, advice in _ADVICE:
        for name, pattern in formats.items():
            if re.match(pattern, first, re.DOTALL):
                raise mm.BadValue(f"{path} is {name}{advice}")
    if first.strip() and not (encoding or head(path)):
        raise mm.BadValue(f"{path} is not text, and is in no format that is installed")
