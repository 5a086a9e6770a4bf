"""An instance written in every form that is read. Each writer gives a file's text or bytes."""

import io
import json
import sys

import numpy as np
import openpyxl
import scipy.io


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def table(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def names(n):
    return [f"Stop {chr(ord('A') + k)}" for k in range(n)]


def printed(array, show):
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
        return show(np.array(array))


def _feature(lat, lon, **more):
    return {"type": "Feature", "geometry": {"type": "Point", "coordinates": [lon, lat]}, **more}


def _gpx(tag, before, after):
    def write(places):
        points = "".join(
            f'<{tag} lon="{lon}" lat="{lat}"><ele>7</ele></{tag}>' for lat, lon in places
        )
        return (
            f'<?xml version="1.0"?>\n<gpx xmlns="http://example.org/">{before}{points}{after}</gpx>'
        )

    return write


def _headed(*header):
    return lambda places: table([header, *([lon, lat] for lat, lon in places)], ";")


POINT_FORMS = {
    "json": json.dumps,
    "json lines": lambda p: "\n".join(map(json.dumps, p)),
    "records": lambda p: json.dumps([{"name": "a", "y": y, "load": 2, "x": x} for x, y in p]),
    "record lines": lambda p: "\n".join(json.dumps({"id": k, "pos": x}) for k, x in enumerate(p)),
    "columns": lambda p: json.dumps({"x": [x for x, _ in p], "y": [y for _, y in p]}),
    "by name": lambda p: json.dumps(dict(zip(names(len(p)), p, strict=True))),
    "in an object": lambda p: json.dumps({"title": "t", "data": {"cities": p}}),
    "frame": lambda p: json.dumps({"columns": ["x", "y"], "index": [*range(len(p))], "data": p}),
    "frame by columns": lambda p: json.dumps(
        {axis: {k: x[j] for k, x in enumerate(p)} for j, axis in enumerate("xy")}
    ),
    "tuples": lambda p: f"points = {list(map(tuple, p))}",
    "numpy scalars": lambda p: repr([tuple(x) for x in np.array(p)]),
    "printed": lambda p: printed(p, str),
    "tensor": lambda p: printed(p, repr).replace("array", "tensor")[:-1] + ", device='cuda:0')",
    "workbook": lambda p: workbook(
        stops=[["My stops"], [], [None, "x", "y"], *([None, *x] for x in p)]
    ),
    "vrp": lambda p: (
        f"TYPE : CVRP\nDIMENSION : {len(p)}\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
        + table(([k, *x] for k, x in enumerate(p, 1)), " ")
        + "Best known: 12\nDEMAND_SECTION\n1 0\nDEPOT_SECTION\n1\n-1\nEOF\n"
    ),
}
GLOBE_FORMS = {
    "geojson": lambda p: json.dumps(
        {"type": "FeatureCollection", "bbox": [0, 0, 1, 1], "features": [_feature(*x) for x in p]}
    ),
    "geojson sequence": lambda p: "".join(f"\x1e{json.dumps(_feature(*x, id=3))}\n" for x in p),
    "multipoint": lambda p: json.dumps(
        {"type": "MultiPoint", "coordinates": [[b, a, 9] for a, b in p]}
    ),
    "line": lambda p: json.dumps({"type": "LineString", "coordinates": [x[::-1] for x in p]}),
    "waypoints": _gpx("wpt", '<metadata><bounds minlat="1"/></metadata>', ""),
    "track": _gpx("trkpt", "<trk><trkseg>", "</trkseg></trk>"),
    "vroom": lambda p: json.dumps(
        {
            "vehicles": [{"id": 1, "start": p[0][::-1], "end": p[0][::-1]}],
            "jobs": [{"id": k, "location": x[::-1]} for k, x in enumerate(p[1:])],
        }
    ),
    "nested records": lambda p: json.dumps([{"location": {"lng": b, "lat": a}} for a, b in p]),
    "german": _headed("Längengrad", "Breitengrad"),
    "dutch": _headed("lengtegraad", "breedtegraad"),
    "italian": _headed("Longitudine", "Latitudine"),
    "polish": _headed("Długość geograficzna", "Szerokość geograficzna"),
    "russian": _headed("Долгота", "Широта"),
}


def _labelled(m, cell=lambda i, j, cost: cost, order=None, labels=None):
    labels, order = labels or names(len(m)), order or range(len(m))
    rows = ([labels[i], *(cell(i, j, m[i][j]) for j in order)] for i in range(len(m)))
    return [["", *(labels[j] for j in order)], *rows]


def _pairs(m, labels, wanted):
    cities = range(len(m))
    return [[labels[i], labels[j], m[i][j]] for i in cities for j in cities if wanted(i, j)]


def _google(m):
    def element(cost):
        return {"status": "OK", "duration": {"value": cost}, "distance": {"value": 7 * cost}}

    labels = names(len(m))
    rows = [{"elements": [element(cost) for cost in row[::-1]]} for row in m]
    reply = {"origin_addresses": labels, "destination_addresses": labels[::-1], "rows": rows}
    return json.dumps(reply | {"status": "OK"})


def _routes(m):
    elements = [
        {"originIndex": i, "destinationIndex": j, "duration": f"{cost}s", "status": {}}
        for i, j, cost in _pairs(m, range(len(m)), lambda *_: True)
    ]
    return json.dumps([{k: x for k, x in element.items() if x != 0} for element in elements[::-1]])


MATRIX_FORMS = {
    "json": json.dumps,
    "printed": lambda m: printed(m, str),
    "repr": lambda m: printed(m, repr),
    "matlab text": lambda m: "D = [" + table(m, " ").replace("\n", ";\n") + "];",
    "or-tools": lambda m: json.dumps({"distance_matrix": m, "num_vehicles": 1, "depot": 0}),
    "osrm": lambda m: json.dumps(
        {"code": "Ok", "distances": (3 * np.array(m)).tolist(), "durations": m}
    ),
    "google": _google,
    "google routes": _routes,
    "vroom": lambda m: json.dumps(
        {
            "vehicles": [{"id": 0, "start_index": 0, "end_index": 0}],
            "jobs": [{"id": k, "location_index": k} for k in range(1, len(m))],
            "matrices": {"car": {"durations": np.pad(m, (0, 1), constant_values=5).tolist()}},
        }
    ),
    "objects": lambda m: json.dumps(
        {
            a: dict(zip(names(len(m)), row, strict=True))
            for a, row in zip(names(len(m)), m, strict=True)
        }
    ),
    "workbook": lambda m: workbook(costs=_labelled(m)),
    "shuffled": lambda m: table(_labelled(m, order=range(len(m))[::-1])),
    "shuffled numbers": lambda m: table(
        _labelled(m, order=range(len(m))[::-1], labels=range(1, len(m) + 1))
    ),
    "as R writes": lambda m: table(_labelled(m))[1:],
    "blank above": lambda m: table(_labelled(m, lambda i, j, cost: cost if j <= i else "")),
    "dashes below": lambda m: table(_labelled(m, lambda i, j, cost: cost if j > i else "-"), "\t"),
    "shuffled triangle": lambda m: table(
        _labelled(m, lambda i, j, cost: cost if j < i else "", range(len(m))[::-1])
    ),
    "padded": lambda m: table(np.triu(m).tolist()),
    "padded array": lambda m: saved(np.save, np.tril(m)),
    "ragged lower": lambda m: table((row[: i + 1] for i, row in enumerate(m)), " "),
    "ragged, no diagonal": lambda m: (
        f"{len(m)}\n" + table((row[i + 1 :] for i, row in enumerate(m)), " ")
    ),
    "ragged json": lambda m: json.dumps([row[:i] for i, row in enumerate(m)]),
    "pairs": lambda m: table(_pairs(m, range(len(m)), lambda i, j: i < j), " "),
    "pairs with counts": lambda m: (
        f"{len(m)} {len(m) ** 2}\n" + table(_pairs(m, range(1, len(m) + 1), lambda *_: True), " ")
    ),
    "named pairs": lambda m: table([["from", "to", "km"], *_pairs(m, names(len(m)), int.__ne__)]),
    "pairs of names": lambda m: table(_pairs(m, names(len(m)), int.__le__), "\t"),
    "pair records": lambda m: json.dumps(
        [{"cost": c, "source": a, "target": b} for a, b, c in _pairs(m, range(len(m)), int.__gt__)]
    ),
    "on one line": lambda m: " ".join(map(str, np.ravel(m))),
    "on one line with a tour": lambda m: table([[*np.ravel(m), "output", *range(len(m))]], " "),
}


def matlab(**variables):
    return saved(scipy.io.savemat, variables)
