"""Whether the real data can be had."""

from data_loaders import DataUnavailableError, load_mrn114, load_nips


def real_data_problem() -> str | None:
    """Return why the real tensors cannot be had, or None if they can."""
    try:
        load_mrn114(), load_nips()
    except (DataUnavailableError, ImportError) as error:
        return str(error)
    return None
