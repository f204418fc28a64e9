"""Files as people and pipes leave them."""

import json
import os
import re
import subprocess
import sys

import pytest
import yaml
from kubernetes.client import models

from fgpga_operator.inputs.files.documents import documents_in
from fgpga_operator.inputs.files.manifests import objects_in
from fgpga_operator.inputs.files.spelling import misspellings
from fgpga_operator.inputs.records.kinds import KINDS, model_of
from tests.objects import graph, node, pod, rollout, workload

BUILT_IN = [kind for kind in KINDS if hasattr(models, f"V1{kind}")]


def valid_objects(type_name):
    """One for each field at any depth, and with that field alone: a sibling can hide a warning."""
    schema = getattr(models, type_name, None)
    for name, key in schema.attribute_map.items() if schema else ():
        yield {key: None}
        held = schema.openapi_types[name]
        if not held.startswith("Dict"):
            for inner in valid_objects(re.findall(r"\w+", held)[-1]):
                yield {key: [inner] if held.startswith("List") else inner}


@pytest.mark.parametrize(
    ("kind", "type_name"), [*((k, f"V1{k}") for k in BUILT_IN), ("Rollout", "V1Deployment")]
)
def test_no_valid_field_is_taken_for_a_slip(kind, type_name):
    bodies = list(valid_objects(type_name))
    assert len(bodies) > 20
    assert [slip for body in bodies for slip in misspellings(kind, model_of(kind), body)] == []


def test_a_field_that_is_valid_only_elsewhere_is_a_slip():
    body = rollout("web", pod={"containers": [{"name": "main", "resources": {"request": {}}}]})
    assert list(misspellings("Rollout", model_of("Rollout"), body)) == [
        "spec.template.spec.containers[0].resources.request is not read; did you mean 'requests'?"
    ]


def listing(*items, padding=0):
    return json.dumps({"items": items, "kind": "List", "metadata": {"x": " " * padding}}, indent=1)


@pytest.mark.parametrize("padding", [0, 5 << 20], ids=["whole", "streamed"])
@pytest.mark.parametrize("joint", ["", "\n", "\r\n\ufeff"])
def test_the_output_of_several_commands_in_one_pipe(tmp_path, padding, joint):
    bare = {key: value for key, value in pod("web", "n1").items() if key != "kind"}
    parts = [
        json.dumps(node("n0")),
        listing(node("n1"), node("n2"), padding=padding),
        json.dumps({"kind": "PodList", "items": [bare]}),
        listing(),
        listing(workload("web")) + "\n---\n" + yaml.dump(graph()),
    ]
    (path := tmp_path / "all").write_text(joint.join(parts), "utf-8")
    kinds = [kind for kind, _ in objects_in(documents_in(str(path)))]
    assert kinds == ["Node", "Node", "Node", "Pod", "Deployment", "ComponentGraph"]


@pytest.mark.parametrize("padding", [0, 5 << 20], ids=["whole", "streamed"])
def test_a_second_list_that_is_cut_off_is_refused(fgpga, padding):
    text = listing(node("n1"), padding=padding) + listing(node("n2"))[:-30]
    result = fgpga("plan", "-f", "-", stdin=text)
    assert (result.exit_code, "not valid" in result.stderr) == (2, True)


@pytest.mark.parametrize(("right", "wrong"), [("List", "list "), ("Node", "\uff2eode")])
def test_a_misspelt_kind_is_not_skipped_as_some_other(fgpga, right, wrong):
    result = fgpga("plan", "-f", "-", stdin=listing(node("n1")).replace(right, wrong))
    assert f"did you mean '{right}'" in result.stderr


@pytest.mark.parametrize("encoding", ["cp1252", "shift_jis"])
def test_a_comment_in_an_old_encoding_does_no_harm(tmp_path, encoding):
    comment = "# Zürich\u2019s 5 € 東京、\n".encode(encoding, "ignore")
    (path := tmp_path / "a.yaml").write_bytes(comment + "name: né\n".encode() + comment[:-1])
    assert list(documents_in(str(path))) == [{"name": "né"}]


def test_a_name_that_the_locale_cannot_spell_is_escaped():
    problem = {
        "resources": ["cpu"],
        "machines": [{"name": "m0", "capacity": [1]}],
        "components": [{"name": "crème", "demand": [1]}],
        "flows": [],
        "linkCost": [[0]],
    }
    result = subprocess.run(
        [sys.executable, "-c", "from fgpga_operator.cli.main import main; main()", "solve", "-"],
        input=json.dumps(problem).encode(),
        env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
        capture_output=True,
        check=True,
    )
    assert rb"m0: cr\xe8me" in result.stdout
