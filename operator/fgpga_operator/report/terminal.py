"""`fgpga plan`'s results, for people."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from fgpga import Placement
from fgpga_operator.api.routing import SHOWN
from fgpga_operator.api.spec import Spec
from fgpga_operator.model.lookups import grouped
from fgpga_operator.model.snapshot import Snapshot
from fgpga_operator.planning.plan import Plan, Verdict
from fgpga_operator.planning.pricing import Traffic
from fgpga_operator.report.output import Preview
from fgpga_operator.report.result_table import result_notes, result_rows
from fgpga_operator.report.status import basis_notes, changes, forgone_notes
from fgpga_operator.report.tables import FittedTable, new_table
from fgpga_operator.report.text import figure, percent, printable

ROUTING_COLUMNS = "Calls to", "Now", "Planned", "Busiest replica", "Why not closer"
_NOTED = "Applied", "TrafficCurrent", "AsExpected"


def show(*renderables: RenderableType) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = max(console.width, 120)
    with console.capture() as captured:
        console.print(*renderables)
    print("\n".join(line.rstrip() for line in captured.get().rstrip().splitlines()))


def render(snapshot: Snapshot, result: Preview) -> RenderableType:
    graph, outcome, *_ = result
    title = Text(printable(f"ComponentGraph {graph.key}"), "bold")
    if isinstance(outcome, Verdict):
        return Group(Text.assemble(title, ": ", (f"no plan ({outcome.reason})", "red")), "")
    sections = map(section, _sections(snapshot, result, outcome))
    return Group(Text.assemble(title, ": ", headline(result, outcome)), *sections, "")


def headline(result: Preview, plan: Plan) -> Text:
    caveats = f" ({'; '.join(result.caveats)})" if result.caveats else ""
    forgone = "".join(f". {note.removesuffix('.')}" for note in forgone_notes(plan)[:1])
    return Text.assemble(_outcome(result, plan), printable(caveats), (printable(forgone), "yellow"))


def _outcome(result: Preview, plan: Plan) -> Text:
    if result.what_if:
        was = f", against {figure(plan.before.cost)} now" if plan.before else ""
        return Text(
            printable(f"{result.what_if}, the cost would be {figure(plan.after.cost)}{was}")
        )
    if plan.saving is None:
        return Text("not all placed yet; this is where its pods should go")
    if not (told := changes(plan)):
        return Text("nothing to move", "green")
    if plan.after.cost > (plan.before or plan.after).cost:
        return Text(f"{told} would keep the graph's rules, at a higher cost", "yellow")
    return Text(f"{told} cuts the cost by {percent(plan.saving / 100)}", "bold green")


def _sections(snapshot: Snapshot, result: Preview, plan: Plan) -> Iterator[RenderableType]:
    yield _figures(result, plan)
    if measured := result_rows(result.status, plan):
        yield _measured(*measured)
    yield _nodes(snapshot, plan)
    if plan.moves:
        table = new_table("Pod to move", "From", "To")
        for move in plan.moves:
            ends = (_located(snapshot, node) for node in (move.source, move.target))
            table.add_row(*(Text(printable(cell)) for cell in (move.pod, *ends)))
        yield table
    if shown := routing_rows(result, plan):
        yield _routing(shown)
    if plan.advice.prefer_same_zone:
        yield _advice(plan)
    if plan.requests_at_risk:
        yield Text("\n".join(map(printable, risks(plan))), "yellow")
    yield Text("\n".join(map(printable, notes(snapshot, result, plan))), "dim")


def section(content: RenderableType) -> RenderableType:
    fitted = FittedTable(content) if isinstance(content, Table) else content
    return Padding(fitted, (1, 0, 0, 2), expand=False)


def risks(plan: Plan) -> list[str]:
    by_reason = grouped(plan.requests_at_risk, plan.requests_at_risk.__getitem__)
    return [f"Requests to {', '.join(who)} may fail: {why}." for why, who in by_reason.items()]


def notes(snapshot: Snapshot, result: Preview, plan: Plan) -> list[str]:
    found = forgone_notes(plan)[1:] + [
        f"{', '.join(who)} {'are not moved. For each' if who[1:] else 'is not moved'}: {why}."
        for why, who in grouped(plan.pinned, plan.pinned.__getitem__).items()
    ]
    found += [c.message for c in result.status.conditions if c.type in _NOTED]
    return [*found, *result_notes(result.status.result), *basis_notes(snapshot, plan)]


def cost_unit(spec: Spec) -> str:
    rate = f"{spec.unit.lower()}/s"
    return f"{rate} x ms" if spec.objective == "Latency" else f"{rate} across zones"


def _figures(result: Preview, plan: Plan) -> Table:
    spec = result.graph.spec
    assert spec is not None

    def cells(traffic: Traffic | None) -> list[str]:
        if traffic is None:
            return ["-"] * 3
        cost = f"{traffic.cost:,.1f}" if traffic.cost >= 10 else f"{traffic.cost:.3g}"
        parts = traffic.cross_node, traffic.cross_zone
        return [cost, *(percent(part / (traffic.total or 1)) for part in parts)]

    table = new_table("", "Before", "After")
    for column in table.columns[1:]:
        column.justify = "right"
    labels = f"Cost ({cost_unit(spec)})", "Traffic between nodes", "Traffic between zones"
    for row in zip(labels, cells(plan.before), cells(plan.after), strict=True):
        table.add_row(*row)
    if result.status.routing:
        loads = (
            f"{each.busiest_replica:.0%}" if each else "-" for each in (plan.before, plan.after)
        )
        table.add_row("Busiest replica (of an even share)", *loads)
    if plan.bill:
        amounts = (
            "-" if x is None else f"{x:,.2f}" for x in (plan.bill.current, plan.bill.planned)
        )
        table.add_row(f"Monthly cross-zone bill (at {spec.cross_zone_price:g} a GB)", *amounts)
    return table


def _measured(header: list[str], *rows: list[str]) -> Table:
    table = new_table(*header)
    for column in table.columns[1:]:
        column.justify = "right"
    for row in rows:
        table.add_row(*row)
    return table


def routing_rows(result: Preview, plan: Plan) -> list[tuple[str, str, str, str, str]]:
    """As ROUTING_COLUMNS. Without spec.routing, only what the user has routed."""
    return [
        (
            name,
            each.current,
            SHOWN[plan.routing[name]],
            f"{each.busiest_replica:.0%}",
            each.why_not_closer or "-",
        )
        for name, each in plan.advice.details.items()
        if name in (result.status.routing or ())
    ]


def _routing(rows: list[tuple[str, str, str, str, str]]) -> Table:
    table = new_table(*ROUTING_COLUMNS)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def _advice(plan: Plan) -> Table:
    table = new_table(
        f"With {plan.advice.zone_spelling} for", "Cross-zone traffic falls by", "Busiest replica"
    )
    for advice in plan.advice.prefer_same_zone:
        worth = "" if advice.monthly_saving is None else f" ({advice.monthly_saving:,.2f} a month)"
        table.add_row(
            Text(printable(advice.component)),
            f"{advice.saving / plan.after.cross_zone:.0%}{worth}",
            f"{advice.busiest_replica:g} x an even share",
        )
    return table


def _nodes(snapshot: Snapshot, plan: Plan) -> Table:
    before, after = _by_node(plan.current), _by_node(plan.placement)
    table = new_table("Zone", "Node", "Before", "After")
    nodes = (snapshot.nodes[name] for name in before.keys() | after.keys())
    for node in sorted(nodes, key=lambda node: (node.zone, node.name)):
        now, then = before.get(node.name, {}), after.get(node.name, {})
        table.add_row(
            Text(printable(node.zone or "-")),
            Text(printable(node.name)),
            _tenants(now, then, "red"),
            _tenants(then, now, "green"),
        )
    return table


def _by_node(placement: Placement) -> Mapping[str, Mapping[str, int]]:
    nodes: defaultdict[str, dict[str, int]] = defaultdict(dict)
    for component, counts in sorted(placement.items()):
        for node, count in counts.items():
            nodes[node][component] = count
    return nodes


def _tenants(counts: Mapping[str, int], otherwise: Mapping[str, int], colour: str) -> Text:
    """Those that the other column lacks are coloured."""
    names = [
        Text(name + (f"({count})" if count > 1 else ""), colour * (count > otherwise.get(name, 0)))
        for name, count in counts.items()
    ]
    return Text(", ").join(names) if names else Text("-", "dim")


def _located(snapshot: Snapshot, name: str) -> str:
    zone = snapshot.nodes[name].zone
    return f"{name} ({zone})" if zone else name
