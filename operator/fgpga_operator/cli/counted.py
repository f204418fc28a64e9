"""The traffic agents' counts, for `discover` and a live `plan`."""

from dataclasses import replace

from fgpga_operator.api.spec import TrafficSource, seconds
from fgpga_operator.cli.exits import complain
from fgpga_operator.inputs.discover.draft import Draft
from fgpga_operator.inputs.traffic.conntrack.remote import NoAgentError, ask_operator
from fgpga_operator.kube.client import Api, ApiError, connect
from fgpga_operator.model.graph import Graph
from fgpga_operator.model.measured import MOST_UNMATCHED_PERCENT, Reading
from fgpga_operator.model.objects import GraphKey

_SOURCE = TrafficSource(preset="Conntrack")


async def counted_draft(
    context: str | None, home: str, namespace: str | None, window: str, is_required: bool
) -> Draft | None:
    """None if there are no counts. Raises ValueError instead if they are required."""
    try:
        async with connect(context) as api:
            draft = Draft(namespace or api.namespace, unit="Bytes")
            answer = await ask_operator(api, home, draft.namespace, seconds(window))
        reading = answer.as_reading()
        if reading.problem and not (reading.edges or answer.uncounted):
            raise ValueError(f"namespace {draft.namespace}: {reading.problem[1]}")
    except (NoAgentError, ApiError, ValueError) as error:
        if is_required:
            raise ValueError(str(error)) from None
        if not isinstance(error, NoAgentError):
            complain(f"warning: the traffic agents' counts are not used: {error}")
        return None
    for (caller, callee), rate in reading.edges.items():
        draft.add(caller, callee, float(f"{rate:.4g}"))
    for caller, callee in answer.uncounted:
        draft.add(caller, callee)
    draft.tell_unmatched(reading)
    if reading.problem:
        draft.admit(f"the agents have blind spots. {reading.problem[1].removesuffix('.')}")
    draft.notes.append("Measured by the traffic agents. To follow the traffic, replace")
    draft.notes.append("flows with  trafficSource: {preset: Conntrack}")
    return draft


async def counted_graphs(
    api: Api, home: str, graphs: list[Graph]
) -> tuple[list[Graph], dict[GraphKey, Reading]]:
    """Reads for the graphs that the operator has not measured: new ones, and pure guesses."""
    result, readings = {graph.key: graph for graph in graphs}, {}
    for graph in graphs:
        asked = _with_agents(graph)
        if not (asked and asked.spec and (source := asked.spec.traffic_source)):
            continue
        try:
            answer = await ask_operator(api, home, graph.key.namespace, seconds(source.window))
        except NoAgentError:
            break
        except ApiError as error:
            complain(f"warning: the traffic agents' counts are not used: {error}")
            break
        if asked is not graph:
            if answer.problem or round(100 * answer.unmatched_share) > MOST_UNMATCHED_PERCENT:
                continue
            complain(
                f"ComponentGraph {graph.key}: measured traffic takes the place of its guesses "
                "here. For the operator to do so, give it trafficSource: {preset: Conntrack} and "
                "trafficUnit: Bytes."
            )
        result[graph.key] = asked
        readings[graph.key] = answer.as_reading()._replace(basis=asked.spec.traffic_basis)
    return list(result.values()), readings


def _with_agents(graph: Graph) -> Graph | None:
    if (spec := graph.spec) is None or graph.measured:
        return None
    if spec.uses_agents:
        return graph
    if spec.traffic_source or not spec.flows or not all(flow.guessed for flow in spec.flows):
        return None
    fields = spec.model_dump(exclude_unset=True) | {
        "trafficSource": _SOURCE,
        "trafficUnit": "Bytes",
    }
    # The plan in status was made for the guesses.
    status = graph.status.model_copy(update={"placement": None})
    return replace(graph, spec=spec.model_validate(fields), status=status)
