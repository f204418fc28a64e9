"""The one error that a request to the API server raises."""


class ApiError(Exception):
    """`status` is the HTTP status, or 0 if there was no answer."""

    def __init__(self, message: str, status: int = 0, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after

    @property
    def is_race(self) -> bool:
        """The object has changed or gone since it was read."""
        return self.status in (404, 409)
