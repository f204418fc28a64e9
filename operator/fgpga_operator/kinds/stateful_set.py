"""StatefulSets. A pod's name is its identity, so it has to stop before it is replaced."""

from fgpga_operator.api import wire
from fgpga_operator.api.base import KubernetesModel
from fgpga_operator.kinds import base


class _RollingUpdate(KubernetesModel):
    partition: int = 0


class _Strategy(KubernetesModel):
    type: str = "RollingUpdate"
    rolling_update: _RollingUpdate = _RollingUpdate()


class _ClaimTemplate(KubernetesModel):
    metadata: wire.Named = wire.Named()


class _Ordinals(KubernetesModel):
    start: int = 0


class _Spec(base.WorkloadSpec):
    template: wire.Template
    update_strategy: _Strategy = _Strategy()
    volume_claim_templates: tuple[_ClaimTemplate, ...] = ()
    ordinals: _Ordinals = _Ordinals()


class _Status(base.WorkloadStatus):
    observed_generation: int = 0


class _StatefulSet(base.Workload):
    spec: _Spec
    status: _Status = _Status()

    @property
    def scale(self) -> base.WorkloadSpec:
        return self.spec

    def template(self) -> wire.Template:
        return self.spec.template

    def behaviour(self) -> base.Behaviour:
        spec, update = self.spec, self.spec.update_strategy
        # A replacement could then be of another revision than the pod that it replaces.
        is_partial = update.type == "OnDelete" or update.rolling_update.partition > 0
        return base.Behaviour(
            **self.progress(self.status, self.status.observed_generation),
            immovable="its update strategy does not replace every pod" if is_partial else None,
            claim_templates=tuple(claim.metadata.name for claim in spec.volume_claim_templates),
            first_ordinal=spec.ordinals.start,
        )


STATEFUL_SET = base.WorkloadKind(
    name="StatefulSet", group="apps", version="v1", plural="statefulsets", model=_StatefulSet
)
