"""Deployments."""

from pydantic import Field

from fgpga_operator.api import names, wire
from fgpga_operator.api.base import KubernetesModel
from fgpga_operator.kinds import base


class _RollingUpdate(KubernetesModel):
    max_surge: int | str = "25%"


class _Strategy(KubernetesModel):
    type: str = "RollingUpdate"
    rolling_update: _RollingUpdate = _RollingUpdate()


class _Spec(base.WorkloadSpec):
    template: wire.Template
    paused: bool = False
    progress_deadline_seconds: int = Field(600, ge=0, lt=2**31)
    strategy: _Strategy = _Strategy()


class _Status(base.WorkloadStatus):
    observed_generation: int = 0


class _Deployment(base.Workload):
    spec: _Spec
    status: _Status = _Status()

    @property
    def scale(self) -> base.WorkloadSpec:
        return self.spec

    def template(self) -> wire.Template:
        return self.spec.template

    def behaviour(self) -> base.Behaviour:
        spec, recreates = self.spec, self.spec.strategy.type == "Recreate"
        return base.Behaviour(
            **self.progress(self.status, self.status.observed_generation),
            surges=not recreates and base.may_surge(spec.strategy.rolling_update.max_surge),
            start_seconds=spec.progress_deadline_seconds,
            immovable="its rollouts are paused" if spec.paused else None,
            unrollable="its Recreate strategy would stop every pod at once" if recreates else None,
        )


DEPLOYMENT = base.WorkloadKind(
    name="Deployment",
    group="apps",
    version="v1",
    plural="deployments",
    model=_Deployment,
    revision=base.RevisionLabels("pod-template-hash", f"{names.GROUP}/orphaned-from"),
)
