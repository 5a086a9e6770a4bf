"""Recognises kinds of file that are not read, so that the error can name the kind and a remedy."""

import re
from collections.abc import Iterator
from itertools import chain

from gpuhk.formats.io.source import Block, Source

PICKLE_ADVICE = (
    "a pickle within another file is never loaded. Give the pickle as a file of its own, or save "
    "its numbers with numpy.save"
)
TORCH_ADVICE = (
    "this is a PyTorch file, which holds a pickle and is never loaded. Convert it safely: "
    "python -c \"import numpy, torch; numpy.save('data.npy', "
    "torch.load('data.pt', map_location='cpu', weights_only=True).numpy())\""
)
TORCH_SIGNATURE = rb"\x80[\x02-\x05](\x95.{8})?\x8a\nl\xfc\x9cF\xf9 j\xa8P\x19"  # before 1.6
_TO_CSV, _TO_NUMPY, _UNPACK = "save it as CSV", "save its array with numpy.save", "unpack it first"
_TEXT_AROUND = "this holds JSON or a printed array after other text: remove that text"
# These patterns are matched against a file's first bytes. The first match gives the message.
_BY_SIGNATURE = {
    TORCH_SIGNATURE: TORCH_ADVICE,
    rb"\x80[\x02-\x05]|\([ld]p0\n|cnumpy": "this is a pickle, where text is expected",
    rb"MATLAB 7\.3": "this is a MATLAB 7.3 file: save it with -v7",
    rb"\x89HDF": f"this is an HDF5 file: {_TO_NUMPY}",
    rb".{3}\0{5}\{\"": f"this is a safetensors file: {_TO_NUMPY}",
    rb"PAR1\x15": f"this is a Parquet file, where text is expected: {_TO_CSV}",
    rb"ARROW1": f"this is an Arrow or Feather file: {_TO_CSV}",
    rb"\xd0\xcf\x11\xe0": "this is an old or a locked Office file: save it as .xlsx or CSV",
    rb"SQLite format": "this is an SQLite database or a GeoPackage: export CSV or GeoJSON",
    rb"\0\0'\n": "this is a shapefile: export GeoJSON",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "this is an R data file: save it with write.csv",
    rb"%PDF-": "this is a PDF",
    rb"\{\\rtf": "this is rich text: save it as plain text",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "this is a picture",
    rb"BZh\d1AY": f"this is packed by bzip2: {_UNPACK}",
    rb"\xfd7zXZ": f"this is packed by xz: {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"this is packed by zstd: {_UNPACK}",
    rb"7z\xbc\xaf|Rar!": f"this is a 7z or RAR archive: {_UNPACK}",
    rb".{257}ustar": f"this is a tar archive: {_UNPACK}",
}
# These are searched for near the start of a text that no reader has recognised.
_BY_OPENING = {
    r"\Aversion https://git-lfs": "this is a Git LFS pointer: fetch the file with git lfs pull",
    r"(^|[:=] ?)\s*(\{\s*[\"']|\{$|\[\s*[\[{])": _TEXT_AROUND,
    r"\A%%MatrixMarket": f"this is a Matrix Market file: {_TO_NUMPY}",
    r"^p +aux\b": "this DIMACS file holds no graph and no coordinates; sources go with --stops",
    r"\A(\s*#.*\n)*\s*(---|%YAML)\s*\n\s*[-\w\"']+.*:": "this is YAML: save it as JSON",
    r"^\s*- +\w+: ": "this is YAML: save it as JSON",
    r"\b(MULTIPOINT|LINESTRING|POLYGON|POINT) ?Z? ?\(\(?-?\d": "this holds WKT: export GeoJSON",
    r"^\s*param\b.*:=": f"this is AMPL data: {_TO_CSV}",
    r"^\$G[PN][A-Z]{3},": "this is an NMEA log: convert it to GPX",
}


def text_of(source: Source, any_length: bool = False) -> tuple[str, Iterator[Block]]:
    """Return the file's opening and all its blocks of text. Refuse binary and empty files.

    The *opening* is the text of the first block. Readers recognise their files by it.
    """
    for signature, cause in _BY_SIGNATURE.items():
        if re.match(signature, source.head, re.DOTALL):
            raise source.unknown(cause)
    blocks = (block for block in source.blocks(any_length) if block.text.strip())
    first = next(blocks, None)
    if first is None:
        raise source.unknown("the file is empty")
    return first.text, chain([first], blocks)


def refuse_other_text(source: Source, opening: str) -> None:
    """Refuse known kinds of text that would otherwise be misread as a table."""
    for signature, cause in _BY_OPENING.items():
        if re.search(signature, opening[:4000], re.MULTILINE):
            raise source.unknown(cause)
