import codecs
import copy
import gzip
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fgpga
from tests.damage import damaged
from tests.solver import proxy_reference, reference

GOOD = reference.simple_problem([1, 1], {"wéb": 1, "db": 1}, [("wéb", "db", 7)])
TEXT = json.dumps(GOOD, indent=1, ensure_ascii=False)


@pytest.mark.parametrize(
    "raw",
    [
        TEXT.encode(),
        gzip.compress(TEXT.encode()),
        codecs.BOM_UTF8 + TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace(": 7", ': "7.0"').encode(),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    ],
)
def test_files_as_people_save_them(tmp_path, raw):
    (tmp_path / "problem").write_bytes(raw)
    solution = fgpga.solve(tmp_path / "problem")
    assert (solution.cost, list(solution.placement)) == (7, ["wéb", "db"])


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"", "is not JSON"),
        (TEXT.encode("utf-16")[:-1], "save the file as UTF-8"),
        (gzip.compress(TEXT.encode())[:-9], "damaged gzip"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"flows": [], "flows": []}', "duplicate key 'flows'"),
        (TEXT.replace(": 7", ": NaN").encode(), r"flows\[0\].weight: expected a number"),
    ],
    ids=range(6),
)
def test_unreadable_files_name_the_file_and_the_cause(tmp_path, raw, message):
    (tmp_path / "problem").write_bytes(raw)
    with pytest.raises(fgpga.ProblemError, match=f"problem: .*{message}"):
        fgpga.read_problem(tmp_path / "problem")


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("components", 1, "replica"), 2, "unknown field 'replica'; did you mean 'replicas'"),
        (("components", 1, "name"), "wéb", r"components\[1\]: duplicate name"),
        (("components", 1, "demand"), [1, 2], "one number for each resource"),
        (("components", 1, "replicas"), 1.5, r"\(db\).replicas: expected a whole number"),
        (("components", 1, "replicas"), 10**30, "more than 5,000,000 replicas"),
        (("components", 1, "allowed"), ["m9"], "no machine is named 'm9'"),
        (("components", 1, "current"), {"m0": -1}, "current.m0"),
        (("machines", 1, "capacity"), [True], r"capacity\[0\]"),
        (("flows", 0, "weight"), -1, r"flows\[0\].weight"),
        (("flows", 0, "to"), "dbs", "did you mean 'db'"),
        (("flows", 0, "routing"), "near", "routing"),
        (("flows", 0, "routing"), "chosen", "'chosen': needs .routingRule"),
        (("linkCost",), [[0, 1], [2, 0]], "must be symmetric"),
        (("linkCost",), [[1, 1], [1, 0]], "0 within a machine"),
        (("linkCost",), None, "'linkCost' is missing"),
    ],
)
def test_errors_name_the_field(path, value, message):
    parent = problem = copy.deepcopy(GOOD)
    for step in path[:-1]:
        parent = parent[step]
    parent[path[-1]] = value
    with pytest.raises(fgpga.ProblemError, match=message):
        fgpga.parse_problem(problem)


@settings(max_examples=300)
@given(st.integers(0, 20).map(reference.random_problem).flatmap(damaged))
def test_a_damaged_problem_is_refused_or_solved_feasibly(problem):
    try:
        solution = fgpga.solve(problem, algorithm="paper", generations=1, time_limit=0.1)
    except (fgpga.ProblemError, fgpga.InfeasibleError):
        return
    assert solution.cost == pytest.approx(fgpga.cost(problem, solution.placement))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("routingRule",), "Proxy", "routingRule: expected 'equalShare' or 'proxy'"),
        (
            ("routingRule",),
            None,
            r'components\[0\] \(api\).routingChoices: needs "routingRule": "proxy"',
        ),
        (("zoneShares",), [1], "zoneShares: expected an object"),
        (("zoneShares",), {"a": -1}, "zoneShares.a"),
        (("machines", 0, "closestRouting"), "auto", r"machines\[0\].closestRouting"),
        (
            ("components", 0, "routing"),
            "chosen",
            r"\(api\).routing: expected 'any', 'zone', 'node' or",
        ),
        (("components", 0, "routingChoices"), [], "routingChoices: expected at least one"),
        (("components", 0, "routingChoices"), "zone", "routingChoices: expected a list"),
        (("components", 0, "routingChoices"), [None], r"routingChoices\[0\]"),
        (("components", 0, "maxLoad"), 0.25, "maxLoad: expected a multiple of an even share"),
        (("components", 0, "loadDemand"), [2], "loadDemand: expected a part of 'demand'"),
        (("components", 0, "loadDemand"), [], "loadDemand: expected one number for each"),
        (("components", 0, "fixed"), "yes", "fixed: expected true or false"),
        (("components", 1, "current"), None, "fixed: needs 'current'"),
        (("components", 1, "replicas"), 3, r"\(gate\).replicas: expected 1, as it is fixed"),
    ],
)
def test_errors_name_the_field_under_the_proxy_rule(path, value, message):
    components = {"api": "a0", "gate": {"current": "a0", "fixed": True}}
    parent = problem = proxy_reference.zoned_problem(components, [])
    for step in path[:-1]:
        parent = parent[step]
    parent[path[-1]] = value
    with pytest.raises(fgpga.ProblemError, match=message):
        fgpga.parse_problem(problem)


@settings(max_examples=200)
@given(st.integers(0, 20).map(proxy_reference.random_problem).flatmap(damaged))
def test_a_damaged_proxy_problem_is_refused_or_solved(problem):
    try:
        solution = fgpga.solve(problem, time_limit=0.01)
    except (fgpga.ProblemError, fgpga.InfeasibleError):
        return
    assert solution.cost == pytest.approx(solution.history[-1][2], abs=1e-7)
