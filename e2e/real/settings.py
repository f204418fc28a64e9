"""How the tests' shared cluster differs from a plain `e2e/cluster up --real`."""

SETTINGS = "operator.replanIntervalSeconds=5", "probe.intervalSeconds=2"
# An upgrade from this commit must work.
EARLIER_RELEASE = "d6954eb9c6a930652f8acccf7341e29c187409a5"
