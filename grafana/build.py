"""Writes the dashboards in dashboards/, through Grafana's own typed builders.

    pip install -r grafana/requirements.txt
    python grafana/build.py [--check]

With --check it writes nothing, and fails if a file is out of date or off Grafana's schema.
"""

import json
import sys
from pathlib import Path
from typing import Any, TypeAlias

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

SOURCE = model.DataSourceRef(type_val="prometheus", uid="icnlab-prometheus")
RUN = 'run=~"$run"'
NODE = f'{RUN}, node=~"$node"'
EVENT = "{{event}}: {{action}} {{target}}"

# Fields of the Prometheus data source. The schema leaves an annotation open to its data source.
ANNOTATION_FIELDS = {
    "step": "1s",
    "titleFormat": "{{action}} {{target}}",
    "textFormat": "Event {{event}} of {{run}}",
    "useValueForTime": True,
}

# An expression and its legend.
Query = tuple[str, str]
Panel: TypeAlias = timeseries.Panel | stat.Panel | bargauge.Panel


def rate(name: str, by: str, selector: str = RUN) -> str:
    """The rate of a counter, summed. Runs are always kept apart."""
    labels = f"run, {by}" if by else "run"
    return f"sum by ({labels}) (rate(icnlab_{name}{{{selector}}}[$__rate_interval]))"


def last(name: str, selector: str = RUN) -> str:
    """The last value in the time range, so that a panel still shows a run that has ended.

    It keeps only the series that were in the run's last scrape, because an earlier run of the same
    name leaves series behind. That suits the orchestrator's series, which are scraped together.
    """

    def last_scraped(series: str) -> str:
        return f"max_over_time(timestamp({series})[$__range:1s])"

    series = f"icnlab_{name}{{{selector}}}"
    latest = f"max by (run) ({last_scraped(f'icnlab_run_info{{{RUN}}}')})"
    is_current = f"{last_scraped(series)} >= on (run) group_left () {latest}"
    return f"(last_over_time({series}[$__range]) and ({is_current}))"


def total(name: str, selector: str = RUN) -> str:
    return f"sum by (run) ({last(name, selector)})"


def quantiles(name: str, *percents: int) -> list[Query]:
    buckets = rate(f"{name}_bucket", "le")
    return [(f"histogram_quantile({p / 100}, {buckets})", f"p{p} {{{{run}}}}") for p in percents]


def lookups_hit(by: str) -> str:
    hits, misses = (rate(f"cache_{kind}_total", by, NODE) for kind in ("hits", "misses"))
    return f"{hits} / ({hits} + {misses})"


def target(query: Query, index: int = 0) -> prometheus.Dataquery:
    expression, legend = query
    built = prometheus.Dataquery().datasource(SOURCE).ref_id(chr(ord("A") + index))
    return built.expr(expression).legend_format(legend)


def lines(title: str, unit: str, *queries: Query) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    panel = timeseries.Panel().title(title).unit(unit).min(0).span(12).height(8)
    panel.legend(legend.placement(style.LegendPlacement.BOTTOM))
    panel.show_points(style.VisibilityMode.NEVER)
    return panel.targets([target(query, index).range() for index, query in enumerate(queries)])


def stacked(title: str, unit: str, query: Query) -> timeseries.Panel:
    stacking = common.StackingConfig().mode(style.StackingMode.NORMAL)
    return lines(title, unit, query).stacking(stacking).fill_opacity(35)


def steps(title: str, query: Query) -> timeseries.Panel:
    panel = lines(title, "short", query).decimals(0)
    return panel.line_interpolation(style.LineInterpolation.STEP_AFTER)


def last_value() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def figure(title: str, unit: str, expression: str) -> stat.Panel:
    panel = stat.Panel().title(title).unit(unit).span(6).height(4).reduce_options(last_value())
    panel.color_mode(style.BigValueColorMode.NONE).graph_mode(style.BigValueGraphMode.NONE)
    return panel.with_target(target((expression, "{{run}}")).instant())


