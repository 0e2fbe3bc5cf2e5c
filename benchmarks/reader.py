"""The reader's CPU time and peak memory as a log grows, and how soon it refuses what is too large.

python benchmarks/reader.py
"""

import contextlib
import tempfile
import time
import tracemalloc
from datetime import datetime, timedelta
from pathlib import Path

from pulsecharger.errors import InputError
from pulsecharger.readers import read_log
from pulsecharger.readers.log import MAX_BYTES, MAX_ROWS

START = datetime(2024, 3, 13)
FORMS = {
    "plain": ("time_s,current_a,voltage_v", lambda n: f"{n},0.5,{3 + n / 1e6:.4f}"),
    "timestamps, decimal commas": (
        "Zeit;Strom [mA];Spannung [V]",
        lambda n: f"{START + timedelta(seconds=n):%d.%m.%Y %H:%M:%S};500;3,{n // 100:04d}",
    ),
}


def cpu_s(path: Path) -> float:
    start = time.process_time()
    with contextlib.suppress(InputError):
        read_log(path)
    return time.process_time() - start


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        print("| Form | Rows | File, MB | CPU, s | Peak memory, MB |")
        for name, (header, row) in FORMS.items():
            for rows in (60_000, 600_000):
                path.write_text("\n".join([header, *map(row, range(rows)), ""]))
                tracemalloc.start()
                assert len(read_log(path).time_s) == rows
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
                print(
                    f"| {name} | {rows} | {path.stat().st_size / 1e6:.1f} | {cpu_s(path):.2f} | {peak / 1e6:.0f} |"
                )
        for name, text in {
            "too many rows": "time,current,voltage\n" + "1,1,1\n" * (MAX_ROWS + 100_000),
            "one endless line": "1," * 10_000_000,
            "prose": "words, and more words; but no table\n" * 500_000,
        }.items():
            path.write_text(text)
            print(f"{name}: refused in {cpu_s(path):.2f} s")
        with path.open("wb") as file:
            file.truncate(MAX_BYTES + 1)
        print(f"too many bytes: refused in {cpu_s(path):.3f} s")


if __name__ == "__main__":
    main()
