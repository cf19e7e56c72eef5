#!/usr/bin/python3
"""Runs farch and GNU Radio 3.10 on the same files, and prints samples per CPU-second.

It needs Linux and Debian's gnuradio: apt-get install --no-install-recommends gnuradio
"""

import argparse
import cmath
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RATE = 10_000_000
BIT_RATE = 50_000
OFFSET = 300_000
SYNC = "930b51de"
PAYLOAD_BYTES = 20
EBN0_DB = 20
FRAMES_PER_SECOND = 50
# The file repeats a piece that holds this many frames.
PIECE_FRAMES = 5
FFT = 1024
BUFFER_SAMPLES = 1 << 17

FLAGS = {
    "monitor": f"monitor --fft {FFT} --overlap 0 --input",
    "decode": f"decode --sync {SYNC} --bytes {PAYLOAD_BYTES} --offset {OFFSET}"
    f" --deviation {BIT_RATE // 2}",
    "channelizer": "run --channels 910.25M:919.75M:500k",
}
# The channelizer takes this many channels, which fill the band. Each passes 300 kHz, and
# stops from 250 kHz off its centre, at 60 dB.
CHANNELS = 20
CHANNELIZER = """version = 1
connections = ["source.samples -> channelizer.samples"]
[blocks.source]
type = "file"
[blocks.channelizer]
type = "channelizer"
"""


@dataclass(order=True)
class Run:
    cpu_seconds: float
    frames: int
    peak_megabytes: float = 0.0


def bits_of(data: bytes) -> str:
    return "".join(f"{byte:08b}" for byte in data)


def modulate(data: bytes) -> list[complex]:
    """GFSK with BT 0.5 and a deviation of half the bit rate, at OFFSET."""
    tones = [1 if bit == "1" else -1 for bit in bits_of(data)]
    bit_samples = RATE // BIT_RATE
    steepness = math.pi * 0.5 * math.sqrt(2 / math.log(2))
    samples, cycles = [], 0.0
    for before, tone, after in zip([0, *tones], tones, [*tones[1:], 0]):
        for step in range(bit_samples):
            early = math.erfc(steepness * step / bit_samples) / 2
            late = math.erfc(steepness * (1 - step / bit_samples)) / 2
            shaped = before * early + tone * (1 - early - late) + after * late
            cycles += (OFFSET + shaped * BIT_RATE / 2) / RATE
            samples.append(cmath.exp(2j * math.pi * cycles))
    return samples


