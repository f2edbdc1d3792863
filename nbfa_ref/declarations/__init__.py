"""What is true of each model, part of the state, update and sampler, said once as plain data.

Both back ends and the gate ask these declarations, and never compare names.
"""

from .models import DCMLDA, HGNBP, PFA, Model
from .parts import PARTS, SCORES, TABLES, Part
from .samplers import BACKENDS, DEFAULT_SAMPLER, REGISTRY, SAMPLERS, Sampler, most_alike, publish
from .updates import UPDATES, Update, update_name

# They are for this project's own code. `__all__` would make them public.
__all__: list[str] = []
