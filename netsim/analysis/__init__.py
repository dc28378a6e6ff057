"""Tools to plan sites, and to inspect, plot and export stored runs and sweeps.

None of them executes code that is stored in a run's folder.
"""

from netsim.analysis import plots
from netsim.analysis.audit.auditing import audit
from netsim.analysis.audit.findings import Audit, Violation
from netsim.analysis.balance.balancing import Balance, balance
from netsim.analysis.bound import upper_bound
from netsim.analysis.diff.diffing import Difference, diff
from netsim.analysis.explain.explaining import explain
from netsim.analysis.export.exporting import export
from netsim.analysis.fit.fitting import fit
from netsim.analysis.fit.outcome import Fit
from netsim.analysis.plan.outcome import SitePlan
from netsim.analysis.plan.planning import plan
from netsim.analysis.report.reporting import report

__all__ = [
    "Audit",
    "Balance",
    "Difference",
    "Fit",
    "SitePlan",
    "Violation",
    "audit",
    "balance",
    "diff",
    "explain",
    "export",
    "fit",
    "plan",
    "plots",
    "report",
    "upper_bound",
]
