"""Questions about stored runs. Nothing here executes a run's stored code."""

from netsim.analysis import plots
from netsim.analysis.auditing import audit
from netsim.analysis.bound import upper_bound
from netsim.analysis.explaining import explain
from netsim.analysis.findings import Audit, Violation
from netsim.analysis.reporting import report

__all__ = ["Audit", "Violation", "audit", "explain", "plots", "report", "upper_bound"]