def make_piece() -> bytes:
    """Frames in white noise, as cs8."""
    rng, amplitude = random.Random(1), 16
    noise = amplitude * math.sqrt(RATE / BIT_RATE / 10 ** (EBN0_DB / 10) / 2)
    parts = array("b")
    for _ in range(PIECE_FRAMES):
        frame = modulate(bytes.fromhex("55" * 8 + SYNC) + rng.randbytes(PAYLOAD_BYTES))
        silence = [0j] * ((RATE // FRAMES_PER_SECOND - len(frame)) // 2)
        for sample in silence + frame + silence:
            for part in (sample.real, sample.imag):
                value = round(rng.gauss(amplitude * part, noise))
                parts.append(max(-128, min(127, value)))
    return parts.tobytes()


def run_farch(farch: Path, work: str, path: Path) -> Run:
    """The whole process is timed."""
    flags = [*FLAGS[work].split(), str(path), "--json"]
    if work == "channelizer":
        flowgraph = path.with_name("channelizer.toml")
        flowgraph.write_text(CHANNELIZER)
        flags[-2:] = [str(flowgraph), "--set", f"source.path={path}", "--json"]
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen([farch, *flags], stdout=output)
        # The peak that wait4 reports would include this interpreter's own.
        peak_kilobytes = 0
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            for line in Path(f"/proc/{child.pid}/status").read_text().splitlines():
                if line.startswith("VmHWM:"):
                    peak_kilobytes = int(line.split()[1])
            time.sleep(0.005)
        _, child.returncode, usage = ended
        if child.returncode:
            sys.exit(f"farch {work} failed")
        output.seek(0)
        frames = sum(json.loads(line)["event"] == "frame" for line in output)
    return Run(usage.ru_utime + usage.ru_stime, frames, peak_kilobytes / 1024)


def run_gnuradio(work: str, path: Path) -> Run:
    """Only the running graph is timed, not the imports or the building."""
    try:
        import gnuradio.blocks  # type: ignore[import-not-found]
        import gnuradio.digital  # type: ignore[import-not-found]
        import gnuradio.fft  # type: ignore[import-not-found]
        import gnuradio.filter  # type: ignore[import-not-found]
        import gnuradio.gr  # type: ignore[import-not-found]
    except ImportError:
        sys.exit("run: apt-get install --no-install-recommends gnuradio")
    gnuradio.gr.logging().set_default_level(gnuradio.gr.log_levels.warn)
    blocks, digital, fft = gnuradio.blocks, gnuradio.digital, gnuradio.fft

    # Each block, and how many items of its output hold BUFFER_SAMPLES of input.
    chain: list[tuple[Any, int]] = [
        (blocks.file_source(2, str(path)), BUFFER_SAMPLES),
        (blocks.interleaved_char_to_complex(True, 128), BUFFER_SAMPLES),
    ]
    if work == "monitor":
        vectors = BUFFER_SAMPLES // FFT
        chain += [
            (blocks.stream_to_vector(8, FFT), vectors),
            (fft.fft_vcc(FFT, True, fft.window.hann(FFT)), vectors),
            (blocks.complex_to_mag_squared(FFT), vectors),
            (blocks.integrate_ff(10, FFT), vectors),
        ]
        sink = blocks.null_sink(4 * FFT)
    elif work == "channelizer":
        taps = gnuradio.filter.firdes.low_pass_2(1, RATE, 200e3, 100e3, 60)
        sink = gnuradio.filter.pfb.channelizer_ccf(CHANNELS, taps)
    else:
        decimation = RATE // (8 * BIT_RATE)
        taps = gnuradio.filter.firdes.low_pass(1, RATE, 80e3, 100e3)
        shift = gnuradio.filter.freq_xlating_fir_filter_ccf
        find = digital.correlate_access_code_tag_bb
        chain += [
            (shift(decimation, taps, OFFSET, RATE), BUFFER_SAMPLES),
            (digital.gfsk_demod(8, sensitivity=math.pi / 8), BUFFER_SAMPLES),
            (find(bits_of(bytes.fromhex(SYNC)), 0, "sync"), BUFFER_SAMPLES),
        ]
        sink = blocks.vector_sink_b()
    for block, items in chain:
        block.set_min_output_buffer(2 * items)
    graph = gnuradio.gr.top_block()
    graph.connect(*(block for block, _ in chain), sink)
    if work == "channelizer":
        outputs = blocks.null_sink(8)
        for channel in range(CHANNELS):
            graph.connect((sink, channel), (outputs, channel))
    start = time.process_time()
    graph.run()
    return Run(time.process_time() - start, len(sink.tags()) if work == "decode" else 0)


def gnuradio_synthesizer_msps() -> float:
    """Its polyphase synthesizer, with the channelizer's channels and filter."""
    import gnuradio.blocks
    import gnuradio.filter
    import gnuradio.gr

    samples = 5 * RATE
    taps = gnuradio.filter.firdes.low_pass_2(CHANNELS, RATE, 200e3, 100e3, 60)
    bank = gnuradio.filter.pfb_synthesizer_ccf(CHANNELS, taps, False)
    bank.set_min_output_buffer(2 * BUFFER_SAMPLES)
    graph, source = gnuradio.gr.top_block(), gnuradio.blocks.null_source(8)
    for channel in range(CHANNELS):
        graph.connect((source, channel), (bank, channel))
    graph.connect(bank, gnuradio.blocks.head(8, samples), gnuradio.blocks.null_sink(8))
    start = time.process_time()
    graph.run()
    return samples / 1e6 / (time.process_time() - start)


def compare_kernels() -> None:
    """No command runs these alone, so they are timed in a benchmark."""
    command = ["cargo", "bench", "--quiet", "--bench", "modem", "--", "--broadband"]
    results = json.loads(subprocess.check_output(command, cwd=ROOT))
    ours, theirs = results["synthesizer_msps"], gnuradio_synthesizer_msps()
    print(
        f"synthesizer: farch {ours:.0f} MS/s a core, GNU Radio {theirs:.0f},"
        f" ratio {ours / theirs:.1f}"
    )
    for case in results["decoders"]:
        speeds, shares = case["mbits_per_second"], case["decoded"]
        print(
            f"LDPC {case['code']} at {case['snr_db']} dB:"
            f" farch {speeds[0]:.1f} Mbit/s and {shares[0]:.0%} decoded,"
            f" labrador-ldpc {speeds[1]:.2f} and {shares[1]:.0%}"
        )


def median(runs: Iterable[Run]) -> Run:
    ordered = sorted(runs)
    return ordered[len(ordered) // 2]


def compare(
    farch: Path, baseline: Path | None, work: str, files: list[Path], runs: int
) -> None:
    baselines = [baseline] if baseline and work != "channelizer" else []
    # Taking turns spreads a machine's slow spells over all of them.
    rounds = [
        [
            *(run_farch(farch, work, path) for path in files),
            run_gnuradio(work, files[1]),
            *(run_farch(older, work, files[1]) for older in baselines),
        ]
        for _ in range(runs)
    ]
    small, large, theirs, *earlier = map(median, zip(*rounds))
    millions = files[1].stat().st_size / 2e6
    print(
        f"{work}: farch {millions / large.cpu_seconds:.0f} MS/s a core,"
        f" GNU Radio {millions / theirs.cpu_seconds:.0f},"
        f" ratio {theirs.cpu_seconds / large.cpu_seconds:.1f}"
    )
    for run in earlier:
        print(
            f"  the baseline {millions / run.cpu_seconds:.0f} MS/s a core,"
            f" ratio {run.cpu_seconds / large.cpu_seconds:.2f}"
        )
    print(
        f"  ten times the file takes {large.cpu_seconds / small.cpu_seconds:.1f} times"
        f" the CPU; {small.peak_megabytes:.0f} MB, then {large.peak_megabytes:.0f} MB"
    )
    if work == "decode":
        sent = round(millions * 1e6 / RATE * FRAMES_PER_SECOND)
        print(
            f"  of {sent} frames, farch found {large.frames}, GNU Radio {theirs.frames}"
        )


def build() -> Path:
    subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "farch"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farch", type=Path, help="the binary (default: build it)")
    parser.add_argument("--baseline", type=Path, help="an older farch, to compare with")
    parser.add_argument("--only", choices=FLAGS, help="run just this comparison")
    parser.add_argument("--seconds", type=int, default=30, help="the file's length")
    parser.add_argument("--runs", type=int, default=5, help="the median is shown")
    args = parser.parse_args()
    if min(args.seconds, args.runs) < 1:
        parser.error("--seconds and --runs must be at least 1")
    farch, piece = args.farch or build(), make_piece()
    pieces = args.seconds * FRAMES_PER_SECOND // PIECE_FRAMES
    with tempfile.TemporaryDirectory() as folder:
        files = [
            Path(folder, f"{size}_915M_{RATE // 1000}k.cs8")
            for size in ("small", "large")
        ]
        for path, count in zip(files, (pieces // 10, pieces)):
            with path.open("wb") as file:
                file.writelines([piece] * count)
                os.fsync(file.fileno())
        for work in [args.only] if args.only else FLAGS:
            compare(farch, args.baseline, work, files, args.runs)
            if work == "channelizer":
                compare_kernels()


if __name__ == "__main__":
    main()
