"""``signseries complete``: read, fit and write."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ..files._dataset import Dataset, require_enumerable
from ..files._options import file_format
from ..files._write import DENSE_FORMATS, Output, check_output_format
from ..support import _checks
from ..support._archive import check_storable
from ..support._types import Array
from . import _folder
from ._fitting import fit, structure_settings
from ._input import about, describe, read_input
from ._paths import check_paths
from ._predict import interval_columns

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
    if arguments.resolution is not None:
        _checks.whole("--resolution", arguments.resolution, 1, _checks.MAX_RESOLUTION)
    if arguments.rank is not None:
        _checks.whole("--rank", arguments.rank, 1, _checks.MAX_RANK)
        if arguments.interval is not None or arguments.time_budget is not None:
            raise ValueError("--interval and --time-budget need the search; drop --rank")
        if arguments.variables or arguments.ordered or arguments.members:
            raise ValueError("--variables, --ordered and --members need the search; drop --rank")
    elif arguments.resolution is not None:
        raise ValueError("--resolution needs --rank; without both, all is chosen for you")
    if arguments.plot and arguments.plot.suffix.lower() not in _PICTURE_FORMATS:
        raise ValueError(f"--plot must end in one of {' '.join(_PICTURE_FORMATS)}")
    if arguments.output and not _stays_on_cluster(arguments):
        check_output_format(arguments.output)
        if arguments.listed_only and file_format(arguments.output) in DENSE_FORMATS:
            raise ValueError("--listed-only needs a table or .tns as the output")


def _whole_entries(dataset: Dataset) -> Array:
    """Tell which entries are of a value column, or a variable, that holds whole numbers only."""
    fractional = np.nan_to_num(dataset.values) % 1 != 0
    by_column = dataset.layout in ("panel", "matrix")
    groups = dataset.indices[:, -1] if by_column else np.zeros(len(fractional), int)
    whole = (np.bincount(groups, fractional) == 0)[groups]
    if not whole.any():
        raise ValueError("--round is for whole numbers, but the values have fractions")
    return whole


def _write(
    output: Output, dataset: Dataset, model: Any, denoise: bool, whole: Array | None
) -> None:
    filled, values = np.isnan(dataset.values), dataset.values.copy()
    values[filled | denoise] = model.predict(dataset.indices[filled | denoise])
    ends = interval_columns(model, dataset.indices)
    if whole is not None:
        values[whole] = np.round(values[whole]) + 0.0  # and no -0
        for end, outwards in zip(ends.values(), (np.floor, np.ceil), strict=False):
            end[whole] = outwards(end[whole])
    output.write(replace(dataset, values=values), {"filled": filled} | ends)
    print(f"Wrote {output.path}: {np.count_nonzero(filled):,} entries filled")


def run(arguments: Namespace) -> None:
    """Read, fit and write; whatever can be refused is refused before the fit."""
    _check_settings(arguments)
    if _stays_on_cluster(arguments):
        return _folder.run(arguments)
    check_paths([arguments.input], [arguments.output, arguments.save_model, arguments.plot])
    output = Output(arguments.output, arguments.long, arguments.marks, not arguments.no_escape)
    dataset = read_input(arguments)
    with about(arguments.input):
        observations = dataset.observations()
        if arguments.save_model:
            check_storable(dataset.labels.to_state())
    settings, whole = structure_settings(arguments, dataset.labels), None
    if arguments.output:
        with about(output.path) as notes:
            if not arguments.listed_only:
                require_enumerable(
                    dataset.labels.shape,
                    "Use --listed-only, or --save-model and then signseries predict --at.",
                )
                dataset = dataset.with_absent(np.nan)
            whole = _whole_entries(dataset) if arguments.round else None
            output.rehearse(dataset, arguments.interval is not None, notes)
    print(describe(dataset, observations, arguments.absent), flush=True)

    model, report = fit(observations, arguments, settings)
    if arguments.save_model:
        model.save(arguments.save_model)
        print(f"Saved the model as {arguments.save_model}")
    if arguments.output:
        _write(output, dataset, model, arguments.denoise, whole)
    if arguments.plot:
        from ._picture import draw  # matplotlib is slow to import

        draw(arguments.plot, observations, dataset.labels, model, report)
        print(f"Drew {arguments.plot}")
