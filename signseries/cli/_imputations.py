"""``signseries complete --imputations``: the original and its filled copies, stacked."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

from ..completion._result import Completion
from ..files._dataset import Dataset
from ..files._options import file_format
from ..files._read import R_FORMATS, TABLE_FORMATS
from ..files._write import STACK_COLUMNS, Output
from ..imputation._impute import fit_and_draw
from ..inputs._observations import Observations
from ..support import _checks
from ..support._types import Array
from ._estimates import censoring_columns, estimated_columns
from ._fitting import search_settings


def check_settings(arguments: Namespace) -> None:
    """Refuse the options that do not go with filled copies."""
    _checks.whole("--imputations", arguments.imputations, 1)
    if not arguments.output or file_format(arguments.output) not in (*TABLE_FORMATS, *R_FORMATS):
        raise ValueError("--imputations needs a table as the output, such as -o copies.csv")
    for name in ("rank", "interval", "denoise"):
        if getattr(arguments, name):
            raise ValueError(f"--{name} does not go with --imputations, whose values are drawn")


def write_copies(
    output: Output,
    dataset: Dataset,
    observations: Observations,
    filled: Array,
    decimals: Array,
    settings: dict[str, Any],
    arguments: Namespace,
) -> tuple[Completion, list[Array]]:
    """Draw and write the copies; return the model and each copy's values."""
    if dataset.table is not None and set(STACK_COLUMNS) & set(dataset.table.frame.columns):
        raise ValueError("the table has a column .imp or .id already; is it a stack of copies?")
    flags = dataset.flags()

    def values_of(draw: Any) -> Array:
        return estimated_columns(draw, (dataset.indices, dataset.values, flags), filled, decimals)[
            0
        ]

    settings = search_settings(arguments, settings)
    result, copies = fit_and_draw(
        observations, arguments.imputations, arguments.seed, settings, values_of
    )
    print(result.report.summary())
    columns = censoring_columns(dataset.values, flags) if flags.any() else {}
    columns |= {"filled": filled} if arguments.marks else {}
    original = np.where(flags, np.nan, dataset.values)
    tables = [output.table(replace(dataset, values=own), columns) for own in (original, *copies)]
    for coding in dataset.labels.codings:  # whatever its spelling, a gap is one
        cells = tables[0][coding.column]
        tables[0][coding.column] = cells.mask(coding.codes(cells) < 0)
    output.write_stacked(tables, dataset)
    print(
        f"Wrote {output.path}: the original and {len(copies)} copies. "
        "They assume that values are missing at random."
    )
    return result, copies
