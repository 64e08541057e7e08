"""Step 2: the models that `complete` blends. A new one is a file here, and a line below.

The search, saved models, the report and `Imputer` all learn of the members from `MEMBERS`.
"""

from ._cp import CPMember
from ._gaussian import GaussianMember
from ._interpolation import InterpolationMember
from ._posterior import JointMember, PosteriorMember
from ._protocol import Member
from ._series import SeriesMember
from ._single_index import SingleIndexMember

_IN_ORDER: list[Member] = [  # the first that suits finds the units
    GaussianMember(),
    CPMember(),
    PosteriorMember(),
    JointMember(),
    InterpolationMember(),
    SingleIndexMember(),
    SeriesMember(),
]
MEMBERS = {member.name: member for member in _IN_ORDER}
