"""Prints the Grafana dashboard. `make generate` stores it in the chart."""

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    table,
    timeseries,
)
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")
_GRAPHS = 'namespace=~"$namespace", graph=~"$graph"'


def gauge(metric, placement=None, by=""):
    """Summed over graphs. During a failover, two replicas may report the same one."""
    matchers = _GRAPHS + (f', placement="{placement}"' if placement else "")
    once = f"max by ({', '.join(filter(None, ('namespace, graph', by)))}) ({metric}{{{matchers}}})"
    return f"sum by ({by}) ({once})" if by else f"sum({once})"


def increase(metric, by=""):
    return f"sum by ({by}) (increase({metric}{{{_GRAPHS}}}[$__rate_interval]))"


def panel(kind, title, description, unit, queries, span, height=8, instant=False):
    built = kind.Panel().title(title).description(description).datasource(SOURCE).unit(unit)
    for letter, (legend, expression) in zip("ABCDEF", queries.items(), strict=False):
        query = prometheus.Dataquery().expr(expression).legend_format(legend).ref_id(letter)
        if kind is table:
            query = query.format(PromQueryFormat.TABLE)
        built = built.with_target(query.instant() if instant else query.range())
    return built.span(span).height(height)


def steps(*colours_from):
    listed = [model.Threshold(value=value, color=colour) for colour, value in colours_from]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(listed)


def latest():
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def number(title, description, unit, expression, *colours_from):
    built = panel(stat, title, description, unit, {title: expression}, 4, 4, instant=True)
    return built.reduce_options(latest()).thresholds(steps(*colours_from or [("text", None)]))


def lines(title, description, unit, queries, span):
    legend = common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM)
    built = panel(timeseries, title, description, unit, queries, span).min(0).line_width(2)
    return built.legend(legend.display_mode(kinds.LegendDisplayMode.LIST))


def stacked(built):
    return built.fill_opacity(60).stacking(common.StackingConfig().mode(kinds.StackingMode.NORMAL))


def overview():
    current, planned = (gauge("fgpga_cut_size", when) for when in ("current", "planned"))
    total, off_node, off_zone = (
        gauge("fgpga_traffic"),
        *(gauge(f"fgpga_cross_{part}_traffic", "current") for part in ("node", "zone")),
    )
    peak = f"max_over_time(({current})[$__range:$__interval])"
    return [
        number(
            "Saved",
            "The cost now against its peak in this time range.",
            "percentunit",
            f"1 - {current} / ({peak} > 0)",
            ("green", None),
        ),
        number(
            "Still to save",
            "The plan against the cost now.",
            "percentunit",
            f"({current} - {planned}) / clamp_min({current}, 1e-12)",
        ),
        number("Cost", "Where the pods really are.", "short", current),
        number(
            "Cross-zone bill",
            "A month, for graphs in Bytes.",
            "short",
            gauge("fgpga_monthly_cross_zone_bill", "current"),
        ),
        number(
            "Moves left", "Pods that are not on a planned node.", "none", gauge("fgpga_moves_left")
        ),
        number(
            "Pods at the gate",
            "In the whole cluster.",
            "none",
            "max(fgpga_gated_pods)",
            ("green", None),
            ("orange", 1),
        ),
        lines(
            "Current and planned cost",
            "Traffic times link cost.",
            "short",
            {"current": current, "planned": planned},
            12,
        ),
        stacked(
            lines(
                "Where traffic goes",
                "In the graphs' own unit, per second.",
                "short",
                {
                    "same node": f"{total} - {off_node}",
                    "same zone": f"{off_node} - {off_zone}",
                    "cross zone": off_zone,
                },
                12,
            )
        ),
    ]


