#!/usr/bin/env python3
"""Measures a long history: its size, and the time and the memory that a report takes.

usage: week.py FARCH FOLDER [WEEKS]     Needs numpy. WEEKS is 1 unless given; 52 take 11 GB.

A real monitor reads six hours of samples, and its rows are then repeated to fill the weeks. The
samples are at 8,192 a second, so that this takes seconds. The history's size does not depend on the
rate: only on the time, the channels, the waterfall's columns, which are at their limit here, and the
number of signals. A history that FOLDER holds from an earlier run is used again.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

RATE_HZ, CHANNELS, WIDTH_HZ, CENTER_HZ = 8192, 100, 80, 100_000_000
HOUR_SECONDS, WEEK_HOURS = 3600, 168
MEAN_SIGNALS_PER_SECOND = 2
LOADS = (0.3, 0.6, 1.3, 1.1, 1.8, 0.9)
SEED_SECONDS = len(LOADS) * HOUR_SECONDS
# 2025-01-01 at 00:00 UTC.
START = 1_735_689_600
# The first six hours' rows, as they would be :shift seconds later.
REPEATS = (
    """INSERT INTO signals SELECT run, number + :numbers, start + :shift, end + :shift,
        hz, width_hz, snr_db, power_dbfs, has_ended FROM seed.signals""",
    """INSERT OR IGNORE INTO occupancy SELECT start + :shift, run, hz, watched_seconds,
        busy_seconds, floor_dbfs, threshold_dbfs, revisit_seconds FROM seed.occupancy""",
    """INSERT OR IGNORE INTO band SELECT start + :shift, run, watched_hz_seconds,
        busy_hz_seconds FROM seed.band""",
    """INSERT INTO waterfall SELECT run, start + :shift, end + :shift, levels
        FROM seed.waterfall""",
    "UPDATE runs SET end = (SELECT end + :shift FROM seed.runs)",
)


def hour_of_samples(rng: np.random.Generator, load: float) -> bytes:
    """Noise, and bursts of 2 s on random channels, some of which are far busier than others."""
    count = HOUR_SECONDS * RATE_HZ
    samples: NDArray[np.complex64] = (
        3 * rng.standard_normal(2 * count, np.float32)
    ).view(np.complex64)
    seconds = np.arange(2 * RATE_HZ) / RATE_HZ
    offsets_hz = WIDTH_HZ * (np.arange(CHANNELS) - (CHANNELS - 1) / 2)
    tones = (3 * np.exp(2j * np.pi * np.outer(offsets_hz, seconds))).astype(
        np.complex64
    )
    weights = np.random.default_rng(0).exponential(size=CHANNELS)
    bursts = int(load * MEAN_SIGNALS_PER_SECOND * HOUR_SECONDS)
    for channel in rng.choice(CHANNELS, bursts, p=weights / weights.sum()):
        start = rng.integers(count - len(seconds))
        samples[start : start + len(seconds)] += tones[channel]
    return bytes(samples.view(np.float32).round().astype(np.int8))


def monitor(farch: str, history: Path) -> None:
    samples, rng = history.with_suffix(".cs8"), np.random.default_rng(1)
    with samples.open("wb") as file:
        file.writelines(hour_of_samples(rng, load) for load in LOADS)
    os.utime(samples, (START + SEED_SECONDS,) * 2)
    reach_hz = WIDTH_HZ * (CHANNELS - 1) // 2
    flags = f"--rate {RATE_HZ} --center {CENTER_HZ} --fft 2048 --overlap 0"
    flags += f" --channels {CENTER_HZ - reach_hz}:{CENTER_HZ + reach_hz}:{WIDTH_HZ}Hz"
    flags += f" --width {WIDTH_HZ}Hz --window 500ms --signals --name roof"
    subprocess.run(
        [farch, "monitor", "--input", samples, *flags.split(), "--history", history],
        stdout=subprocess.DEVNULL,
        check=True,
    )
    samples.unlink()


def repeat(seed: Path, history: Path, weeks: int) -> None:
    partial = history.with_suffix(".part")
    shutil.copy(seed, partial)
    with closing(sqlite3.connect(partial)) as database:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
        database.execute("ATTACH ? AS seed", [str(seed)])
        [(numbers,)] = database.execute("SELECT max(number) + 1 FROM seed.signals")
        for index in range(1, weeks * WEEK_HOURS // len(LOADS)):
            values = {"shift": index * SEED_SECONDS, "numbers": index * numbers}
            for statement in REPEATS:
                database.execute(statement, values)
        database.commit()
    partial.rename(history)


def time_report(farch: str, history: Path, *flags: str | Path) -> None:
    started = time.monotonic()
    command = [farch, "report", history, *flags, "--overwrite"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as report:
        _, status, usage = os.wait4(report.pid, 0)
    if status:
        sys.exit("the report failed")
    print(
        f"report {' '.join(map(str, flags))}: {time.monotonic() - started:.1f} s,",
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {usage.ru_maxrss / 1e3:.0f} MB",
    )


def main(farch: str, folder: Path, weeks: int) -> None:
    seed, history = folder / "six-hours.db", folder / f"{weeks}-weeks.db"
    if not seed.exists():
        # A child's peak memory starts from its parent's, so numpy's arrays must not be in this one.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(monitor, farch, seed).result()
    if not history.exists():
        repeat(seed, history, weeks)
    with closing(sqlite3.connect(history)) as database:
        [(signals,)] = database.execute("SELECT count(*) FROM signals")
    print(
        f"{signals:,} signals; the history takes {history.stat().st_size / 1e6:.0f} MB"
    )
    answers = ("--new-since", "2025-01-05", "--recommend", "5", "--width", "160Hz")
    time_report(farch, history, *answers, "--output", history.with_suffix(".html"))
    time_report(farch, history, "--csv", history.with_suffix(".csv"))
    time_report(farch, history, "--from", "2025-01-03", "--to", "2025-01-04")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]) if sys.argv[3:] else 1)
