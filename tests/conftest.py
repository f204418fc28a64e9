from hypothesis import HealthCheck, settings

# Seeded, and without deadlines: a test's first example may include compiling the solver.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
