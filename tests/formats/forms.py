"""An instance written in every form that is read. Each writer gives a file's text or bytes."""

import io
import json
import sys

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import scipy.io
import scipy.sparse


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


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file))


def _dimacs_points(points):
    rows = [["c", "stops, of a round"], ["p", "aux", "sp", "co", len(points)], ["c"]]
    return rows + [["v", k + 1, *point] for k, point in enumerate(points)]


def _in_cells(rows):
    return table([[f'"{cell}"' for cell in row] for row in rows])


POINT_FORMS |= {
    "dimacs": lambda p: table(_dimacs_points(p), " "),
    "dimacs from a spreadsheet": lambda p: table(_dimacs_points(p), ";").replace(".", ","),
    "concorde": lambda p: f"{len(p)} 0\n" + "".join(f"{x:.9f} {y:.9f}\n" for x, y in p),
    "parquet": lambda p: parquet(y=[y for _, y in p], name=names(len(p)), x=[x for x, _ in p]),
    "parquet of lists": lambda p: parquet(load=range(len(p)), weight=range(len(p)), coords=p),
    "parquet of structs": lambda p: parquet(position=[{"y": y, "x": x} for x, y in p]),
    "a point per cell": lambda p: _in_cells([["n", "location"], *enumerate(map(tuple, p))]),
    "a point per unquoted cell": lambda p: table(zip(names(len(p)), map(tuple, p), strict=True)),
}
MATRIX_FORMS |= {
    "parquet": lambda m: parquet(**{str(k): column for k, column in enumerate(m)}),
    "parquet with an index": lambda m: parquet(
        **dict(zip(names(len(m)), m, strict=True)), __index_level_0__=names(len(m))
    ),
    "parquet of lists": lambda m: parquet(name=names(len(m)), row=m),
    "parquet of pairs": lambda m: parquet(
        **_columns(["source", "target", "km"], _pairs(m, names(len(m)), int.__lt__))
    ),
}


def _columns(header, rows):
    return dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))


def _named(edges, name="n{}"):
    return [[name.format(a), name.format(b), cost] for a, b, cost in edges]


def _from_1(edges):
    return [[a + 1, b + 1, cost] for a, b, cost in edges]


def _both_ways(edges):
    return [*edges, *((b, a, cost) for a, b, cost in edges)]


def _networkx(edges, separator=" ", attributes="{{'weight': {}}}"):
    return table([[a, b, attributes.format(cost)] for a, b, cost in edges], separator)


def _dimacs(kind, letter, edges, n):
    rows = [["c", "a graph"], ["p", kind, n, len(edges)]]
    return table(rows + [[letter, *edge] for edge in edges], " ")


def _sparse(layout, arrange=_both_ways):
    def write(edges, n):
        tails, heads, costs = zip(*arrange(edges), strict=True)
        matrix = scipy.sparse.coo_array((costs, (tails, heads)), shape=(n, n))
        return saved(scipy.sparse.save_npz, matrix.asformat(layout))

    return write


def _unweighted(edges):
    return [edge[:2] for edge in edges]


# Each takes the edges (a, b, cost), with a < b, of a graph whose n nodes count from 0.
GRAPH_FORMS = {
    "csv": lambda e, _: table([["from", "to", "km"], *e]),
    "bare": lambda e, _: table(e, " "),
    "both ways": lambda e, _: table(_both_ways(e), "\t"),
    "names": lambda e, _: table(_named(e, "Stop {}"), ";").replace(".", ","),
    "data frame": lambda e, _: table([["", "u", "v", "w"], *([k, *x] for k, x in enumerate(e))]),
    "workbook": lambda e, _: workbook(a=[["Roads"], ["origin", "destination", "km"], *_named(e)]),
    "parquet": lambda e, _: parquet(**_columns(["u", "v", "length"], e)),
    "npy": lambda e, _: saved(np.save, e),
    "json": lambda e, _: json.dumps(e),
    "json of names": lambda e, _: json.dumps(_named(e)),
    "records": lambda e, _: json.dumps([{"source": a, "target": b, "weight": c} for a, b, c in e]),
    "networkx": lambda e, _: _networkx(e),
    "networkx with commas": lambda e, _: "# roads\n" + _networkx(_named(e, "Stop {}"), ","),
    "networkx with tuples": lambda e, _: _networkx(_named(e, "(0, {})")),
    "networkx from a spreadsheet": lambda e, _: _networkx(
        e, ";", "\"{{'length': np.float64({}), 'osmid': [1, 2], 'shape': <LINE (1 2, 3 4)>}}\";"
    ),
    "concorde": lambda e, n: table([[n, len(e)], *e], " "),
    "concorde from 1": lambda e, n: table([[n, len(e), ""], *_from_1(e)]),
    "concorde in a workbook": lambda e, n: workbook(a=[[n, len(e)], *e]),
    "dimacs": lambda e, n: _dimacs("sp", "a", _from_1(_both_ways(e)), n),
    "dimacs edges": lambda e, n: _dimacs("edge", "e", _from_1(e), n),
    **{layout: _sparse(layout) for layout in ("csr", "csc", "coo", "dia", "bsr")},
    "sparse triangle": _sparse("csr", list),
    "unweighted": lambda e, _: table(_unweighted(e), " "),
    "unweighted names": lambda e, _: table(_unweighted(_named(e))),
    "unweighted with counts": lambda e, n: table([[n, len(e)], *_unweighted(_from_1(e))], " "),
    "unweighted npy": lambda e, _: saved(np.save, _unweighted(e)),
    "unweighted networkx": lambda e, _: _networkx(e, attributes="{{}}"),
    "unweighted dimacs": lambda e, n: _dimacs("edge", "e", _unweighted(_from_1(e)), n),
}


