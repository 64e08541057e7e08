"""The command's fit: the search of `complete`, or a series of a given rank."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..api._complete import complete
from ..api._fill import fill
from ..api._sign_series import SignSeries
from ..completion._search import TARGETS
from ..completion.hold_out._masks import FEW_CELLS
from ..completion.reporting._record import Report
from ..completion.reporting._summary import PAIRS_KEPT
from ..entries._errors import plain_error
from ..entries._hold_out import shuffled_cells
from ..entries._observed import subset
from ..entries._quantiles import Summary, above_summary, interval_summaries, quantile_summary
from ..files._options import ReadOptions, file_format
from ..files._read import TABLE_FORMATS, read_sheet
from ..modes._labels import Labels
from ..modes._structure import symmetry_of
from ..sources._adapters import Observations, with_labels
from ..sources._layout import Layout
from ..sources._source import Filled, Source
from ..sources.tables._features import carried_columns
from ..support._cluster import connect
from ..support._types import Array


def _mode(text: str, option: str, labels: Labels) -> int:
    names = [str(name) for name in labels.names]
    if text in names:
        return names.index(text)
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ValueError(
        f"{option} takes modes by name ({', '.join(names)}) or by number from 1, not {text!r}"
    )


def _setting(words: list[str] | str | None, option: str, labels: Labels) -> Any:
    """Turn an option's words into "auto", None, or a list of modes and pairs of modes."""
    names = [str(name) for name in labels.names]

    def split(text: str, mark: str) -> list[str]:
        return [text] if text in names else text.split(mark)

    items = [item for word in np.atleast_1d(words or "auto") for item in split(str(word), ",")]
    if items in (["auto"], ["none"]) and items[0] not in names:
        return {"auto": "auto", "none": None}[items[0]]
    groups = [[_mode(text, option, labels) for text in split(item, "+")] for item in items]
    return [group[0] if len(group) == 1 else group for group in groups]


def structure_settings(arguments: Namespace, labels: Labels) -> dict[str, Any]:
    """Return the arguments of `complete` that say what the modes are."""
    names = "variables", "ordered", "symmetric"
    settings = {name: _setting(getattr(arguments, name), f"--{name}", labels) for name in names}
    if isinstance(settings["variables"], list):
        if len(settings["variables"]) > 1:
            raise ValueError("--variables takes one mode")
        settings["variables"] = settings["variables"][0]
    return settings


def features_of(words: list[str], labels: Layout) -> dict[int, Any]:
    """Read each ``MODE=FILE`` or ``MODE=COLUMN,...``. A file has its labels by name, or first."""
    found: dict[int, Any] = {}
    for word in words:
        name, _, source = word.partition("=")
        if not source:
            raise ValueError(f"--features takes MODE=FILE or MODE=COLUMN,..., not {word!r}")
        mode = _mode(name, "--features", labels)
        if file_format(Path(source)) not in TABLE_FORMATS:
            found[mode] = carried_columns(source.split(","), labels, mode).set_axis(
                labels.axes[mode]
            )
            continue
        frame = read_sheet(Path(source), ReadOptions(), []).frame
        found[mode] = frame if labels.names[mode] in frame else frame.set_index(frame.columns[0])
    return found


def search_settings(arguments: Namespace, structure: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `complete`, but for its seed and its cluster."""
    period = arguments.period or "auto"
    return structure | {
        "metric": arguments.metric,
        "interval": arguments.interval,
        "period": int(period) if period.isdecimal() else {"auto": "auto", "none": None}[period],
        "members": arguments.members and ",".join(arguments.members).split(","),
        "time_budget": arguments.time_budget,
        "n_jobs": arguments.jobs,
        "keep_codes": True,  # the command has checked them
    }


def series_of(arguments: Namespace, client: Any) -> SignSeries:
    """Return the series that ``--rank`` asks for."""
    return SignSeries(
        arguments.rank,
        arguments.resolution or SignSeries.resolution,
        target=TARGETS[arguments.metric],
        random_state=arguments.seed,
        n_jobs=arguments.jobs,
        executor=client,
    )


def _fit_rank(observations: Observations, arguments: Namespace, symmetric: Any, client: Any) -> Any:
    """Fit the given rank, after measuring it once on a held-out fifth."""
    model = series_of(arguments, client).set_params(symmetric=arguments.symmetric and symmetric)
    pairs, measured = np.empty((0, 2)), "not measured, with so few entries"
    rng, labels = np.random.default_rng(arguments.seed), observations.labels
    cells = shuffled_cells(observations, rng, symmetry_of(observations, labels, model.symmetric))
    if (count := cells.max() + 1) >= FEW_CELLS:
        held = cells < min(0.2 * count, 100_000)
        held_out = subset(observations, held)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the final fit speaks for the user's data
            estimate = model.fit(with_labels(subset(observations, ~held), labels)).predict(
                held_out.indices
            )
        measured = f"{plain_error(estimate, held_out, arguments.metric):.4g}"
        pairs = rng.permutation(np.column_stack([held_out.values, estimate]))[:PAIRS_KEPT]
    model.fit(observations)
    print(
        f"Chosen: sign series of rank {model.rank}, cut at {len(model.levels_)} levels\n"
        f"Held-out {arguments.metric.upper()}, in the data's units: {measured}"
    )
    print(*(f"Take care: {note}\n" for note in (labels.notes if labels else ())), sep="", end="")
    return model, Report(arguments.metric, [], held_out=pairs)


def fit(observations: Observations, arguments: Namespace, settings: dict[str, Any]) -> Any:
    """Return the model, and a report with its held-out entries."""
    with connect(arguments.scheduler) as client:
        if arguments.rank is not None:
            return _fit_rank(observations, arguments, settings["symmetric"], client)
        settings = search_settings(arguments, settings)
        result = complete(observations, random_state=arguments.seed, executor=client, **settings)
    print(result.report.summary())
    return result, result.report


def summaries_of(arguments: Namespace, coverage: float | None) -> dict[str, Summary]:
    """Return the columns that the options ask of the distributions."""
    summaries = interval_summaries(coverage) if coverage else {}
    summaries |= {f"q{share:.12g}": quantile_summary(share) for share in arguments.quantiles or ()}
    return summaries | {f"above_{own:.12g}": above_summary(own) for own in arguments.above or ()}


def marked_fill(model: Any, source: Source, gaps: Array, arguments: Namespace) -> Filled:
    """Return the estimates, with the columns that the command writes beside them."""
    wanted = gaps | (arguments.denoise & ~np.isnan(source.values))
    filled = fill(model, source, wanted, summaries_of(arguments, arguments.interval))
    return filled._replace(columns={"filled": gaps} | source.limit_columns() | filled.columns)
