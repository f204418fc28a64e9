"""A namespace's flows on their way from the operator to the `fgpga` command."""

from pydantic import BaseModel, Field

from fgpga_operator.api.status import Reason
from fgpga_operator.inputs.traffic.conntrack.blind_spots import blind_nodes, uncounted_edges
from fgpga_operator.inputs.traffic.conntrack.ledger import Books
from fgpga_operator.inputs.traffic.conntrack.reading import read_books
from fgpga_operator.kube.client import Api, ApiError
from fgpga_operator.kube.resources import path_of
from fgpga_operator.kube.tokens import request_token
from fgpga_operator.model.measured import Reading
from fgpga_operator.model.objects import WorkloadKey
from fgpga_operator.model.snapshot import Snapshot

FLOWS_PAGE = "flows"

_OPERATOR = "app.kubernetes.io/name=fgpga,app.kubernetes.io/component=operator"


class Question(BaseModel):
    token: str
    """In the body, because the API server's proxy keeps the Authorization header to itself."""
    namespace: str = Field(max_length=63)
    window: float = Field(gt=0, allow_inf_nan=False)


class Answer(BaseModel):
    edges: list[tuple[WorkloadKey, WorkloadKey, float]]
    unmatched: tuple[str, ...]
    unmatched_share: float
    advice: str
    problem: tuple[Reason, str] | None
    blind_nodes: list[str]
    """The part of the problem that is the installation's, and not the application's."""
    uncounted: list[tuple[WorkloadKey, WorkloadKey]]
    """Calls that are known to be made, though not all of their bytes are."""

    def as_reading(self) -> Reading:
        return Reading(
            edges={(caller, callee): rate for caller, callee, rate in self.edges},
            unmatched=self.unmatched,
            unmatched_share=self.unmatched_share,
            advice=self.advice,
            problem=self.problem,
        )


def answer_from(books: Books, snapshot: Snapshot, question: Question) -> Answer:
    homes = [question.namespace]
    reading = read_books(books, snapshot, homes, question.window, None)
    return Answer(
        edges=[(*edge, rate) for edge, rate in reading.edges.items()],
        unmatched=reading.unmatched,
        unmatched_share=reading.unmatched_share,
        advice=reading.advice,
        problem=reading.problem,
        blind_nodes=blind_nodes(books, homes),
        uncounted=uncounted_edges(books, homes, question.window),
    )


class NoAgentError(Exception):
    """It is not installed, as far as this user may know."""


async def ask_operator(api: Api, home: str, namespace: str, window: float) -> Answer:
    """Raises NoAgentError, or ApiError if the agent is there but its counts cannot be had."""
    try:
        services = (await api.get(path_of("Service", home), labelSelector=_OPERATOR))["items"]
    except ApiError as error:
        raise NoAgentError(f"cannot look for the traffic agent: {error}") from None
    for metadata in (service["metadata"] for service in services):
        if account := metadata.get("annotations", {}).get("fgpga.dev/conntrack-reader"):
            token = await request_token(api, home, account)
            question = Question(token=token, namespace=namespace, window=window)
            path = f"{path_of('Service', home, metadata['name'])}:metrics/proxy/{FLOWS_PAGE}"
            try:
                return Answer.model_validate(await api.create(path, question.model_dump()))
            except ValueError:
                raise ApiError("the operator's answer cannot be read") from None
    raise NoAgentError(f"no traffic agent is installed in {home}; set conntrack.enabled=true")
