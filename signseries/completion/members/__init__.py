"""Step 2: the models that `complete` blends. A new one is a file here, and a line below.

The search, saved models, the report and `Imputer` all learn of the members from `MEMBERS`.
"""

from ._gaussian import GaussianMember
from ._index import CPMember, SingleIndexMember
from ._interpolation import InterpolationMember
from ._posterior import PosteriorMember
from ._protocol import Member
from ._series import SeriesMember

_IN_ORDER: list[Member] = [  # the first that suits finds the units
    GaussianMember(),
    CPMember(),
    PosteriorMember(),
    InterpolationMember(),
    SingleIndexMember(),
    SeriesMember(),
]
MEMBERS = {member.name: member for member in _IN_ORDER}
