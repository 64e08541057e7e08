"""``signseries complete --imputations``: the original and its filled copies, stacked."""

from argparse import Namespace
from typing import Any

import numpy as np

from ..api._fill import fill
from ..api._impute import fit_and_draw
from ..api._result import Completion
from ..files._dataset import Dataset
from ..files._digits import rounded
from ..files._options import file_format
from ..files._read import R_FORMATS, TABLE_FORMATS
from ..files._write import STACK_COLUMNS, Output
from ..sources._adapters import Observations
from ..sources._source import Filled
from ..support import _checks
from ..support._types import Array
from ._fitting import search_settings


def check_settings(arguments: Namespace) -> None:
    """Refuse the options that do not go with filled copies."""
    _checks.whole("--imputations", arguments.imputations, 1)
    if not arguments.output or file_format(arguments.output) not in (*TABLE_FORMATS, *R_FORMATS):
        raise ValueError("--imputations needs a table as the output, such as -o copies.csv")
    for name in ("rank", "interval", "quantiles", "above", "denoise", "features"):
        if getattr(arguments, name):
            raise ValueError(f"--{name} does not go with --imputations, whose values are drawn")


def write_copies(
    output: Output,
    dataset: Dataset,
    observed: Observations,
    gaps: Array,
    decimals: Array,
    settings: dict[str, Any],
    arguments: Namespace,
) -> tuple[Completion, list[Array]]:
    """Draw and write the copies; return the model and each copy's values."""
    if set(STACK_COLUMNS) & set(dataset.roles):
        raise ValueError("the table has a column .imp or .id already; is it a stack of copies?")
    source, settings = dataset.source, search_settings(arguments, settings)
    result, copies = fit_and_draw(
        observed,
        observed.labels,
        arguments.imputations,
        arguments.seed,
        settings,
        lambda draw: rounded(fill(draw, source, gaps), source, decimals),
    )
    print(result.report.summary())
    columns = source.limit_columns() | ({"filled": gaps} if arguments.marks else {})
    unknown = copies[0].changed
    original = Filled(np.where(unknown, np.nan, source.values), unknown, {})
    tables = [output.table(dataset, own._replace(columns=columns)) for own in (original, *copies)]
    output.write_stacked(tables, dataset)
    print(
        f"Wrote {output.path}: the original and {len(copies)} copies. "
        "They assume that values are missing at random."
    )
    return result, [copy.values for copy in copies]
