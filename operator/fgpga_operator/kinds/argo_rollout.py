"""Argo Rollouts: Deployments whose releases go in steps, and whose template may be borrowed."""

from typing import Any, Self

from pydantic import Field, model_validator

from fgpga_operator.api import names, wire
from fgpga_operator.api.base import KubernetesModel
from fgpga_operator.kinds import base


class _Canary(KubernetesModel):
    max_surge: int | str = "25%"
    steps: tuple[Any, ...] = ()
    analysis: Any = None


class _Strategy(KubernetesModel):
    canary: _Canary = _Canary()
    blue_green: Any = None


class _Spec(base.WorkloadSpec):
    template: wire.Template | None = None
    workload_ref: base.TemplateReference | None = None
    paused: bool = False
    progress_deadline_seconds: int = Field(600, ge=0, lt=2**31)
    strategy: _Strategy = _Strategy()

    @model_validator(mode="before")
    @classmethod
    def _ignore_unused_template(cls, value: Any) -> Any:
        """Beside a workloadRef, the controller may store an empty template."""
        has_reference = isinstance(value, dict) and value.get("workloadRef")
        return {**value, "template": None} if has_reference else value

    @model_validator(mode="after")
    def _have_a_template(self) -> Self:
        if self.template is None and self.workload_ref is None:
            raise ValueError("needs template or workloadRef")
        return self


class _Status(base.WorkloadStatus):
    observed_generation: str = Field("", coerce_numbers_to_str=True)
    current_pod_hash: str = ""
    stable_revision: str = Field("", alias="stableRS")
    pause_conditions: tuple[Any, ...] = ()
    abort: bool = False


class _Rollout(base.Workload):
    spec: _Spec
    status: _Status = _Status()

    @property
    def scale(self) -> base.WorkloadSpec:
        return self.spec

    def template(self) -> wire.Template | base.TemplateReference:
        found = self.spec.workload_ref or self.spec.template
        assert found is not None
        return found

    def behaviour(self) -> base.Behaviour:
        spec, status, canary = self.spec, self.status, self.spec.strategy.canary
        observed = int(status.observed_generation) if status.observed_generation.isdecimal() else 0
        # Without steps a canary is a plain rolling update, and so is a Rollout's first release.
        has_steps = spec.strategy.blue_green is not None or canary.steps or canary.analysis
        stable = status.stable_revision if has_steps else ""
        is_between = bool(stable) and stable != status.current_pod_hash
        return base.Behaviour(
            **self.progress(status, observed),
            surges=base.may_surge(canary.max_surge),
            start_seconds=spec.progress_deadline_seconds,
            immovable="its rollouts are paused" if spec.paused else None,
            unrollable="a change to its template would start a release",
            stable_revision=stable or None,
            is_releasing=is_between or bool(status.pause_conditions) or status.abort,
        )


ROLLOUT = base.WorkloadKind(
    name="Rollout",
    group="argoproj.io",
    version="v1alpha1",
    plural="rollouts",
    model=_Rollout,
    revision=base.RevisionLabels(
        "rollouts-pod-template-hash", f"{names.GROUP}/orphaned-from-rollout"
    ),
    is_built_in=False,
)
