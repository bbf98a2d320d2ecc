"""The sheets of many soils or tests. Each counts them all, and works those that matter most."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from calib.common.arrays import Json
from calib.common.notices import Notice
from calib.common.wording import counted, listing
from calib.models.filters.views import sheets
from calib.models.filters.views.numbers import ends_text, rounded, value_text, window_text
from calib.report.blocks import Bullets, Table
from calib.report.sheet import SOURCE, Given, Sheet, Step, equations

MOST_PAIRS = 10
MOST_FILTERS = 2
SOILS_AT_EACH_END = 5
_VERDICTS = ("fail", "unknown", "marginal", "pass", "set-aside")
_SOIL = ("d15 [mm]", "fines [%]", "cut at [mm]", "A [%]", "d85 [mm]")


def site_sheet(site: Json) -> Sheet:
    soils = _tightest(site)
    setters = {names[0] for names in site["set_by"].values() if names}
    curves = {soil["soil"]: soil["curves"]["soil"] for soil in site["soils"] if soil["soil"] in setters}
    inputs = [
        Given("Soils", "N", f"{len(site['soils']):,}"),
        *sheets.settings(site["conditions"]),
        *(sheets.sieves("Soil", curve) for curve in curves.values()),
    ]
    if site["filter"]:
        inputs.append(sheets.sieves("Filter", site["filter_curve"]))
    rules = [
        Step(rule["name"], sheets.rule_text(rule), "", sheets.source_of(rule["name"]))
        for rule in soils[0]["criteria"]
        if rule["need"] != "stability" and rule["name"] not in site["unchecked"]
    ]
    if len(rules) > 3:
        scaled = "The filter's grading is scaled: conductivity goes with D15², and pr is found by search"
        rules.append(Step("Scaling", scaled, ""))
    title = "D15 in mm"
    if len(soils) < len(site["soils"]):
        title += f" for the tightest of {len(site['soils']):,} soils; --json has them all"
    header = ("soil", *_SOIL, "least D15", "by", "largest D15", "by")
    rows = [[soil["soil"], *_soil_cells(soil), *_limit_cells(soil)] for soil in soils]
    assumptions = []
    if gapped := site["gap_graded"]:
        assumptions.append(
            f"A gap was found in {counted(len(gapped), 'soil')} ({listing(gapped, most=3)}), so the "
            "retention limits are those of the part below it. The test for a gap is our own: look at the "
            "curves."
        )
    return Sheet(
        title="Design of a granular filter for a site",
        answer=list(_site_answer(site)),
        inputs=inputs,
        working=[equations([*_definitions(granular=True), *rules])],
        results=[Table(title, header, rows), Bullets(sheets.not_checked(site))],
        notices=site["warnings"],
        assumptions=assumptions,
    )


def checks_sheet(checks: Sequence[Json]) -> Sheet:
    verdicts = Counter(check["verdict"] for check in checks)
    tally = listing(f"{verdicts[verdict]:,} {verdict}" for verdict in _VERDICTS if verdicts[verdict])
    filters = {(check["curves"]["filter"], check["opening_size"]): check for check in checks}
    names = list(dict.fromkeys(check["filter"] or "unnamed" for check in checks))
    inputs = [
        Given("Soils", "N", f"{len({check['curves']['soil'] for check in checks}):,}"),
        *sheets.settings(checks[0]["conditions"]),
    ]
    if len(names) <= MOST_FILTERS:
        inputs += [given for check in filters.values() for given in sheets.filter_inputs(check)]
    else:
        inputs.append(Given("Filters", "", listing(names, most=8)))
    granular = any(check["kind"] == "granular" for check in checks)
    cuts = {check["soil"]: cut for check in checks if (cut := sheets.unusual_cut(check))}
    parts = listing((f"{soil}, the {cut}" for soil, cut in cuts.items()), most=2)
    return Sheet(
        title="Check of filters against several soils",
        answer=[
            f"Of {counted(len(checks), 'pair')}: {tally}.",
            "For the full working of one, choose it with --soil-sample and --filter-sample.",
        ],
        inputs=inputs,
        working=[equations(_definitions(granular=granular)), _worst(checks, named=len(names) > 1)],
        results=[_counts(checks), Bullets(list(_unknown(checks)))],
        listing=[_every_pair(checks)],
        notices=list(_each_kind_once(checks)),
        assumptions=[f"The retention limits are for {parts}."] if cuts else [],
    )


def zones_sheet(tested: Json) -> Sheet:
    columns = tested["columns"]
    counts = tested["counts"]
    limit = tested["retention_ratio"]
    low, high = tested["zones"]
    failed = sum(zone["failed"] for zone in counts["ratio"].values())
    passed = {criterion: zones["effective"]["failed"] for criterion, zones in counts.items()}
    answer = [
        f"Of {counted(tested['tests'], 'test')}, {failed:,} failed. The effective zone of the ratio holds "
        f"{passed['ratio']:,} of those, and that of the probability holds {passed['probability']:,}."
    ]
    if tested["synthetic"]:
        answer.insert(0, "Synthetic data. These tests show the method, and nothing about real filters.")
    rules = {"ratio": "ratio ≤ r", "probability": f"pr < {low:g}"}
    steps = [
        Step(f"Failed tests passed by {columns[criterion]}", rule, str(passed[criterion]), sheets.KALORE)
        for criterion, rule in rules.items()
    ]
    spans = {
        "ratio": [f"up to {limit:g}", f"over {limit:g}"],
        "probability": [f"under {low:g}", f"{low:g} to {high:g}", f"over {high:g}"],
    }
    rows = [
        [columns[criterion], span, zone, str(count["held"]), str(count["failed"])]
        for criterion, zones in counts.items()
        for span, (zone, count) in zip(spans[criterion], zones.items(), strict=True)
    ]
    return Sheet(
        title="Filter tests against two criteria",
        answer=answer,
        inputs=[
            Given("Tests", "N", f"{tested['tests']:,}"),
            Given("Largest ratio", "r", f"{limit:g}"),
            Given("Marginal zone", "pr", f"{low:g} to {high:g}"),
            Given("Table", "", f"{tested['data']}, columns {listing(columns.values())}"),
        ],
        working=[equations(steps)],
        results=[Table("Tests by zone", ("criterion", "values", "zone", "held", "failed"), rows)],
        notices=tested["warnings"],
    )


def _site_answer(site: Json) -> Iterator[str]:
    count = len(site["soils"])
    judged = sum(not soil["undecided"] for soil in site["soils"])
    whom = "the soil" if count == 1 else f"all {count:,} soils"
    if not judged or site["largest"] is None:
        yield "No range of D15 can be given: no soil could be judged on retention and flow."
    elif site["d15"]:
        whom = whom if judged == count else f"the {judged:,} of {count:,} soils that could be judged"
        yield f"A D15 of {window_text(site['d15'])} mm suits {whom}."
    else:
        yield f"No D15 is sure to suit {whom}, so the filter must be zoned or built in layers."
    for end, words in (("least", "At least"), ("largest", "At most")):
        if names := site["set_by"][end]:
            rules = dict.fromkeys(soil[f"{end}_by"] for soil in site["soils"] if soil["soil"] in names)
            size = rounded(site[end], up=end == "least")
            yield f"{words} {size} mm, by {listing(map(str, rules))}, for {listing(names, most=3)}."
    if most := site["most_suited"]:
        yield f"A D15 of {window_text(most['d15'])} mm suits the most: {most['count']:,} of {count:,}."
    if given := site["filter"]:
        yield f"The filter as given, with {given['d15']:.3g} mm, suits {given['suits']:,} of {count:,}."


def _tightest(site: Json) -> list[Json]:
    """The soils that need the coarsest filters, then those that need the finest.

    The last of each is the one that sets that end of the range that suits most, if there is such a range.
    """
    soils = site["soils"]
    most = site["most_suited"]
    chosen = []
    for key in (lambda at: -soils[at]["least"], lambda at: soils[at]["largest"] or math.inf):
        ranked = sorted(range(len(soils)), key=key)
        suited = [at for at in ranked if most and soils[at]["soil"] not in most["left_out"]]
        if suited and suited[0] not in ranked[:SOILS_AT_EACH_END]:
            ranked.insert(SOILS_AT_EACH_END - 1, suited[0])
        chosen += ranked[:SOILS_AT_EACH_END]
    return [soils[at] for at in dict.fromkeys(chosen)]


def _definitions(*, granular: bool) -> Iterator[Step]:
    cut = "at 4.75 mm, or at a gap if that is finer" if granular else "at a gap, if it has one"
    sizes = f"d15 is the whole soil's. A, the % finer than 0.075 mm, and d85 are those after a cut {cut}"
    yield Step("Sizes", sizes, "", sheets.CORPS)
    yield Step(
        "Fines", "From 40 % in what passes 4.75 mm, the rules for soils without cohesion are set aside", ""
    )
    if granular:
        yield Step("Sherard & Dunnigan", f"In mm. {sheets.FINES_LIMIT}", "", sheets.SHERARD)


def _soil_cells(check: Json) -> list[str]:
    base = check["regraded_for_limits"]
    cut = f"{base['cut']:.3g}" if base and base["kept"] < 100 else "-"
    d15, fines, base_fines, d85 = (ends_text(check[key]) for key in ("d15", "fines", "base_fines", "d85"))
    return [d15, fines, cut, base_fines, d85]


def _limit_cells(soil: Json) -> Iterator[str]:
    for end in ("least", "largest"):
        rule = soil[f"{end}_by"]
        yield rounded(soil[end], up=end == "least") if rule else "-"
        yield rule or ""


def _counts(checks: Sequence[Json]) -> Table:
    counts: dict[str, Counter[str]] = {}
    rules: dict[str, dict[str, None]] = {}
    for rule in (rule for check in checks for rule in check["criteria"]):
        counts.setdefault(rule["name"], Counter())[rule["verdict"] if rule["decides"] else "set-aside"] += 1
        rules.setdefault(rule["name"], {})[sheets.rule_text(rule)] = None
    rows = [
        [name, " or ".join(rules[name]), *(str(tally[key]) for key in _VERDICTS), sheets.source_of(name)]
        for name, tally in counts.items()
    ]
    return Table("Pairs by criterion", ("criterion", "rule", *_VERDICTS, SOURCE), rows)


def _worst(checks: Sequence[Json], *, named: bool) -> Table:
    def order(check: Json) -> tuple[int, int]:
        return _VERDICTS.index(check["verdicts"]["retention"]), _VERDICTS.index(check["verdict"])

    # A row with two names takes two lines.
    most = MOST_PAIRS // 2 if named else MOST_PAIRS
    rows = [
        [
            f"{check['soil']}, {check['filter']}" if named else check["soil"],
            *_soil_cells(check),
            value_text(check["criteria"][0]),
            next(value_text(rule) for rule in check["criteria"] if rule["name"] == "stability-soil"),
            ", ".join(sheets.deciding(check, "fail")) or "none",
        ]
        for check in sorted(checks, key=order)[:most]
    ]
    title = "The pairs"
    if len(rows) < len(checks):
        title = f"The first {len(rows)}, worst verdicts first; --csv gives them all"
    return Table(title, ("soil", *_SOIL, "D15 or O95", "H/F", "fails"), rows)


def _every_pair(checks: Sequence[Json]) -> Table:
    needs = list(dict.fromkeys(need for check in checks for need in check["verdicts"]))
    rows = [
        [
            *(check[key] for key in ("soil", "filter", "verdict")),
            *(check["verdicts"].get(need, "") for need in needs),
            ends_text(check["ineffective_retention_range"] or (0, None)),
            check["zone"] or "-",
        ]
        for check in checks
    ]
    title = "The pairs; --csv adds the reasons for each"
    return Table(title, ("soil", "filter", "verdict", *needs, "pr", "zone"), rows)


def _unknown(checks: Sequence[Json]) -> Iterator[str]:
    """Why each criterion is unknown, in the words of its commonest case."""
    reasons: dict[str, Counter[str]] = {}
    for check in checks:
        for name, reason in sheets.deciding(check, "unknown").items():
            reasons.setdefault(name, Counter())[reason] += 1
    for name, tally in reasons.items():
        reason, count = tally.most_common(1)[0]
        yield f"In {counted(count, 'pair')}, {name} {reason}."


def _each_kind_once(checks: Sequence[Json]) -> Iterator[Notice]:
    """In the words of its first case."""
    cases: dict[str, list[Notice]] = {}
    for notice in (notice for check in checks for notice in check["warnings"]):
        cases.setdefault(notice["code"], []).append(Notice.from_dict(notice))
    cases.pop("criteria-disagree", None)
    for first, *others in cases.values():
        alike = all(other == first for other in others)
        if alike and len(others) + 1 == len(checks):
            yield first
        else:
            where = f"In {counted(len(others) + 1, 'pair')}{'' if alike else ', for example'}"
            yield Notice(first.code, f"{where}: {first.finding}", first.remedy, first.level)
