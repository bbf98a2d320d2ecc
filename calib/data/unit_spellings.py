"""How laboratories spell units, and what each spelling means. Nothing here needs pint."""

import re
import unicodedata
from collections import defaultdict
from functools import lru_cache

from calib.common.errors import InputError

# Names as pint knows them, each with its power.
Factors = tuple[tuple[str, float], ...]

# The first of each line is the name in pint, or among the definitions in units.py.
_SYMBOLS = """
    meter m M metre metres meters; kilometer km; decimeter dm; centimeter cm; nanometer nm
    millimeter mm millimetre millimetres millimeters; micrometer μm um micron microns micrometre
    inch in inches; foot ft feet; yard yd; liter L l litre litres liters; milliliter mL cc
    second s S sec secs seconds; millisecond ms; microsecond μs; minute min mins minutes
    hour h hr hrs hours; day d days; week weeks; year yr years; hertz Hz; kilohertz kHz; turns_per_minute rpm
    gram g grams; kilogram kg; milligram mg; megagram Mg; tonne t tonnes; pound lb lbs
    newton N; kilonewton kN; meganewton MN; millinewton mN; force_kilogram kgf; force_pound lbf; kip kips
    force_metric_ton tf; newton_meter Nm; kilonewton_meter kNm; joule J; kilojoule kJ; watt W; volt V
    millivolt mV; pascal Pa; hectopascal hPa; kilopascal kPa; megapascal MPa; millipascal mPa; gigapascal GPa
    bar bars; millibar mbar; atmosphere atm; psi; ksi; psf; ksf; tsf; pcf
    meter_H2O mH2O; centimeter_H2O cmH2O; millimeter_H2O mmH2O; millimeter_Hg mmHg
    poise; centipoise cP mPas; pascal_second Pas; centistokes cSt; darcy darcys darcies; millidarcy mD
    percent % pct; permille ‰; ppm; microstrain με; plane_degree ° deg degree degrees
    plane_radian rad radian radians; degree_Celsius °C degC celsius; degree_Fahrenheit °F degF; kelvin K
    gram gms grs; kilogram kgs; decanewton daN; deciliter dL; microgram μg; millisecond msec; year yrs
    megajoule MJ; millijoule mJ; microvolt μV; microtesla μT; becquerel Bq; mole mol; ohm Ω ohms; hectare hect
    plane_milliradian mrad; plane_microradian μrad urad; microstrain μstrain ustrain microstrains
    ppb; ppm ppmv; psi psig; bar barg; kcf; pci; plf; klf; torr; inch_Hg inHg; centimeter_Hg cmHg; pound lbm
    foot_H2O ftH2O; inch_H2O inH2O; meter_H2O mwc; millidarcy mDarcy
    meter mbgl mOD mAOD; meter_H2O mWS; centimeter_H2O cmWS cmWC; millimeter_H2O mmWS mmWC; milliliter ccm
    kilopascal kPag; psi psia
    turns_per_minute revolutions_per_minute cpm; hertz rps revolutions_per_second
"""
# Words that are also names and symbols, and so show a unit only beside another, as in m2/a and cycles/s.
_QUIET_SYMBOLS = """
    year a y; month mo months; week wk wks; microsecond us; tonne T Te mt MT; microgram ug; nanogram ng
    force_kilogram kp; force_gram gf; dyne dyn; acre acres; hectare ha; mile mi miles; angstrom Å; stokes St
    count counts cycle cycles cyc rev revs revolution revolutions turn turns blow blows colonies CFU MPN
    mile_per_hour mph; kilometer_per_hour kph; meter_per_second mps; foot_per_second fps; grade gon grad
    calorie cal; kilocalorie kcal; british_thermal_unit Btu BTU; horsepower hp; erg; technical_atmosphere at
    ampere A amp amps; microvolt uV; nanotesla nT; microtesla uT; decibel dB; siemens mho; oil_barrel bbl
    mile_per_hour MPH; kilometer_per_hour KPH; plane_radian rads; kelvin °K; degree_Rankine °R
    delta_degree_Celsius Δ°C; delta_degree_Fahrenheit Δ°F; meter_Hg mHg; force_ounce ozf; ounce oz
    gram gm Gm GM gr Gr GR
"""
_NAMES, _QUIET = (
    {word: line.split()[0] for line in re.split(r"[;\n]", table) for word in line.split()}
    for table in (_SYMBOLS, _QUIET_SYMBOLS)
)
_FOLDED: dict[str, set[str]] = defaultdict(set)
for _word, _name in _NAMES.items():
    if len(_word) > 1:
        _FOLDED[_word.lower()].add(_name)
