"""``signseries complete``: read, fit and write."""

from argparse import Namespace
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..api._fill import gaps_to_fill
from ..files._dataset import Dataset, require_enumerable
from ..files._digits import decimals_of, rounded, whole_entries
from ..files._options import file_format
from ..files._write import DENSE_FORMATS, Output, check_output_format
from ..modes._structure import find_structure
from ..sources._source import Source
from ..storage._archive import check_storable
from ..storage._state import to_state
from ..support import _checks
from ..support._types import Array
from . import _folder, _imputations
from ._advice import about
from ._fitting import features_of, fit, marked_fill, structure_settings, summaries_of
from ._input import describe, read_input
from ._paths import check_paths

_PICTURE_FORMATS = (".png", ".pdf", ".svg")
_SEARCHED = "interval", "time_budget", "variables", "ordered", "period", "members", "features"


def _stays_on_cluster(arguments: Namespace) -> bool:
    return bool(arguments.scheduler and arguments.input.is_dir())


def _check_rank(arguments: Namespace) -> None:
    if arguments.resolution is not None:
        _checks.whole("--resolution", arguments.resolution, 1, _checks.MAX_RESOLUTION)
    if arguments.rank is not None:
        _checks.whole("--rank", arguments.rank, 1, _checks.MAX_RANK)
        if given := [name for name in _SEARCHED if getattr(arguments, name) is not None]:
            raise ValueError(f"--{given[0].replace('_', '-')} would need the search; drop --rank")
    elif arguments.resolution is not None:
        raise ValueError("--resolution needs --rank; without both, all is chosen for you")


def _check_settings(arguments: Namespace) -> None:
    if not (arguments.output or arguments.save_model or arguments.plot):
        raise ValueError("nothing to write; give -o FILE")
    _checks.whole("--seed", arguments.seed, 0)
    _checks.jobs(arguments.jobs)
    if arguments.interval is not None:
        _checks.share("--interval", arguments.interval)
    summaries_of(arguments, None)
    if arguments.imputations is not None:
        _imputations.check_settings(arguments)
    if arguments.max_gap is not None:
        _checks.whole("--max-gap", arguments.max_gap, 0)
    _check_rank(arguments)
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
    decimals = np.full(len(dataset.source.values), np.inf)
    if output.layout(dataset) != "array":
        decimals = decimals_of(dataset)
    return np.where(whole_entries(dataset), 0, decimals) if arguments.round else decimals


def _gaps_to_fill(source: Source, structure: Any, arguments: Namespace) -> Array:
    """Tell which entries get a fill, and say how many gaps do not."""
    gaps, empty, long = gaps_to_fill(
        source, arguments.empty_places, arguments.max_gap, lambda _: structure()
    )
    if empty.any():
        print(
            f"Left empty: {empty.sum():,} entries at places that never have a value "
            "(--empty-places fills them)"
        )
    if long.any():
        print(f"Left empty: {long.sum():,} entries in runs of more than {arguments.max_gap}")
    return gaps


def _write(
    output: Output, dataset: Dataset, model: Any, gaps: Array, arguments: Namespace, decimals: Array
) -> None:
    source = dataset.source
    output.write(dataset, rounded(marked_fill(model, source, gaps, arguments), source, decimals))
    censored = (
        ""
        if source.flags is None
        else f", and {np.count_nonzero(source.flags):,} censored values estimated"
    )
    print(f"Wrote {output.path}: {np.count_nonzero(gaps):,} entries filled{censored}")
    if not (arguments.round or (np.nan_to_num(source.values) % 1).any()):
        print("The data has whole numbers, and the fills are averages; --round rounds them")


def _prepared(dataset: Dataset, output: Output, arguments: Namespace) -> tuple[Dataset, Array]:
    """Add the absent entries and rehearse the output; also return the decimals of each fill."""
    with about(output.path, arguments) as notes:
        same_rows = dataset.labels.own_times and output.layout(dataset) != "array"
        if not (arguments.listed_only or same_rows):
            advice = "Use --listed-only, or --save-model and then signseries predict --at."
            require_enumerable(dataset.labels.shape, advice)
            dataset = replace(dataset, source=dataset.source.with_absent(np.nan))
        decimals = _decimals(dataset, output, arguments)
        output.rehearse(dataset, list(summaries_of(arguments, arguments.interval)), notes)
    return dataset, decimals


def run(arguments: Namespace) -> None:
    """Read, fit and write; whatever can be refused is refused before the fit."""
    _check_settings(arguments)
    features = [Path(word.partition("=")[2]) for word in arguments.features or ()]
    inputs = [arguments.input, *(path for path in features if path.is_file())]
    check_paths(inputs, [arguments.output, arguments.save_model, arguments.plot])
    if _stays_on_cluster(arguments):
        return _folder.run(arguments)
    output = Output(arguments.output, arguments.long, arguments.marks, not arguments.no_escape)
    dataset, observed = read_input(arguments)
    if arguments.save_model:
        with about(arguments.input, arguments):
            check_storable(to_state(observed.labels))
    settings = structure_settings(arguments, dataset.labels)
    structure = cache(partial(find_structure, observed, observed.labels, **settings))
    if arguments.features:
        settings = settings | {"features": features_of(arguments.features, dataset.labels)}
    if arguments.max_gap is not None and not structure().axes:
        raise ValueError("--max-gap needs an ordered mode, and none was found; pass --ordered")
    if arguments.output:
        dataset, decimals = _prepared(dataset, output, arguments)
    print(describe(dataset, observed, arguments.absent), flush=True)
    gaps, copies = _gaps_to_fill(dataset.source, structure, arguments), None
    if arguments.imputations:
        model, copies = _imputations.write_copies(
            output, dataset, observed, gaps, decimals, settings, arguments
        )
        report = model.report
    else:
        model, report = fit(observed, arguments, settings)
    if arguments.save_model:
        model.save(arguments.save_model)
        print(f"Saved the model as {arguments.save_model}")
    if arguments.output and not copies:
        _write(output, dataset, model, gaps, arguments, decimals)
    if arguments.plot:
        from ._picture import draw, draw_copies  # matplotlib is slow to import

        if copies:
            draw_copies(arguments.plot, dataset, copies, structure().variables)
        else:
            draw(arguments.plot, observed, structure(), model, report)
        print(f"Drew {arguments.plot}")
