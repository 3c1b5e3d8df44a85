"""Materials as utilities write them, and the wave speeds typical of each."""

import re
from itertools import pairwise

TYPICAL_WAVE_SPEEDS = {
    "steel": 1150.0,
    "cast_iron": 1150.0,
    "ductile_iron": 1150.0,
    "copper": 1250.0,
    "concrete": 1050.0,
    "pvc": 420.0,
    "hdpe": 350.0,
}
# In lower case, without spaces, digits or punctuation. Asbestos cement is nearest to concrete.
_SPELLINGS = {
    "steel": "steel st stl ms mscl mildsteel gs gi galv galvanised galvanized galvanisediron galvanizediron",
    "cast_iron": "castiron ci cip cicl si spuniron greyiron grayiron gg",
    "ductile_iron": "ductileiron ductile ductilecastiron di dip dicl ggg",
    "copper": "copper cu",
    "concrete": "concrete conc rc rcp pccp psc ac acp asbestos asbestoscement",
    "pvc": "pvc upvc pvcu mpvc pvcm opvc pvco mopvc polyvinylchloride",
    "hdpe": "hdpe pe pehd mdpe hppe polyethylene polythene",
}
_MATERIALS = {spelling: material for material, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_ALSO_OTHER_WORDS = {"st", "ms", "gs", "gi", "si", "gg", "cu", "rc"}  # as in the tag "Main_St"


def material_named(text: str) -> str | None:
    """The one material that a text such as "Ductile iron", "PE100" or "CI-1962" names."""
    words = re.findall(r"[^\W\d_]+", text.casefold())
    if whole := _MATERIALS.get("".join(words)):
        return whole
    phrases = {*words, *(first + second for first, second in pairwise(words))} - _ALSO_OTHER_WORDS
    named = {_MATERIALS[phrase] for phrase in phrases if phrase in _MATERIALS}
    return named.pop() if len(named) == 1 else None
