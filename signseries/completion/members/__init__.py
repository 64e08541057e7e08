"""The methods that `complete` blends. A new one is a file here, and a line in `MEMBERS`."""

from ._cp import CPMember
from ._protocol import Member
from ._series import SeriesMember

MEMBERS: tuple[type[Member], ...] = (
    CPMember,
    SeriesMember,
)
