"""Time and peak memory of reading 1,000,000 sites, each format in a fresh process.

Usage: python benchmarks/files.py [FORMAT]...
"""

import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from common import in_fresh_process, peak_megabytes

N_ROWS = 1_000_000


def lines(template: str) -> Iterator[str]:
    """Sites spread over an area the size of France."""
    rows = np.random.default_rng(0).uniform([43, -1, 10], [50, 7, 60], (N_ROWS, 3))
    return (template % (index, *row) for index, row in enumerate(rows.tolist()))


def write_text(path: Path, head: str, body: str, tail: str = "", encoding: str = "utf-8") -> None:
    path.write_text(head + body + tail, encoding=encoding)


def write_csv(path: Path) -> None:
    write_text(path, "name,lat,lon,height\n", "".join(lines("site %d,%.6f,%.6f,%.1f\n")))


def write_european(path: Path) -> None:
    body = "".join(lines("Église %d;%.6f, %.6f;%.1f\r\n")).replace(".", ",")
    write_text(path, "Nom;Coordonnées;Hauteur\r\n", body, encoding="cp1252")


def write_opencellid(path: Path) -> None:
    write_text(path, "", "".join(lines("LTE,208,1,100,%d,0,%.6f,%.6f,%.0f,12,1,1700000000,1710000000,0\n")))


def write_geojson(path: Path) -> None:
    feature = (
        '{"type":"Feature","properties":{"name":"site %d"},'
        '"geometry":{"type":"Point","coordinates":[%.6f,%.6f,%.1f]}}'
    )
    write_text(path, '{"type":"FeatureCollection","features":[', ",".join(lines(feature)), "]}")


def write_xlsx(path: Path) -> None:
    """Rows are spliced into a one-row workbook, since openpyxl would take a minute to write them."""
    import openpyxl  # here, or the measured process would hold it too

    book = openpyxl.Workbook()
    seed = path.with_suffix(".seed")
    book.active.append(["id", "lat", "lon", "height"])
    book.save(seed)
    rows = "".join(lines("<row><c><v>%d</v></c><c><v>%.6f</v></c><c><v>%.6f</v></c><c><v>%.1f</v></c></row>"))
    with (
        zipfile.ZipFile(seed) as old,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", rows.encode() + b"</sheetData>"))


WRITERS: dict[str, Callable[[Path], None]] = {
    "csv": write_csv,
    "european": write_european,
    "opencellid": write_opencellid,
    "geojson": write_geojson,
    "xlsx": write_xlsx,
}


def measure(path: Path) -> str:
    from noma_gym.files.sites import read_sites

    start = time.process_time()
    n_sites = len(read_sites(path).positions_m)
    return f"{n_sites:>10,} {time.process_time() - start:>7.1f} {peak_megabytes():>9.0f}"


if __name__ == "__main__":
    print(f"{'format':<12}{'file, MB':>9} {'sites':>10} {'CPU, s':>7} {'peak, MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or WRITERS:
            path = Path(folder, name)
            WRITERS[name](path)
            figures = in_fresh_process(measure, path)
            print(f"{name:<12}{path.stat().st_size / 1e6:>9.0f} {figures}", flush=True)
