"""An audit in words, tables and map layers."""

from services.core.errors import listed
from services.core.process import Layer, Rows
from services.core.schema import Notice
from services.engines.access_audit.inputs import AuditInputs
from services.engines.access_audit.result import AuditResult, FeatureTest
from services.zones.maps import zone_layers
from services.zones.schema import SIGNIFICANCE


def answer(result: AuditResult) -> str:
    summary = result.summary
    if summary.stations == 0:
        return f"None of the {summary.zones:,} zones has a station, so there is nothing to compare."
    unserved_share = summary.population_without_station / summary.population
    text = (
        f"{summary.zones_with_station:,} of {summary.zones:,} zones have a station, "
        f"{unserved_share:.0%} of residents live in a zone with none, and the Gini index of "
        f"{summary.counted} per resident is {result.inequality.gini:.2f}"
    )
    significant = [
        (test.r_present, name)
        for name, test in result.features.items()
        if test.r_present and test.p is not None and test.p <= SIGNIFICANCE
    ]
    if not significant:
        return text + "."
    # Rounded, so that a share and its complement tie and the first of them is named.
    r, name = max(significant, key=lambda pair: round(abs(pair[0]), 9))
    return (
        f"{text}; having a station is most associated with {'higher' if r > 0 else 'lower'} "
        f"{name.replace('_', ' ')} (r = {r:.2f})."
    )


def warnings(features: dict[str, FeatureTest]) -> list[Notice]:
    message = (
        "These are associations between zones. They show no cause, and need not hold for "
        "individuals. The p-values treat zones as independent, and each test as the only one."
    )
    notices = [Notice(code="associations_only", message=message)]
    if untested := [name for name, test in features.items() if test.note]:
        message = f"Some tests cannot be made for {listed(untested)}; each one's `note` says why."
        notices.append(Notice(code="untestable_features", message=message))
    return notices


def tables_of(result: AuditResult) -> dict[str, Rows]:
    data = result.model_dump()
    lorenz = data["inequality"].pop("lorenz")
    tables = {
        "zones": data["zones"],
        "summary": [data["summary"] | data["inequality"]],
        "features": [{"feature": name, **test} for name, test in data["features"].items()],
        "groups": [{"group": name, **access} for name, access in data["groups"].items()],
        "lorenz": lorenz,
        "set_aside": data["set_aside"],
    }
    if split := data["income_split"]:
        tables["income_split"] = [
            {"band": band, "threshold": split["threshold"], **split[band]}
            for band in ("lower", "higher")
        ]
    return {name: rows for name, rows in tables.items() if rows}


def layers_of(inputs: AuditInputs, result: AuditResult) -> list[Layer]:
    return zone_layers(inputs, "Access by zone", tables_of(result)["zones"])
