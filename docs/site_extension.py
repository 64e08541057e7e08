"""Adapts NumPy-style docstrings to the site's generator, which `mkdocs.yml` tells to load this."""

import re

import griffe

# Several parameters with one description. The generator would give all the first one's type.
GROUP = re.compile(r"^(\w+(?:, \w+)+)\n((?:    .*\n?)+)", re.MULTILINE)


def one_by_one(group):
    """Repeat a group's description for each of its parameters."""
    return "".join(f"{name}\n{group[2].rstrip()}\n" for name in group[1].split(", "))


class NumPyStyle(griffe.Extension):
    """Splits groups of parameters, and drops reStructuredText's mark of a literal block."""

    def on_instance(self, *, obj, **_):
        """Rewrite the docstring of one module, class or function."""
        if obj.docstring is not None:
            text = GROUP.sub(one_by_one, obj.docstring.value)
            obj.docstring.value = text.replace("::\n", ":\n")
