"""Peak resident memory and time of `hedjax batch` on random pairs.

    python experiments/batch_memory.py 3e6 30e6 300e6

Each count gets its own input file and its own process. The files are deleted afterwards.
"""

import argparse
import math
import multiprocessing
import os
import shutil
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

FREQUENCY, PERMITTIVITY, CONDUCTIVITY = 6e6, 10.0, 0.01
NEAREST, FARTHEST = 1.0, 500.0  # metres, up to 10 wavelengths
GROUP = 1 << 20
CHECKED = 1000
# The input, the output, and for Parquet the finished chunks that the output is made from.
DISK_BYTES_PER_ROW = {"parquet": 16 + 2 * 32, "csv": 40 + 86}


def write_pairs(path: Path, rows: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    random = np.random.default_rng(0)
    schema = pa.schema({"dx": pa.float64(), "dy": pa.float64()})
    if path.suffix == ".parquet":
        writer = pq.ParquetWriter(path, schema, use_dictionary=False)
    else:
        writer = pyarrow.csv.CSVWriter(path, schema)
    with writer:
        for start in range(0, rows, GROUP):
            count = min(GROUP, rows - start)
            distance = random.uniform(NEAREST, FARTHEST, count)
            bearing = random.uniform(0, 2 * math.pi, count)
            offsets = [distance * np.cos(bearing), distance * np.sin(bearing)]
            writer.write_table(pa.table(offsets, schema))


def check_result(path: Path) -> tuple[int, float]:
    """The number of rows, and the largest error of a sample against the direct surface form."""
    import jax
    import numpy as np
    import pyarrow as pa
    import pyarrow.csv
    import pyarrow.parquet as pq

    import hedjax

    jax.config.update("jax_enable_x64", True)
    if path.suffix == ".parquet":
        file = pq.ParquetFile(path)
        batches = (file.read_row_group(group) for group in range(file.num_row_groups))
    else:
        batches = pyarrow.csv.open_csv(path)
    rows, sample = 0, []
    for batch in batches:
        rows += len(batch)
        sample.append(pa.table(batch.take(np.linspace(0, len(batch) - 1, 20, dtype=int))))
    picked = pa.concat_tables(sample)
    picked = picked.take(np.linspace(0, len(picked) - 1, CHECKED, dtype=int))
    dx, dy, z_re, z_im = (picked[name].to_numpy() for name in ("dx", "dy", "z_re", "z_im"))
    distance, zero = np.hypot(dx, dy), np.zeros_like(dx)
    others = hedjax.Dipoles(np.stack([dx, distance, zero]), np.stack([dy, zero, distance]))
    ground = hedjax.Ground(PERMITTIVITY, CONDUCTIVITY)
    z = np.asarray(
        hedjax.coupling(hedjax.Dipoles(0, 0), others, FREQUENCY, ground, "surface", 1e-10)
    )
    return rows, float(np.max(np.abs(z_re + 1j * z_im - z[0]) / np.abs(z[1:]).max(axis=0)))


def apart(function, *arguments):
    """In another process, since a child's peak memory starts from that of its parent."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def measure(rows: int, folder: Path, form: str) -> str:
    pairs, out = folder / f"pairs.{form}", folder / f"z.{form}"
    apart(write_pairs, pairs, rows)
    program = str(Path(sysconfig.get_path("scripts"), "hedjax"))
    command = [program, "batch", str(pairs), "--out", str(out), f"--frequency={FREQUENCY}"]
    command += [f"--permittivity={PERMITTIVITY}", f"--conductivity={CONDUCTIVITY}"]
    quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(program, command, os.environ, file_actions=quiet), 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"hedjax batch failed on {rows:,} rows")
    written, error = apart(check_result, out)
    if written != rows:
        sys.exit(f"hedjax batch wrote {written:,} of {rows:,} rows")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return (
        f"| {rows:,} | {form} | {peak / 1e9:.2f} GB | {seconds:.1f} s "
        f"| {usage.ru_utime + usage.ru_stime:.1f} s | {error:.0e} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", nargs="+", type=lambda text: int(float(text)), help="such as 30e6")
    parser.add_argument("--format", choices=list(DISK_BYTES_PER_ROW), default="parquet")
    parser.add_argument("--folder", default=".", help="for the files; on a disk, not in memory")
    arguments = parser.parse_args()
    needed = max(arguments.rows) * DISK_BYTES_PER_ROW[arguments.format]
    free = shutil.disk_usage(arguments.folder).free
    if 1.1 * needed > free:
        sys.exit(
            f"the files need {needed / 1e9:.0f} GB and {free / 1e9:.0f} GB is free; give --folder"
        )
    print("| Rows | Format | Peak memory | Time | CPU time | Error |\n|--:|---|--:|--:|--:|--:|")
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory(prefix="batch-", dir=arguments.folder) as folder:
            print(measure(rows, Path(folder), arguments.format), flush=True)


if __name__ == "__main__":
    main()