def details():
    costliest = f"topk(10, {gauge('fgpga_flow_cost', 'current', 'from, to')})"
    flows = panel(
        bargauge,
        "Costliest flows",
        "Now.",
        "short",
        {"{{from}} → {{to}}": costliest},
        12,
        instant=True,
    )
    round_trips = {"": "max by (from_zone, to_zone) (fgpga_zone_round_trip_seconds)"}
    heat_map = panel(
        table,
        "Round trips between zones",
        "As plans assume them.",
        "s",
        round_trips,
        12,
        instant=True,
    )
    matrix = {"rowField": "from_zone", "columnField": "to_zone", "valueField": "Value"}
    coloured = [
        model.DynamicConfigValue(id_val="custom.cellOptions", value={"type": "color-background"}),
        model.DynamicConfigValue(id_val="color", value={"mode": "continuous-GrYlRd"}),
    ]
    moves = {"moved": increase("fgpga_moves_total"), "failed": increase("fgpga_failed_moves_total")}
    loads = f'fgpga_service_load{{{_GRAPHS}, placement="current"}}'
    reasons = {"{{reason}}": gauge("fgpga_graph_reason", by="reason")}
    landings = {"{{result}}": increase("fgpga_landings_total", "result")}
    searches = (increase(f"fgpga_solve_duration_seconds_{part}") for part in ("sum", "count"))
    coverage = {
        "nodes heard": "max(fgpga_latency_nodes_heard_ratio)",
        "pairs measured": "max(fgpga_latency_coverage_ratio)",
    }
    return [
        flows.orientation(kinds.VizOrientation.HORIZONTAL)
        .reduce_options(latest())
        .min(0)
        .thresholds(steps(("blue", None))),
        heat_map.with_transformation(
            model.DataTransformerConfig(id_val="groupingToMatrix", options=matrix)
        ).override_by_field_type("number", coloured),
        lines(
            "Busiest replica of each Service",
            "Of an even share, under its routing now. `fgpga explain` says why that is not closer.",
            "percentunit",
            {"{{component}}: {{routing}}": f"max by (component, routing) ({loads})"},
            16,
        ),
        lines(
            "Routing loosened",
            "Times that scaling or a lost pod would have overloaded a replica.",
            "none",
            {"loosened": increase("fgpga_routing_loosened_total")},
            8,
        ),
        lines("Moves", "Pods moved, and moves given up.", "none", moves, 8),
        stacked(
            lines("Why graphs move or wait", "Graphs by their Ready reason.", "none", reasons, 8)
        ),
        lines("New pods", "By where the scheduler put them.", "none", landings, 8),
        lines(
            "Solver time",
            "The mean of one search.",
            "s",
            {"search": "{} / ({} > 0)".format(*searches)},
            12,
        ).show_points(kinds.VisibilityMode.ALWAYS),
        lines(
            "Probe coverage",
            "Large clusters measure few pairs by design.",
            "percentunit",
            coverage,
            12,
        ).max(1),
    ]


def measured():
    """Empty for graphs without the preset Conntrack."""

    def of(metric, **labels):
        matchers = _GRAPHS + "".join(f', {name}="{value}"' for name, value in labels.items())
        return f"sum(max by (namespace, graph) (fgpga_measured_{metric}{{{matchers}}}))"

    counted = " and on (namespace, graph) fgpga_measured_monthly_cross_zone_bill"

    def planned(metric):
        series = f'{metric}{{{_GRAPHS}, placement="planned"}}{counted}'
        return f"sum(max by (namespace, graph) ({series}))"

    def crossing(part):
        queries = {
            "before": of("bytes_per_second", crossing=part, period="before"),
            "measured": of("bytes_per_second", crossing=part, period="now"),
            "planned": planned(f"fgpga_cross_{part}_traffic"),
        }
        return lines(f"Measured between {part}s", "By the traffic agents.", "Bps", queries, 12)

    bills = {
        "before": of("monthly_cross_zone_bill", period="before"),
        "measured": of("monthly_cross_zone_bill", period="now"),
        "planned": planned("fgpga_monthly_cross_zone_bill"),
        "saved": of("monthly_saving"),
    }
    loads = {
        "{{workload}}": f"topk(5, max by (workload) (fgpga_measured_busiest_replica{{{_GRAPHS}}}))",
        "planned": f'max(fgpga_busiest_replica{{{_GRAPHS}, placement="planned"}}{counted})',
    }
    return [
        crossing("zone"),
        crossing("node"),
        lines("Measured bill", "A month, for traffic between zones.", "short", bills, 12),
        lines("Measured busiest replicas", "Of an even share of bytes.", "percentunit", loads, 12),
    ]


def variable(name, among=""):
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f"label_values(fgpga_graph_ready{among}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .current(model.VariableOption(selected=True, text="All", value="$__all"))
        .multi(True)
        .include_all(True)
        .all_value(".+")
    )


def build():
    board = (
        dashboard.Dashboard("fgpga")
        .uid("fgpga")
        .tags(["kubernetes", "placement"])
        .refresh("30s")
        .time("now-1h", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        .with_variable(variable("namespace"))
        .with_variable(variable("graph", '{namespace=~"$namespace"}'))
    )
    for identifier, each in enumerate((*overview(), *measured(), *details()), 1):
        board = board.with_panel(each.id(identifier))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build())


if __name__ == "__main__":
    print(build())
