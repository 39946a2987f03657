from .driver import stop_requests

__all__ = ["stop_requests"]