def bars(title: str, unit: str, expression: str) -> bargauge.Panel:
    blue = dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue")
    panel = bargauge.Panel().title(title).unit(unit).min(0).span(8).height(9).color_scheme(blue)
    panel.orientation(style.VizOrientation.HORIZONTAL).display_mode(style.BarGaugeDisplayMode.BASIC)
    return panel.reduce_options(last_value()).with_target(target((expression, EVENT)).instant())


def share_of_begun(outcome: str) -> str:
    """As a share of the requests that end, an outage would have a perfect hit ratio."""
    ended = rate("requests_total", "", f'{RUN}, outcome=~"{outcome}"')
    # After a repair, the requests that have waited end on top of the new ones.
    return f"clamp_max({ended} / ({rate('requests_begun_total', '')} > 0), 1)"


def service() -> list[Panel]:
    return [
        lines(
            "Answers and failures, as shares of the requests that begin",
            "percentunit",
            (share_of_begun("cache|producer"), "answered {{run}}"),
            (share_of_begun("failed"), "failed {{run}}"),
        ),
        lines("Waiting requests", "short", (f"icnlab_requests_waiting{{{RUN}}}", "{{run}}")),
    ]


def overview() -> list[Panel]:
    cached = f'{RUN}, outcome="cache"'
    requests = total("requests_total")
    all_requests = f"({requests} + {total('application_requests_total')})"
    latency_sum, answered = "request_latency_seconds_sum", "request_latency_seconds_count"
    waiting = f"sum by (run) (avg_over_time(icnlab_requests_waiting{{{RUN}}}[$__rate_interval]))"
    return [
        figure("Requests", "short", requests),
        figure("Hit ratio", "percentunit", f"{total('requests_total', cached)} / {requests}"),
        figure("Mean latency", "s", f"{total(latency_sum)} / {total(answered)}"),
        figure("Energy per request", "short", f"{total('run_energy_total')} / {all_requests}"),
        lines(
            "Hit ratio",
            "percentunit",
            (share_of_begun("cache"), "of requests {{run}}"),
            (lookups_hit(""), "of lookups {{run}}"),
        ),
        lines(
            "Latency",
            "s",
            (f"{rate(latency_sum, '')} / {rate(answered, '')}", "mean of answered {{run}}"),
            *quantiles("request_latency_seconds", 50, 95, 99),
            (f"{waiting} / ({rate('requests_begun_total', '')} > 0)", "mean wait of all {{run}}"),
        ).description(
            "In an outage only near caches answer, and quickly. The mean wait also counts the "
            "requests that have no answer: it is those waiting over those that begin a second."
        ),
        *service(),
        stacked("Traffic", "bps", (f"8 * {rate('sent_bytes_total', 'type', NODE)}", "{{type}}")),
        stacked("Energy per second", "short", (rate("energy_total", "kind", NODE), "{{kind}}")),
        stacked("Requests", "reqps", (rate("requests_total", "outcome"), "{{outcome}}")),
        lines("Timer lateness", "s", *quantiles("timer_lateness_seconds", 50, 99)).description(
            "How late each hop ran. What is less than the next link's delay costs no latency."
        ),
        lines(
            "Lateness as a share of latency",
            "percentunit",
            (f"{rate('request_lateness_seconds_total', '')} / {rate(latency_sum, '')}", "{{run}}"),
        ).description("From 2%, the machine is not keeping time and latency is too high."),
    ]


def nodes() -> list[Panel]:
    def each(title: str, unit: str, expression: str) -> timeseries.Panel:
        return lines(title, unit, (expression, "{{node}}"))

    link_load = f"topk(10, 8 * {rate('link_sent_bytes_total', 'node, peer', NODE)})"
    return [
        each("Hits over lookups", "percentunit", lookups_hit("node")),
        each("Cache occupancy", "percentunit", f"icnlab_cache_occupancy_ratio{{{NODE}}}"),
        each("Evictions", "ops", rate("cache_evictions_total", "node", NODE)),
        each("PIT entries", "short", f"icnlab_pit_entries{{{NODE}}}"),
        each("Traffic sent", "bps", f"8 * {rate('sent_bytes_total', 'node', NODE)}"),
        each("Energy per second", "short", rate("energy_total", "node", NODE)),
        lines("Busiest links", "bps", (link_load, "{{node}} to {{peer}}")),
        each("Load on producers", "reqps", rate("producer_served_total", "node", NODE)),
    ]


