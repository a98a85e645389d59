"""Replay a plan against its case. Nothing here is shared with the model that made the plan."""

from relight._verify.replay import verify
from relight._verify.result import Fault, Verdict

__all__ = ["Fault", "Verdict", "verify"]
