"""``signseries complete``: read, fit and write."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ..files._dataset import Dataset, require_enumerable
from ..files._digits import decimals_of, whole_entries
from ..files._netcdf import Surroundings
from ..files._options import file_format
from ..files._write import DENSE_FORMATS, Output, check_output_format
from ..inputs._observations import Observations
from ..inputs._structure import find_structure
from ..inputs._unfilled import left_empty
from ..support import _checks
from ..support._archive import check_storable
from ..support._types import Array
from . import _folder, _imputations
from ._advice import about
from ._estimates import censoring_columns, estimated_columns
from ._fitting import fit, structure_settings
from ._input import describe, read_input
from ._paths import check_paths

_PICTURE_FORMATS = (".png", ".pdf", ".svg")


def _stays_on_cluster(arguments: Namespace) -> bool:
    return bool(arguments.scheduler and arguments.input.is_dir())


def _check_settings(arguments: Namespace) -> None:
    if not (arguments.output or arguments.save_model or arguments.plot):
        raise ValueError("nothing to write; give -o FILE")
    _checks.whole("--seed", arguments.seed, 0)
    _checks.jobs(arguments.jobs)
    if arguments.interval is not None:
        _checks.share("--interval", arguments.interval)
    if arguments.imputations is not None:
        _imputations.check_settings(arguments)
    if arguments.max_gap is not None:
        _checks.whole("--max-gap", arguments.max_gap, 0)
    if arguments.resolution is not None:
        _checks.whole("--resolution", arguments.resolution, 1, _checks.MAX_RESOLUTION)
    if arguments.rank is not None:
        _checks.whole("--rank", arguments.rank, 1, _checks.MAX_RANK)
        if arguments.interval is not None or arguments.time_budget is not None:
            raise ValueError("--interval and --time-budget need the search; drop --rank")
        if arguments.variables or arguments.ordered or arguments.members or arguments.period:
            raise ValueError(
                "--variables, --ordered, --period and --members need the search; drop --rank"
            )
    elif arguments.resolution is not None:
        raise ValueError("--resolution needs --rank; without both, all is chosen for you")
    if arguments.plot and arguments.plot.suffix.lower() not in _PICTURE_FORMATS:
        raise ValueError(f"--plot must end in one of {' '.join(_PICTURE_FORMATS)}")
    if _stays_on_cluster(arguments):
        _folder.check_settings(arguments)
    elif arguments.output:
        check_output_format(arguments.output)
        if arguments.listed_only and file_format(arguments.output) in DENSE_FORMATS:
            raise ValueError("--listed-only needs a table or .tns as the output")


def _decimals(dataset: Dataset, output: Output, arguments: Namespace) -> Array:
    """Return the decimals of each entry's fill. Arrays are not read by eye, and keep all."""
    decimals = np.full(len(dataset.values), np.inf)
    if output.layout(dataset) != "array":
        decimals = decimals_of(dataset)
    return np.where(whole_entries(dataset), 0, decimals) if arguments.round else decimals


def _gaps_to_fill(
    dataset: Dataset, observed: Observations, structure: Any, arguments: Namespace
) -> Array:
    """Tell which entries get a fill, and say how many gaps do not."""
    gaps = np.isnan(dataset.values)
    at = dataset.indices[gaps]
    empty, long = left_empty(observed, at, arguments.empty_places, arguments.max_gap, structure)
    if empty.any():
        print(
            f"Left empty: {empty.sum():,} entries at places that never have a value "
            "(--empty-places fills them)"
        )
    if long.any():
        print(f"Left empty: {long.sum():,} entries in runs of more than {arguments.max_gap}")
    gaps[gaps] = ~(empty | long)
    return gaps


def _write(
    output: Output, dataset: Dataset, model: Any, filled: Array, denoise: bool, decimals: Array
) -> None:
    wanted, flags = filled | (denoise & ~np.isnan(dataset.values)), dataset.flags()
    valid = (
        dataset.declared.valid if isinstance(dataset.declared, Surroundings) else (-np.inf, np.inf)
    )
    entries = dataset.indices, dataset.values, flags
    values, ends = estimated_columns(model, entries, wanted, decimals, valid)
    limits = censoring_columns(dataset.values, flags) if flags.any() else {}
    output.write(replace(dataset, values=values), {"filled": filled} | limits | ends)
    censored = f", and {np.count_nonzero(flags):,} censored values estimated" if limits else ""
    print(f"Wrote {output.path}: {np.count_nonzero(filled):,} entries filled{censored}")


def run(arguments: Namespace) -> None:
    """Read, fit and write; whatever can be refused is refused before the fit."""
    _check_settings(arguments)
    check_paths([arguments.input], [arguments.output, arguments.save_model, arguments.plot])
    if _stays_on_cluster(arguments):
        return _folder.run(arguments)
    output = Output(arguments.output, arguments.long, arguments.marks, not arguments.no_escape)
    dataset, observations = read_input(arguments)
    if arguments.save_model:
        with about(arguments.input, arguments):
            check_storable(dataset.labels.to_state())
    settings = structure_settings(arguments, dataset.labels)
    structure = None if arguments.max_gap is None else find_structure(observations, **settings)
    if structure and not structure.axes:
        raise ValueError("--max-gap needs an ordered mode, and none was found; pass --ordered")
    if arguments.output:
        with about(output.path, arguments) as notes:
            same_rows = dataset.labels.own_times and output.layout(dataset) != "array"
            if not (arguments.listed_only or same_rows):
                require_enumerable(
                    dataset.labels.shape,
                    "Use --listed-only, or --save-model and then signseries predict --at.",
                )
                dataset = dataset.with_absent(np.nan)
            decimals = _decimals(dataset, output, arguments)
            output.rehearse(dataset, arguments.interval is not None, notes)
    print(describe(dataset, observations, arguments.absent), flush=True)

    copies: list[Array] = []
    filled = _gaps_to_fill(dataset, observations, structure, arguments)
    if arguments.imputations:
        written = output, dataset, observations, filled, decimals
        model, copies = _imputations.write_copies(*written, settings, arguments)
        report = model.report
    else:
        model, report = fit(observations, arguments, settings)
    if arguments.save_model:
        model.save(arguments.save_model)
        print(f"Saved the model as {arguments.save_model}")
    if arguments.output and not copies:
        _write(output, dataset, model, filled, arguments.denoise, decimals)
    if arguments.plot:
        from ._picture import draw, draw_copies  # matplotlib is slow to import

        structure = structure or find_structure(observations, **settings)
        if copies:
            draw_copies(arguments.plot, dataset, copies, structure.variables)
        else:
            draw(arguments.plot, observations, structure, model, report)
        print(f"Drew {arguments.plot}")