_PREFIXES = {"": "", "p": "pico", "n": "nano", "μ": "micro", "u": "micro", "m": "milli", "c": "centi"}
_PREFIXES |= {"d": "deci", "da": "deca", "h": "hecto", "k": "kilo", "M": "mega", "G": "giga"}
_KNOWN = frozenset({*_NAMES.values(), *(f"{prefix}siemens" for prefix in _PREFIXES.values())})
_LISTED = _KNOWN.union(_QUIET.values(), ["US_liquid_gallon"])
_LENGTHS = ("meter", "centimeter", "millimeter")
# An SI symbol behind a prefix is spelt out here, because pint takes kt for a knot and hbar for a constant.
_SI_SYMBOLS = """
    meter m; gram g; ampere A; kelvin K; newton N; joule J; watt W; volt V; siemens S; tesla T; liter L l
    mole mol; hertz Hz; pascal Pa; ohm Ω ohm; becquerel Bq; bar bar; watt_hour Wh; second sec; galileo Gal
    calorie cal; electron_volt eV; gray Gy; sievert Sv; weber Wb; stokes St; farad F; radian rad
"""
_SI = {
    prefix + word: full + line.split()[0]
    for prefix, full in _PREFIXES.items()
    for line in re.split(r"[;\n]", _SI_SYMBOLS)
    for word in line.split()[1:]
    if prefix + word not in ("Gal", "F", "pF")
} | {"ns": "nanosecond", "ks": "kilosecond", "kt": "kilotonne", "mP": "millipoise", "dP": "decipoise"}

_PURE = ("", "-", "--", "–", "—", "1", "dimensionless", "unitless", "fraction", "ratio")
# Spellings that are safe only as a whole unit.
_WHOLE = {"Mpa": "MPa", "C": "°C", "F": "°F", "D": "darcy", "P": "poise", "oC": "°C", "μ": "μm"}
_ABBREVIATED = {
    "gpm": "US_liquid_gallon/min",
    "gph": "US_liquid_gallon/h",
    "gpd": "US_liquid_gallon/d",
    "cfs": "ft3/s",
    "cfm": "ft3/min",
    "lpm": "L/min",
    "lps": "L/s",
    "cumec": "m3/s",
    "cumecs": "m3/s",
    "cusec": "ft3/s",
    "gpd/ft2": "US_liquid_gallon/d/ft2",
    "fpd": "ft/d",
    "m bgl": "m",
    "ksc": "kg/cm2",
    "ohmm": "ohm m",
    "ohmcm": "ohm cm",
    "%vol": "%",
    "vol%": "%",
    "vol.%": "%",
    "vol.-%": "%",
    "m.-%": "%",
    "%w/w": "%",
    "wt%": "%",
    "% dry weight": "%",
}
_UNSETTLED = {
    **dict.fromkeys(("ton", "tons"), "t, tsf or short_ton"),
    **dict.fromkeys(("gal", "gallon", "gallons"), "US_liquid_gallon or imperial_gallon"),
    **dict.fromkeys(("mil", "mils"), "thou or mL"),
    "tonf": "tf, force_short_ton or force_long_ton",
    "mgd": "the flow in m3/d",
    "cps": "cP or Hz",
}
_FACTOR = re.compile(r"([A-Za-z_]*H2O|(?:[^\W\d]|[%‰°])+)(?:\^?([-+]?\d+(?:\.\d+)?))?[ .*]*")
# S2 and T1 name specimens, though m2 and ft3 are units.
_LABEL = re.compile(r"(?i)(?!(?:[kdcm]?m|[uµμ]m|in|ft|yd)[234]$)[a-z]+\d+")
_SCALED = re.compile(r"[x*]? ?(?:10(?:\^[-+]?|[-+])|1?[eE][-+]?|(?<=[x*]) ?10)\d\d?[ *]*(.+)")
_SQUARE_OR_CUBIC = re.compile(r"(?i)\b(sq|cu(?!m\b))\.? ?([ckm]?m|in|ft|yd)\b")
# Journals and laboratories leave the space out of kN m-2, cm s-1 and N s.
_RUN_TOGETHER = re.compile(
    r"^(?:[kM]?N|[kM]?g)(?=[cm]?m\^?-[23]$)|^[cm]?m(?=(?:s|min|h|hr|d|day|yr)\^?-1$)|^N(?=s/m2$|[cm]m$)"
)
_LONGEST = 60
_HIGHEST_POWER = 9


