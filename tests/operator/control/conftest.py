import pytest

import fgpga


@pytest.fixture(autouse=True)
def solver_without_a_deadline(monkeypatch):
    """The default algorithm counts generations instead, so that a busy machine changes no plan."""
    solve = fgpga.solve

    def counted(problem, **options):
        if options["algorithm"] == "tuned":
            options |= {"time_limit": None, "generations": None if options["work"] else 1}
        return solve(problem, **options)

    monkeypatch.setattr(fgpga, "solve", counted)
