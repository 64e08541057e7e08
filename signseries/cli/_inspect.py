"""``signseries inspect``: how a file is read, without fitting."""

import math
from argparse import Namespace
from collections import Counter

import numpy as np

from ..completion.hold_out._kinds import Kinds
from ..completion.hold_out._masks import Gaps
from ..modes._structure import Structure, find_structure
from ._fitting import structure_settings
from ._input import describe, read_input
from ._paths import check_paths


def _gaps(structure: Structure) -> list[str]:
    gaps, twins = Gaps(structure, np.random.default_rng(0)), structure.arrangement.known_twins
    total = math.prod(structure.entries.shape)
    if gaps.pattern.seen is None:
        return ["most entries are absent, so the tensor is treated as sparse"]
    counts: Counter[str] = Counter({"twin observed": len(twins)} if twins else {})
    if len(gaps.traits):
        kinds = Kinds.among(gaps.traits, gaps.traits)
        for name, share in zip(kinds.names(structure), kinds.shares, strict=True):
            counts[name] += round(share * (total - gaps.pattern.seen.sum()))
    return [f"{name}: {count:,}" for name, count in counts.most_common() if count] or ["none"]


def run(arguments: Namespace) -> None:
    """Print each column's role, the shape, what the modes are, and the kinds of gap."""
    check_paths([arguments.input], [])
    dataset, observations = read_input(arguments)
    structure = find_structure(
        observations, dataset.labels, **structure_settings(arguments, dataset.labels)
    )
    sections = {"Structure": structure.describe(), "Gaps": _gaps(structure)}
    if dataset.labels.notes:
        sections["Take care"] = list(dataset.labels.notes)
    if dataset.roles:
        width = max(len(str(name)) for name in dataset.roles)
        roles = [f"{name:<{width}}  {role}" for name, role in dataset.roles.items()]
        sections = {f"Columns of a {dataset.layout} layout": roles, **sections}
    print(describe(dataset, observations, arguments.absent))
    for title, lines in sections.items():
        print("\n  ".join([f"{title}:", *lines]))
