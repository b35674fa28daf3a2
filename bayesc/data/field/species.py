"""A crew's names for species, as the species of the US inventory's list and as the rows of a set of equations."""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from nsvb.tables import REF_SPECIES

from bayesc.core.errors import listing, nearest
from bayesc.core.pairs import read_pairs
from bayesc.data.field.coefficients import ANY, CANADA, HARDWOOD, NSVB, OWN, SOFTWOOD, Equations, bundled
from bayesc.data.field.sheets import FieldSheet, spelling
from bayesc.data.tables.sheet import key

ANY_SOFTWOOD = 299
ANY_HARDWOOD = 998
ANY_TREE = 999
_WOODLAND_GROUP = "10"


class Species(NamedTuple):
    """What a name was `read_as`, the `equation` that it takes, and what that is called if it is a `stand_in`."""

    read_as: str
    equation: str | int
    is_softwood: bool
    stand_in: str = ""


def latin_name(code: int) -> str:
    """A listed species' name."""
    generic = {ANY_SOFTWOOD: "any softwood", ANY_HARDWOOD: "any hardwood", ANY_TREE: "any tree"}
    return generic.get(code) or f"{REF_SPECIES[code]['GENUS']} {REF_SPECIES[code]['SPECIES']}"


def is_softwood(code: int) -> bool:
    """Whether a listed species is a conifer."""
    return code < 300 or REF_SPECIES[code]["SFTWD_HRDWD"] == "S"


@functools.cache
def _by_name() -> dict[str, int]:
    """Latin names, common names that only one species has, and the Canadian codes."""
    listed = pd.DataFrame(
        {"common": [key(row["COMMON_NAME"]) for row in REF_SPECIES.values()], "code": REF_SPECIES.keys()}
    )
    names = dict(listed.drop_duplicates("common", keep=False).itertuples(index=False))
    # A species comes before its varieties, which have higher codes.
    names |= {key(latin_name(code)): code for code in sorted(REF_SPECIES, reverse=True)}
    for row in bundled("canada_species").fillna("").itertuples():
        names |= {key(name): row.fia_code for name in (row.code, row.latin_name, row.common_name) if name}
    return names | {"conifer": ANY_SOFTWOOD, "broadleaf": ANY_HARDWOOD, "unk": ANY_TREE}


@functools.cache
def _by_us_code() -> dict[str, int]:
    """The inventory's numbers and the USDA's symbols."""
    symbols = {row["SPECIES_SYMBOL"].casefold(): code for code, row in REF_SPECIES.items() if row["SPECIES_SYMBOL"]}
    return symbols | {str(code): code for code in REF_SPECIES}


def identify(name: str, us_codes: bool) -> int | None:
    """A name's number in the inventory's list. An author or a variety may follow a Latin name.

    US codes count only where they are expected: PIBA is foxtail pine there, and jack pine to a Canadian crew.
    """
    code = spelling(name)
    if us_codes and code in _by_us_code():
        return _by_us_code()[code]
    genus, *rest = re.split(r"[\s_]+", name.strip())
    epithet = "spp" if not rest or key(rest[0]) in ("sp", "species") else rest[0]
    return _by_name().get(key(name)) or _by_name().get(key(genus + epithet))


def _in_nsvb(code: int) -> bool:
    row = REF_SPECIES[code]
    group = row["JENKINS_SPGRPCD"].partition(".")[0]
    return bool(row["WOOD_SPGR_GREENVOL_DRYWT"]) and group not in ("", _WOODLAND_GROUP)


def with_coefficients(code: int) -> Species:
    """A species as NSVB takes it. One that it lacks, as it does woodland species, takes its genus or any tree's."""
    genus = identify(REF_SPECIES[code]["GENUS"], us_codes=False)
    generic = ANY_SOFTWOOD if is_softwood(code) else ANY_HARDWOOD
    taken = next(each for each in (code, genus, generic) if each and _in_nsvb(each))
    return Species(latin_name(code), taken, is_softwood(code), "" if taken == code else latin_name(taken))


