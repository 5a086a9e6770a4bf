"""Writes the walk of a tour along roads as CSV, with a row for each junction that it passes.

junction,distance,stop
mill,0.0,True
cross,2.0,False
inn,5.0,True
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuhk.formats.io.atomic import atomic_file
from gpuhk.formats.outputs.cells import csv_lines

if TYPE_CHECKING:
    from gpuhk.instances.roads import Walk


def write_walk(path: Path, walk: "Walk") -> None:
    columns: dict[str, Any] = {"junction": walk.junctions}
    if walk.junctions.dtype == object:  # `csv_lines` keeps the column "name" safe as text
        columns = {"name": list(map(str, walk.junctions))}
    with atomic_file(path) as file:
        file.write(b"junction,distance,stop\n")
        file.write(csv_lines(columns | {"distance": walk.distances, "stop": walk.is_visit}))
