"""The finished rows of a sweep that is under way, kept so that it can resume."""

import csv
from pathlib import Path

from nlpmodel.output import whole_files
from nlpmodel.output.formats import csv_line
from nlpmodel.planning.counts import FIGURES, WHOLE_LIFE
from nlpmodel.studies.sweeping import Grid, Row

_TYPES = dict.fromkeys((*FIGURES, WHOLE_LIFE), float) | {"overhauls": int}


class Journal:
    """A CSV file that grows a line at a time. Its name holds the sweep's fingerprint."""

    def __init__(self, folder: Path, grid: Grid) -> None:
        self.path = folder / f"sweep.unfinished-{grid.fingerprint}.csv"
        self._results, self._columns = grid.results, [*grid.axes, *grid.results]

    @staticmethod
    def key(point: Row) -> tuple[str, ...]:
        """Return the point's values as the strings that reading the CSV file gives back."""
        return tuple(next(csv.reader([csv_line(point.values())])))

    def open(self) -> dict[tuple[str, ...], Row]:
        """Return the finished rows by ``key``, and drop any line that a killed run cut short."""
        with whole_files.writing(self.path):
            saved = self.path.read_text("utf-8", "replace") if self.path.exists() else ""
        header, rows, kept = csv_line(self._columns), {}, []
        for line in saved.split("\n")[1:-1] if saved.startswith(header) else []:
            try:
                cells = next(csv.reader([line]))
                point, results = cells[: -len(self._results)], cells[-len(self._results) :]
                pairs = zip(self._results, results, strict=True)
                row = {name: _TYPES.get(name, str)(cell) for name, cell in pairs if cell}
            except (ValueError, csv.Error):
                continue
            if len(cells) == len(self._columns) and "status" in row:
                rows[tuple(point)] = row
                kept.append(line + "\n")
        whole_files.write(self.path, header + "".join(kept))
        return rows

    def add(self, point: Row, row: Row) -> None:
        with (
            whole_files.writing(self.path),
            self.path.open("a", encoding="utf-8", newline="") as file,
        ):
            file.write(csv_line((point | row).get(name) for name in self._columns))

    def remove(self) -> None:
        self.path.unlink(missing_ok=True)