def _flat(instance):
    return np.ravel(instance).tolist()


def _wide(sets, name, separator=","):
    header = [name.format(k=k, axis=axis) for k in range(len(sets[0])) for axis in "xy"]
    return table([["id", *header], *([k, *_flat(x)] for k, x in enumerate(sets))], separator)


def _by_axis(sets):
    return [np.transpose(x).tolist() for x in sets]


# Each takes a list of instances, as lists of points, and writes one in each row.
ROW_FORMS = {
    "json cells": lambda s: _in_cells([["id", "coords"], *enumerate(s)]),
    "one column": lambda s: _in_cells([["data"], *([x] for x in s)]),
    "no header": lambda s: _in_cells(enumerate(s)),
    "tuples": lambda s: _in_cells([["", "cities"], *enumerate(list(map(tuple, x)) for x in s)]),
    "printed": lambda s: _in_cells([["", "locs"], *enumerate(printed(x, str) for x in s)]),
    "repr": lambda s: _in_cells([["", "locs"], *enumerate(printed(x, repr) for x in s)]),
    "unquoted": lambda s: table(
        [["id", "points", "length"], *([k, x, 7] for k, x in enumerate(s))]
    ),
    "tabs and a title": lambda s: table([["Set 1"], ["id", "points"], *enumerate(s)], "\t"),
    "flat": lambda s: _in_cells([["id", "coords"], *enumerate(map(_flat, s))]),
    "bare numbers": lambda s: table(
        [["id", "nodes"], *enumerate(" ".join(map(str, _flat(x))) for x in s)], ";"
    ),
    "semicolons in a cell": lambda s: table(
        [["id", "coords"], *enumerate(";".join(map(str, _flat(x))) for x in s)]
    ),
    "bars in a cell": lambda s: table(
        [["id", "coords"], *enumerate("|".join(f"{x} {y}" for x, y in p) for p in s)]
    ),
    "objects": lambda s: _in_cells(
        [["id", "stops"], *enumerate([{"y": y, "x": x} for x, y in p] for p in s)]
    ),
    "a cell per axis": lambda s: _in_cells([["xs", "ys"], *_by_axis(s)]),
    "wide": lambda s: _wide(s, "{axis}{k}"),
    "wide with decimal commas": lambda s: _wide(s, "city_{k}_{axis}", ";").replace(".", ","),
    "workbook": lambda s: workbook(a=[["id", "coords"], *enumerate(map(str, s))]),
    "parquet": lambda s: parquet(id=range(len(s)), coords=s),
    "parquet of text": lambda s: parquet(coords=list(map(json.dumps, s))),
    "parquet, flat": lambda s: parquet(coords=list(map(_flat, s))),
    "parquet by axis": lambda s: parquet(**_columns("xy", _by_axis(s))),
    "parquet of structs": lambda s: parquet(stops=[[{"x": x, "y": y} for x, y in p] for p in s]),
    "parquet, wide": lambda s: parquet(
        **_columns([f"{axis}_{k}" for k in range(len(s[0])) for axis in "xy"], map(_flat, s))
    ),
}