@lru_cache(maxsize=4096)
def is_unit(text: str) -> bool:
    """Whether text is beyond doubt a unit. pint would also accept "k", "e" and "a"."""
    if text in ("", "1", "C", "F", "D", "P", "ratio", "fraction") or _LABEL.fullmatch(text):
        return False
    try:
        names = {name for name, _ in _written(text)}
    except InputError:
        return False
    quiet = [bool(_quiet(word)) for word, _ in _FACTOR.findall(_tidy(text))]
    # a/d and y/h are ratios, though m2/a is a unit.
    if any(quiet) and (all(quiet) or re.fullmatch(r"\w ?[-/ ] ?\w", text)):
        return False
    return names <= _LISTED


def is_meant_as_unit(text: str) -> bool:
    """Whether text is a unit, or one like "MPA", "ton/ft2" or "x10-6 m/s" that is refused when it is used."""
    settled = re.sub(r"(?i)\b(?:m(?:pa|g|n)|tons?|tonf|gal(?:lons?)?|mgd|cps)\b", "Pa", text)
    return is_unit(settled) or is_scaled(text) or text in ("gm", "gr")


def is_listed(name: str) -> bool:
    """Whether one of a unit's factors was given its meaning here."""
    return name in _LISTED


def spelling(name: str) -> str:
    """The usual way to write the unit that pint knows by this name."""
    meant = {"ton": "short_ton", "gallon": "US_liquid_gallon"}.get(name, name)
    words = [word for word, known in _NAMES.items() if known == _NAMES.get(meant)]
    return words[1] if len(words) > 1 and len(words[1]) < len(meant) else meant


@lru_cache(maxsize=1024)
def factors(unit: str) -> Factors:
    """A unit in one standard form, so that kN/m2 equals kN m⁻²."""
    powers: dict[str, float] = defaultdict(float)
    for word, power in _written(unit):
        if remedy := _UNSETTLED.get(word.lower()):
            raise InputError(f'"{word}" is a unit of more than one size. Write {remedy}.')
        if word not in _KNOWN and len(names := _FOLDED.get(word.lower(), ())) > 1:
            raise InputError(
                f'the unit "{unit}" could mean {" or ".join(sorted(names))}. '
                "Write it in its proper letter case, as in MPa, mPa s or Mg/m3."
            )
        powers[word] += power
    if "tonne" in powers and powers.keys() & {"foot", "inch"}:
        raise InputError(f'the ton in "{unit}" is a unit of more than one size. Write tsf or long_ton/ft2.')
    if re.fullmatch(r"M[Ll] ?/ ?(?:d|day|yr|year|a)", unit):
        raise InputError(f'the unit "{unit}" could hold megalitres or millilitres. Write megaliter or mL.')
    return tuple(sorted((name, power) for name, power in powers.items() if power))


def is_scaled(text: str) -> bool:
    """Whether text is a unit with a power of ten in front, like "x10-6 m/s"."""
    match = _SCALED.fullmatch(_tidy(text))
    return bool(match and is_unit(match[1]))


