"""Estimate directions of arrival from the snapshots of a uniform linear array."""

import argparse
from pathlib import Path

import paperlib
from paperlib.cli.common import PICTURES, check_output, declare_text_options, load, text_hints
from paperlib.files.limits import check_size


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("FILE", help="one snapshot, or sensors by snapshots; FILE:NAME picks a variable")
    parser.add_argument("--sources", type=int, metavar="K", help="how many there are (default: find out)")
    parser.add_argument("--spacing", type=float, default=0.5, help="of the sensors, in wavelengths (default 0.5)")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the spectrum as .png, .pdf or .svg")
    declare_text_options(parser)


def run(options: argparse.Namespace) -> int:
    check_output("--plot", options.plot, PICTURES, [options.FILE])
    snapshots = load(options.FILE, ("snapshots",), text_hints(options)).values
    try:
        check_size(snapshots.shape)
        found = paperlib.estimate_doa(snapshots, options.sources, options.spacing)
    except ValueError as error:
        raise ValueError(f"{options.FILE}: {error}") from error
    print(found)
    if options.plot:
        from paperlib.cli.plots import plot_directions

        plot_directions(options.plot, found)
    return 0
