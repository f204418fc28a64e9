import pytest

from fgpga_operator.api.affinity import AffinityRecord
from fgpga_operator.changes.affinity.write import with_affinity, without_affinity
from tests.objects import preference, preferring, workload

RECORD = AffinityRecord(graph="shop", hostnames=("n1", "n2"), written_at="then")
OURS = preference("n1", "n2")


def template(affinity):
    pod = {} if affinity is None else {"affinity": affinity}
    return workload("web", pod=pod)["spec"]["template"]


@pytest.mark.parametrize(
    "affinity",
    [
        None,
        {},
        {"nodeAffinity": {}},
        {"podAntiAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": [{"weight": 1}]}},
        preferring(preference("n9", weight=5)),
        preferring(OURS, preference("n9")),
    ],
)
def test_removal_takes_away_exactly_what_was_added(affinity):
    added = with_affinity(template(affinity), RECORD)
    assert added != template(affinity)
    assert without_affinity(added) == template(affinity)


def test_a_term_that_the_user_added_later_stays():
    added = with_affinity(template(None), RECORD)
    added["spec"]["affinity"] = preferring(OURS, preference("n9"))
    assert without_affinity(added) == template(preferring(preference("n9")))


def test_the_stored_annotation_keeps_its_form():
    stored = template(preferring(OURS))
    text = '{"graph":"shop","hostnames":["n1","n2"],"writtenAt":"then"}'
    stored["metadata"]["annotations"] = {"fgpga.dev/affinity": text}
    assert with_affinity(template(None), RECORD) == stored
    assert without_affinity(stored) == template(None)
