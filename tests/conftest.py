from unittest import mock

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Hypothesis mixes in literals of whichever modules are imported, so examples would depend on which
# tests ran before. There is no setting for that.
mock.patch.object(providers, "_get_local_constants", lambda: providers._local_constants).start()

# Seeded, and without deadlines: a test's first example may include compiling the solver.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