def _in_canada(code: int) -> Species:
    codes = bundled("canada_species").set_index("fia_code").code
    same_species = identify(latin_name(code), us_codes=False)
    genus = identify(REF_SPECIES[code]["GENUS"], us_codes=False)
    for each in (code, same_species, genus):
        if each in codes:
            return Species(latin_name(code), codes[each], is_softwood(code))
    generic = ANY_SOFTWOOD if is_softwood(code) else ANY_HARDWOOD
    return Species(latin_name(code), codes[generic], is_softwood(code), latin_name(generic))


def _in_table(name: str, code: int | None, equations: Equations) -> Species | None:
    """The rows for this very name, or else for its species, its genus, its kind of wood, or any tree."""
    groups = equations.table.groupby("species", sort=False).group.max()
    by_code = {identify(each, us_codes=False): each for each in groups.index}
    by_key = {key(each): each for each in groups.index if each != ANY}
    exact = by_key.get(key(name)) or (code and by_code.get(code))
    wider = []
    if code:
        genus = identify(REF_SPECIES[code]["GENUS"], us_codes=False)
        wider = [genus and by_code.get(genus), by_key.get(SOFTWOOD if is_softwood(code) else HARDWOOD)]
    taken = next(filter(None, [exact, *wider, ANY if ANY in groups else None]), None)
    if taken is None:
        return None
    softwood = groups[taken] == SOFTWOOD if groups[taken] else bool(code and is_softwood(code))
    stand_in = "" if exact or len(groups) == 1 else "any tree" if taken == ANY else str(taken)
    return Species(latin_name(code) if code else name, taken, softwood, stand_in)


def _matcher(equations: Equations | None, us_codes: bool) -> Callable[[str], Species | None]:
    def match(name: str) -> Species | None:
        code = identify(name, us_codes) if name else None
        if equations is not None and equations.kind not in (NSVB, CANADA):
            return _in_table(name, code, equations)
        if code is None:
            return None
        return _in_canada(code) if equations and equations.kind == CANADA else with_coefficients(code)

    return match


def recorded_names(sheet: FieldSheet) -> pd.Series:
    """Each row's species as the crew wrote it, after its genus where that has a column of its own."""
    species = sheet.labels("species")
    genus = sheet.labels("genus")
    if (genus == "").all():
        return species
    return species.where(species.str.contains(" ") | (genus == ""), (genus + " " + species).str.strip())


def match_species(sheet: FieldSheet, names: pd.Series, equations: Equations | None, us_codes: bool) -> pd.DataFrame:
    """The `Species` of each distinct name. With no `equations`, as for logs, each is one of the inventory's list."""
    pairs = read_pairs(sheet.conventions.options.species, "--species", "NAME=SPECIES")
    renamed = {name if name == ANY else key(name): species for name, species in pairs.items()}
    match = _matcher(equations, us_codes or key(sheet.column("species") or "") == "spcd")
    matches = {name: match(renamed.get(key(name), name)) for name in names.unique()}
    unknown = [name for name, species in matches.items() if species is None]
    if unknown and ANY in renamed and (substitute := match(renamed[ANY])):
        stand_in = substitute.stand_in or substitute.read_as
        matches |= {name: substitute._replace(read_as=name, stand_in=stand_in) for name in unknown}
    elif unknown:
        known = equations.table.species if equations and equations.kind == OWN else map(latin_name, REF_SPECIES)
        wanted = renamed.get(key(unknown[0]), unknown[0])
        hint = nearest(wanted, known).partition("Choose from")[0]
        problem = (
            "is not a known species" if wanted == unknown[0] else f"is to be read as '{wanted}', which is not known"
        )
        others = f" Nor are {listing(unknown[1:], 20)}." if unknown[1:] else ""
        remedy = (
            f"Write a Latin name, or give --species '{unknown[0] or ANY}=SPECIES', which may be softwood or hardwood."
        )
        sheet.refuse(names == unknown[0], "species", f"{problem}.{others} {hint}{remedy}")
    return pd.DataFrame(list(matches.values()), list(matches), list(Species._fields))
