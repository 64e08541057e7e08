"""The paper's real tensors, read from the authors' files."""

from typing import Any, NamedTuple

import numpy as np

from signseries.support import _checks
from signseries.support._extras import require
from signseries.support._types import Array

from ._files import RemoteFile, fetch, pinned

_COMMIT = "f009a855594e9907d2b8258e52ed4dcf824287fb"
_NIPS_PATH = "data/continuous tensor/NIPS_miaoyan/rNIPS.RData"
_BRAIN = pinned(
    "brain_binary_IQ.RData",
    _COMMIT,
    "data/binary tensor/brain_binary_IQ.RData",
    "89e32b2160c979abf6bfc422b1ddc3b7c50135cf2edf012ec942a00f10627438",
)
_REGIONS = pinned(
    "ROI_68_label.node_IQ.txt",
    _COMMIT,
    "data/binary tensor/brainIQ/ROI_68_label.node_IQ.txt",
    "aa3ce1c6382c3fb86e1cfa20abed989bd7e63b7a94074077f4eeea855523a54b",
)
_NIPS = {
    "table2": pinned(
        "rNIPS_table2.RData",
        "505b00cfe1060358dbaa95a6653ba2334e218ea3",
        _NIPS_PATH,
        "cea702f30de1dd7260577669b6366409809104010fdfb5e5e1f7e1bdd54419bf",
    ),
    "figure6": pinned(
        "rNIPS_figure6.RData",
        _COMMIT,
        _NIPS_PATH,
        "3734869a913440a192f3b503168f7512f04f8c13cc045de9eaa5ee376fa547f7",
    ),
}


class Brain(NamedTuple):
    """MRN-114, collected by the Mind Research Network.

    Attributes
    ----------
    tensor : numpy.ndarray, shape (68, 68, 114)
        1 where a subject has a fibre between two regions. Symmetric, zero diagonal.
    iq : numpy.ndarray, shape (114,)
    regions : list of str
        Names, starting with "r." or "l." for the hemisphere.
    coordinates : numpy.ndarray, shape (68, 3)
        Each region's x (to the right), y (to the front) and z (up).
    lobes : numpy.ndarray, shape (68,)
    """

    tensor: Array
    iq: Array
    regions: list[str]
    coordinates: Array
    lobes: Array


class Nips(NamedTuple):
    """Word counts of NIPS papers (Globerson et al. 2007, through FROSTT).

    Attributes
    ----------
    tensor : numpy.ndarray, shape (100, 200, 17)
        log(1 + count), by author, word and year.
    authors, words : list of str
    years : list of int
    """

    tensor: Array
    authors: list[str]
    words: list[str]
    years: list[int]


def _read_r(file: RemoteFile, download: bool) -> Any:
    path = fetch(file, download)
    return require("rdata", "data").read_rda(path)


def load_mrn114(download: bool = True) -> Brain:
    """Load the brain networks, with IQ scores and regions.

    Files are sought in the folder ``SIGNSERIES_DATA``, then in the user's cache,
    and then downloaded to the cache. Each is checked against its hash.

    Parameters
    ----------
    download : bool, default True

    Returns
    -------
    Brain

    Raises
    ------
    DataUnavailableError
        With the address of the file, and where to put it.
    """
    contents = _read_r(_BRAIN, download)
    nodes = np.loadtxt(fetch(_REGIONS, download), dtype=str)
    return Brain(
        np.array(contents["A"], float, order="C"),
        np.array(contents["FSIQ"], int),
        nodes[:, 5].tolist(),
        nodes[:, :3].astype(float),
        nodes[:, 3].astype(int),
    )


def load_nips(version: str = "table2", download: bool = True) -> Nips:
    """Load the NIPS word counts, found as for `load_mrn114`.

    Parameters
    ----------
    version : "table2" or "figure6"
        The authors saved two tensors with the same zeros. Counts reach 8 in the
        one behind Table 2, and 201 in the one behind Figure 6b.
    download : bool, default True

    Returns
    -------
    Nips
    """
    file = _NIPS[_checks.choice("version", version, _NIPS)]
    tensor = _read_r(file, download)["tensor"]
    # The table2 file lists its labels in another order than its axes.
    labelled = tensor
    if version == "table2":
        labelled = _read_r(_NIPS["figure6"], download)["tensor"]
    authors, words, years = (labelled[name].values.tolist() for name in labelled.dims)
    values = np.array(tensor, float, order="C")
    return Nips(values, authors, words, [int(year) for year in years])
