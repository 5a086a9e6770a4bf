"""Whatever a file holds, a reader returns a result or raises GpuhkError."""

import gzip
import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuhk
from gpuhk.formats.outputs.certificates import read_certificate
from gpuhk.formats.solutions.lengths import read_lengths
from gpuhk.formats.solutions.tours import read_tours
from gpuhk.study.library import read_optima
from gpuhk.study.plan import read_plan
from tests.formats.forms import (
    GLOBE_FORMS,
    GRAPH_FORMS,
    MATRIX_FORMS,
    POINT_FORMS,
    ROW_FORMS,
    saved,
)
from tests.formats.test_graphs import RING
from tests.formats.test_readers import COSTS, CSV, POINTS, TSP, matrix_text, rows
from tests.formats.test_solutions import TOUR_FORMS

PIECES = [
    x.encode()
    for x in [
        "\n",
        ",",
        ";",
        '"',
        "\t",
        " ",
        "-1",
        "nan",
        "inf",
        "1e999",
        "9" * 30,
        "EOF",
        ":",
        "#",
        "\0",
        "é",
        "[",
        "output",
        "0",
        "x",
        "lat,lon",
        "sep=",
        "null",
        "[]",
        "{}",
        "true",
        "->",
    ]
]
MATRIX = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
MATRIX += "EDGE_WEIGHT_SECTION\n1 2 3"
CERTIFICATE = {"format": "gpuhk-certificate", "version": 1, "bound": 1, "penalties": [0, 1.5]}
GRAPHS = [form(RING, 4) for form in GRAPH_FORMS.values()]


def read_as_stops(path):
    (roads := path.with_name("roads.txt")).write_text(GRAPHS[0])
    return gpuhk.load(roads, stops=path)


READERS = {
    "instances": (
        gpuhk.load_all,
        [
            TSP,
            TSP.replace("EUC_2D", "GEO"),
            MATRIX,
            CSV,
            matrix_text(",a,b,c,d,e\n", "c{k},"),
            rows("{id};{x};{y}", decimal=","),
            "0 0 1 1 output 1 2 1\n",
        ],
    ),
    "arrays": (
        gpuhk.load_all,
        [
            saved(np.save, POINTS),
            saved(np.savez, COSTS),
            saved(np.savez_compressed, [POINTS]),
            gzip.compress(CSV.encode(), mtime=0),
        ],
    ),
    "points": (gpuhk.load_all, [form(POINTS) for form in (POINT_FORMS | GLOBE_FORMS).values()]),
    "matrices": (gpuhk.load_all, [form(COSTS.tolist()) for form in MATRIX_FORMS.values()]),
    "rows": (gpuhk.load_all, [form([POINTS, POINTS]) for form in ROW_FORMS.values()]),
    "graphs": (gpuhk.load_all, GRAPHS),
    "pairs": (lambda path: gpuhk.load_all(path, layout="pairs"), GRAPHS),
    "roads": (lambda path: gpuhk.load_all(path, layout="roads"), GRAPHS),
    "stops": (
        read_as_stops,
        ["1\n2\n", "id,node\n1,2\n", '{"stops": [1]}', saved(np.save, [1, 2])],
    ),
    "optima": (read_optima, ["a : 1\nb : 2\n", "name,n,optimum\na,5,1\n"]),
    "tour forms": (
        lambda path: list(read_tours(path, 6)),
        [form([0, 3, 1, 5, 2, 4]) for form in TOUR_FORMS.values()],
    ),
    "tours": (
        lambda path: list(read_tours(path, 4)),
        ["TOUR_SECTION\n1 2 3 4 -1", "1,2,3,4\n", saved(np.save, COSTS)],
    ),
    "lengths": (
        read_lengths,
        ["1.5\n2.5\n", "name,length\na,1\nb,2\n", '{"a": 1, "b": 2}', "[1.5, 2]"],
    ),
    "certificates": (read_certificate, [json.dumps(CERTIFICATE)]),
    "plans": (
        lambda path: read_plan(str(path)),
        ['seed = 1\n[[run]]\nclasses = ["matrix"]\nsizes = [9]\nsamples = [1]\n'],
    ),
}


@st.composite
def damaged(draw, samples):
    sample = draw(st.sampled_from(samples))
    data = bytearray(sample.encode() if isinstance(sample, str) else sample)
    for _ in range(draw(st.integers(1, 4))):
        start, piece = (
            draw(st.integers(0, len(data))),
            draw(st.sampled_from(PIECES) | st.binary(max_size=3)),
        )
        data[start : start + draw(st.sampled_from([0, len(piece), 7, 999]))] = piece
    return bytes(data)


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=600)
@given(data=st.data())
def test_only_gpuhk_errors_come_out(write, kind, data):
    read, samples = READERS[kind]
    path = write(data.draw(damaged(samples)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert read(path) is not None
        except gpuhk.GpuhkError as error:
            assert str(path) in str(error)