def chaos() -> list[Panel]:
    cut = f'sum by (run, state) (icnlab_link_state{{{RUN}, state!="up"}})'
    failed = rate("requests_total", "", f'{RUN}, outcome="failed"')
    return [
        steps("Edge-degree", (f"icnlab_edge_degree{{{NODE}}}", "{{node}}")).span(24).height(10),
        *service(),
        bars("Edge-degree reconverged", "s", last("chaos_event_reconvergence_seconds")).description(
            "Until every edge-degree was right, which says nothing of routes or service. "
            "An event after which they never were has no bar."
        ),
        bars("EDP messages by event", "short", last("chaos_event_edp_messages")),
        bars("Failed requests by event", "short", last("chaos_event_failed_requests")),
        steps("Nodes with a wrong degree", (f"icnlab_wrong_degrees{{{RUN}}}", "{{run}}")),
        steps(
            "Links cut",
            (cut, "{{state}}"),
        ),
        lines("EDP frames", "pps", (rate("edp_messages_total", "type", NODE), "{{type}}")),
        lines(
            "Losses per second",
            "short",
            (rate("link_dropped_packets_total", "reason", NODE), "packets: {{reason}}"),
            (rate("pit_drops_total", "", NODE), "Interests: full PIT"),
            (failed, "requests"),
        ),
        steps(
            "Consumers at each router",
            (f"count by (run, router) (icnlab_consumer_attached{{{RUN}}})", "{{router}}"),
        ),
        lines("Contents cached", "short", (f"icnlab_cache_items{{{NODE}}}", "{{node}}")),
        lines("Failovers", "ops", (rate("failovers_total", "", NODE), "{{run}}")),
    ]


def variable(name: str, series: str) -> dashboard.QueryVariable:
    built = dashboard.QueryVariable(name).label(name.title()).datasource(SOURCE)
    built.query(f"label_values({series}, {name})").sort(model.VariableSort.ALPHABETICAL_ASC)
    built.refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    built.current(model.VariableOption(text="All", value="$__all"))
    return built.multi(True).include_all(True).all_value(".*")


def board(name: str, panels: list[Panel]) -> Any:
    events = (
        dashboard.AnnotationQuery().name("Chaos events").datasource(SOURCE).icon_color("orange")
    )
    others = dashboard.DashboardLink("icnlab").type(model.DashboardLinkType.DASHBOARDS)
    built = (
        dashboard.Dashboard(f"icnlab: {name}")
        .uid(f"icnlab-{name}")
        .tags(["icnlab"])
        .time("now-5m", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.tags(["icnlab"]).include_vars(True).keep_time(True))
        .with_variable(variable("run", "icnlab_run_info"))
        .with_variable(variable("node", f"icnlab_node_up{{{RUN}}}"))
        .annotation(events.expr(f"1000 * icnlab_chaos_event_timestamp_seconds{{{RUN}}}"))
    )
    for number, panel in enumerate(panels, 1):
        built.with_panel(panel.id(number).datasource(SOURCE))
    document = plain(built.build())
    # Reading drops any key that the schema lacks, and refuses a value that is not in its enums.
    if plain(model.Dashboard.from_json(document)) != document:
        sys.exit(f"the {name} dashboard does not survive being read by Grafana's schema")
    document["annotations"]["list"][0].update(ANNOTATION_FIELDS)
    return document


def plain(built: model.Dashboard) -> Any:
    return json.loads(JSONEncoder().encode(built))


def main() -> None:
    register_default_plugins()
    for panels in (overview, nodes, chaos):
        path = Path(__file__).parent / "dashboards" / f"{panels.__name__}.json"
        text = json.dumps(board(panels.__name__, panels()), indent=2) + "\n"
        if "--check" not in sys.argv:
            path.write_text(text)
        elif path.read_text() != text:
            sys.exit(f"{path} is not what {Path(__file__).name} writes")


if __name__ == "__main__":
    main()
