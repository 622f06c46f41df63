"""Know the files that hold no table by their first bytes, and say what to do with each."""

import io
import re
import zipfile
from contextlib import suppress

from whfast.errors import InputError

_EXPORT = "export it as CSV from the program that wrote it"
_UNPACK = "unpack it first, or pipe it in with - as the file"


def _load(how: str) -> str:
    return f"open it in Python with {how} and call whfast.smooth, or save it as CSV"


# Matched at the start of the file, in this order.
_FORMATS: list[tuple[bytes, str, str]] = [
    (rb"CDF[\x01\x02\x05]", "NetCDF", _load("xarray")),
    (rb"netcdf \S+ \{", "a NetCDF listing (CDL)", "convert it with ncgen; then " + _load("xarray")),
    (rb"MATLAB \d\.\d MAT-file", "MATLAB", _load("scipy.io.loadmat (h5py from version 7.3)")),
    (rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", "HDF5 or NetCDF-4", _load("xarray or h5py")),
    (rb"\x0e\x03\x13\x01", "HDF4", _load("pyhdf")),
    (rb"(.{0,80}[\r\n])?(GRIB...[\x01\x02]|BUFR...[\x02-\x04])", "GRIB or BUFR", _load("ecCodes")),
    (rb"SIMPLE  = ", "FITS", _load("astropy")),
    (rb"\n\n\xfe\xfe", "Bruker OPUS", _EXPORT),
    (rb"Spectral (Data|Exte) File", "Thermo OMNIC", _EXPORT),
    (rb"WDF1", "Renishaw WiRE", _EXPORT),
    (rb"PEPE", "PerkinElmer SP", _EXPORT),
    (rb"TDSm", "LabVIEW TDMS", _load("npTDMS")),
    (rb"SQLite format 3", "SQLite", _load("pandas")),
    (rb"ARROW1\0|FEA1\0", "Arrow or Feather", _load("pyarrow")),
    (rb"<stata_dta>|[\x6e-\x73][\x01\x02]\x01\0", "Stata", _load("pandas.read_stata")),
    (rb"\$FL[23]", "SPSS", _load("pandas.read_spss")),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "SAS", _load("pandas.read_sas")),
    (rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]", "R's own data", "save it from R with write.csv"),
    (rb"\x80[\x02-\x05]", "a Python pickle", _load("pickle")),
    (rb"\xd0\xcf\x11\xe0", "an old or a locked workbook", "save it as plain .xlsx or CSV"),
    (rb"\x1f\x8b", "compressed with gzip", _UNPACK),
    (rb"BZh\d1AY", "compressed with bzip2", _UNPACK),
    (rb"\xfd7zXZ", "compressed with xz", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "an archive", _UNPACK),
    (rb"%PDF-", "PDF", "get the table as CSV or xlsx from its publisher"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "an image", _load("imageio")),
    (rb"RIFF....WAVE", "WAV", _load("scipy.io.wavfile")),
    (rb".[\x4b-\x4d](?!\0[^\0]\0[^\0]\0).{0,6}\0", "Galactic SPC", _EXPORT),
]
_TEXT_FORMATS: list[tuple[str, str, str]] = [
    (
        r"(?m)^ *##(JCAMP[- ]?DX *=|(XYDATA|XYPOINTS|PEAK ?TABLE|NTUPLES) *=)",
        "JCAMP-DX",
        _load("jcamp or nmrglue"),
    ),
    (r"\A\s*(\{\s*\"|\[\s*[{\[\"]|\[\s*-?[\d.]+\s*,)", "JSON", _load("pandas.read_json")),
    (r"\A\s*<(!doctype html|html|table)", "HTML", "download the data, and not the page about it"),
    (r"\A\s*<(\?xml|\w+[:\w]* xmlns)", "XML", _load("pandas.read_xml") + " or xlsx"),
    (r"\A\s*(CHARSET|AXIS-VERSION)=\"", "PC-Axis", "download it as CSV"),
]
_ARCHIVES = [
    ("content.xml", "an OpenDocument file", "save it as .xlsx or CSV"),
    ("xl/workbook.bin", "a binary workbook", "save it as .xlsx or CSV"),
    (".npy", "NumPy's .npz", "save the one array with numpy.save"),
    ("", "a zip archive", _UNPACK),
]


def refuse_binary(data: bytes) -> None:
    """Raise for a known format that is neither text, a workbook, Parquet nor .npy."""
    if data.startswith(b"PK\x03\x04"):
        names = []
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
            names = zipfile.ZipFile(io.BytesIO(data)).namelist()
        if names and not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in names):
            _, name, cure = next(a for a in _ARCHIVES if any(n.endswith(a[0]) for n in names))
            raise InputError(f"the file is {name}, not a workbook; {cure}")
        return
    for start, name, cure in _FORMATS:
        if re.match(start, data[:4096], re.S):
            raise InputError(f"the file is {name}, not text; {cure}")


def refuse_text(start: str) -> None:
    """Raise if the text starts as a format whose lines are no table."""
    for sign, name, cure in _TEXT_FORMATS:
        if re.search(sign, start, re.I):
            raise InputError(f"the file is {name}, not a table; {cure}")
