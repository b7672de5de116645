"""Estimate directions of arrival from the snapshots of a sensor array, or from a recording."""

import argparse
import sys
import warnings
from pathlib import Path

import paperlib
from paperlib.cli.common import PICTURES, check_output, declare_text_options, load, text_hints
from paperlib.files.limits import check_size
from paperlib.files.table import Hints


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("FILE", help="a WAV file; or one snapshot, or sensors by snapshots. FILE:NAME picks a variable")
    parser.add_argument("--sources", type=int, metavar="K", help="how many there are (default: find out)")
    array = parser.add_mutually_exclusive_group()
    array.add_argument("--spacing", type=float, default=0.5, help="of a uniform line, in wavelengths (default 0.5)")
    array.add_argument(
        "--positions",
        metavar="FILE",
        help="one number for each sensor, or x, y and perhaps z: in wavelengths, or for a recording in metres",
    )
    parser.add_argument("--sample-rate", type=float, metavar="HZ", help="of a recording that is not a WAV file")
    parser.add_argument("--speed", type=float, default=343.0, help="of sound, in metres a second (default 343)")
    parser.add_argument("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help="in Hz (default 500 4000)")
    parser.add_argument("--channels", type=int, nargs="+", metavar="N", help="of a recording, from 0 (default: all)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the spectrum as .png, .pdf or .svg")
    declare_text_options(parser)


def run(options: argparse.Namespace) -> int:
    check_output("--plot", options.plot, PICTURES, [options.FILE, *filter(None, [options.positions])])
    hints, positions = text_hints(options), None
    table = load(options.FILE, ("snapshots", "sound"), hints)
    snapshots, sound = table.values, {"sample_rate": options.sample_rate or table.rate, "speed": options.speed}
    if options.positions:
        places = load(options.positions, ("positions",), Hints(hints.encoding, hints.decimal)).values
        check_size(places.shape)
        positions = places.T if places.shape[:1] == (1,) else places
    try:
        check_size(snapshots.shape)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            found = paperlib.estimate_doa(
                snapshots,
                options.sources,
                options.spacing,
                positions=positions,
                band=options.band,
                channels=options.channels,
                **sound,
            )
    except ValueError as error:
        raise ValueError(f"{options.FILE}: {error}") from error
    print(found)
    for warning in caught:
        print(f"paperlib: {warning.message}", file=sys.stderr)
    if options.plot:
        from paperlib.display import plots

        plots.save_drawing(found.plot, options.plot)
    return 0