def unknown_unit(unit: str) -> InputError:
    if is_scaled(unit):
        return InputError(
            f'the unit "{unit}" holds a power of ten, which tables use both to multiply and to divide. '
            'Apply it in a computed column, as in k = { formula = "k * 1e-6", unit = "m/s" }.'
        )
    if unit == "pF":
        return InputError(
            '"pF" is the logarithm of a suction in cm of water. Undo it in a computed column, '
            'as in suction = { formula = "10**pF", unit = "cmH2O" }.'
        )
    shown = unit if len(unit) <= _LONGEST else unit[:_LONGEST] + "..."
    return InputError(f'"{shown}" is not a known unit. Write it like mm, kPa, kN/m3 or m/s, or in full.')


def _written(unit: str) -> list[tuple[str, float]]:
    if len(unit) > _LONGEST:
        raise unknown_unit(unit)
    text = _tidy(unit)
    if text.lower() in _PURE:
        return []
    words = []
    for index, part in enumerate(_ABBREVIATED.get(text.lower(), _WHOLE.get(text, text)).split("/")):
        part = part.strip()
        if part[:1] == "(" and part[-1] == ")":
            part = part[1:-1].strip()
        elif index and "*" in part:
            raise InputError(f'the unit "{unit}" can be read in two ways. Put its divisor in brackets.')
        if part == "1" and not index:
            continue
        if (index and not part) or _FACTOR.sub("", part):
            raise unknown_unit(unit)
        # All that follows a stroke divides, as in W/m K.
        words += [(word, float(n or 1) * (-1 if index else 1)) for word, n in _FACTOR.findall(part)]
    if any(abs(power) > _HIGHEST_POWER for _, power in words):
        raise unknown_unit(unit)
    named = [(_named(word), power) for word, power in words]
    # S is a second in CM/S, and a siemens over a length.
    if len(named) == 2 and words[0][0].endswith("S") and named[1][0] in _LENGTHS and named[1][1] == -1:
        prefix = words[0][0][:-1]
        if prefix in _PREFIXES and prefix != "M":
            named[0] = f"{_PREFIXES[prefix]}siemens", named[0][1]
        elif prefix in ("M", "U", "D"):
            raise InputError(f'the unit "{unit}" needs its proper letter case, as in mS/cm or µS/cm.')
    return named


def _tidy(unit: str) -> str:
    text = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).strip()
    text = re.sub(r"[·⋅×]", "*", text.replace("−", "-").replace("**", "^").replace("∕", "/"))
    text = re.sub(r"\s*\^\s*(?:\(([-+\d.]+)\))?", r"^\1", re.sub(r"(?i)\s+per\s+", "/", text))
    text = re.sub(r"(?<=[^\W\d])-(?=[^\W\d])", " ", re.sub(r"(?i)/ ?100 ?ml$", "/dL", text))
    text = re.sub(r"\b([cm]?m|in|ft) (?:of )?(H2O|Hg)\b", r"\1\2", re.sub(r"(?<=\w )water$", "H2O", text))
    text = _SQUARE_OR_CUBIC.sub(lambda match: match[2] + ("2" if match[1].lower() == "sq" else "3"), text)
    text = _RUN_TOGETHER.sub(r"\g<0> ", re.sub(r"(?<=/)cum$", "m3", text))
    text = re.sub(r"^([kKMG]) (?=Pa\b|N\b)", r"\1", text)
    return re.sub(r"(?i)(?:°|\bdeg(?:rees?)?\.?)\s*([CF])\b", r"°\1", text)


def _named(word: str) -> str:
    alike = _FOLDED.get(word.lower(), set())
    return (
        _NAMES.get(word)
        or _quiet(word)
        or (min(alike) if len(alike) == 1 else word if alike else _SI.get(word, word))
    )


def _quiet(word: str) -> str | None:
    return _QUIET.get(word if len(word) < 4 else word.lower())
