"""From the study of docs/reproduction.toml: the figures for `expect`, and the page's plots."""

import sys
from pathlib import Path

from gpuhk.plots.canvas import save
from gpuhk.plots.study import figures_of
from gpuhk.study import reproduction
from gpuhk.study.analysis import Study
from gpuhk.study.library import library_gaps

if len(sys.argv) not in (2, 3):
    sys.exit(f"usage: python {sys.argv[0]} STUDY [FOLDER OF TSPLIB FILES]")
study, docs = Study.read(Path(sys.argv[1])), Path(__file__).parents[1] / "docs"
figures = {label: (study.fit(label), study.gaps(label)) for label in study.cells}
reproduction.STORED.write_text(reproduction.as_text(figures))

library = library_gaps(Path(sys.argv[2]), None, None) if len(sys.argv) == 3 else []
names = {"bounds": "convergence", "variance_reduction": "variance"}
for table, figure in figures_of(study, library):
    save(figure, docs / f"{names.get(table, table)}.png")
