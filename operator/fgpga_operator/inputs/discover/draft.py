"""A graph in the making, and its YAML."""

import re
import textwrap
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

import yaml

from fgpga_operator import kinds
from fgpga_operator.api import names
from fgpga_operator.api.spec import KIND_PATTERN
from fgpga_operator.model.measured import MOST_UNMATCHED_PERCENT, Reading
from fgpga_operator.model.objects import WorkloadKey

_GUESSED_WEIGHT = 1
_MOST_NAMES = 100
_GUESS_NOTE = (
    "# Weights marked `guessed` only say that a call exists. Replace them, or add a\n"
    "# trafficSource, whose measurements take their place.\n"
)


@dataclass
class Draft:
    namespace: str
    weights: dict[tuple[WorkloadKey, WorkloadKey], float | None] = field(default_factory=dict)
    """None is a guess."""
    unit: str = "Requests"
    notes: list[str] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)
    _joined: set[WorkloadKey] = field(default_factory=set)

    def add(self, caller: WorkloadKey, callee: WorkloadKey, weight: float | None = None) -> None:
        if odd := [key for key in (caller, callee) if not re.fullmatch(KIND_PATTERN, key.kind)]:
            self.warn(f"{odd[0].name} is left out: {odd[0].kind[:80]!r} is no kind of workload")
            return
        edge = self._spelt_validly(caller), self._spelt_validly(callee)
        if caller != callee:
            self._joined |= {caller, callee}
        known = self.weights.get(edge)
        self.weights[edge] = known if weight is None else weight + (known or 0.0)

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def admit(self, gap: str) -> None:
        """What the draft lacks is also said in the file, which outlasts the terminal."""
        self.warn(gap)
        note = f"Partial: {gap}.".encode("unicode_escape").decode()
        self.notes += textwrap.wrap(note, 98, break_long_words=False, break_on_hyphens=False)

    def tell_unmatched(self, reading: Reading) -> None:
        percent = round(100 * reading.unmatched_share)
        share = f"{percent}% of the traffic matches no workload"
        if percent > MOST_UNMATCHED_PERCENT:
            tell = self.warn if reading.problem else self.admit
            tell(f"{share}, too much to move pods by; {reading.advice}".removesuffix("; "))
        elif percent:
            self.warn(share)
        for name in reading.unmatched:
            self.warn(f"{name} matches no workload, so its calls are left out")

    def tell_left_out(self, workloads: Collection[WorkloadKey]) -> None:
        alone = [key.name for key in workloads if key not in self._joined]
        if alone and self.weights:
            verb = "is" if len(alone) == 1 else "are"
            self.admit(
                f"{len(alone)} of {len(workloads)} workloads {verb} in no flow, so a plan covers "
                f"only part of the application: {listed(alone)}"
            )

    def render(self, name: str, states_namespace: bool) -> str:
        keys = sorted({key for edge in self.weights for key in edge})
        uses = Counter(key.name for key in keys)
        label = {key: key.name if uses[key.name] == 1 else self._long_name(key) for key in keys}
        components = [
            {"name": label[key], "workload": reference}
            for key in keys
            if (reference := self._reference(key, label[key]))
        ]
        flows = [
            {"from": label[a], "to": label[b], **_weight(weight)}
            for (a, b), weight in sorted(self.weights.items())
        ]
        spec: dict[str, Any] = {
            "mode": "Recommend",
            "spread": "Even",
            "routing": {"maxReplicaLoad": 125},
            "trafficUnit": self.unit,
        }
        graph = {
            "apiVersion": names.API_VERSION,
            "kind": names.KIND,
            "metadata": {
                "name": name,
                **({"namespace": self.namespace} if states_namespace else {}),
            },
            "spec": spec | ({"components": components} if components else {}) | {"flows": flows},
        }
        notes = "".join(f"# {note}\n" for note in self.notes)
        guesses = _GUESS_NOTE if None in self.weights.values() else ""
        text = yaml.dump(graph, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=400)
        return notes + guesses + text

    def _long_name(self, key: WorkloadKey) -> str:
        place = () if key.namespace == self.namespace else (key.namespace,)
        kind = () if key.kind == kinds.DEFAULT else (key.kind.lower(),)
        return ".".join((key.name, *place, *kind))

    def _reference(self, key: WorkloadKey, label: str) -> dict[str, str]:
        default = WorkloadKey(kinds.DEFAULT, self.namespace, label)._asdict()
        return {name: value for name, value in key._asdict().items() if value != default[name]}

    def _spelt_validly(self, key: WorkloadKey) -> WorkloadKey:
        parts = (
            re.sub("[^a-z0-9-]+", "-", part).strip("-") for part in key.name.lower().split(".")
        )
        name = ".".join(filter(None, parts))[:200].rstrip(".-")
        if not name:
            raise ValueError(f"{key.name[:80]!r} cannot be the name of a workload")
        if name != key.name:
            self.warn(f"{key.name[:80]!r} is no workload's name, and is written as {name}")
        return key._replace(name=name)


def listed(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(sorted(names)[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


class _Dumper(yaml.SafeDumper):
    """Quotes the names that kubectl would read as something else, though PyYAML would not."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^([yn]|[0-9][0-9a-fxo.-]*)$"), list("yn0123456789")
)


def _weight(weight: float | None) -> dict[str, Any]:
    if weight is None:
        return {"weight": _GUESSED_WEIGHT, "guessed": True}
    rounded = float(f"{min(weight, 1e15):.9g}")
    return {"weight": int(rounded) if rounded.is_integer() else rounded}
