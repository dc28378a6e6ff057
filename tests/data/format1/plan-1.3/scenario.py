"""The scenario with the APs that `netsim plan` chose. The rest is in original.py."""

from netsim.deployment import Listed
from netsim.engine.own_code import with_own_code
from netsim.files.sources import use_copies

use_copies({
    "../walls.csv": "copies/0-walls.csv"
})

from original import scenario as original

# The x, y and z of each AP in metres, as in aps.csv.
APS_M = [
    (4.4, 6.0, 7.0),
    (5.2, 6.0, 7.0),
    (6.0, 6.0, 7.0),
    (6.8, 6.0, 7.0),
]

scenario = with_own_code(original, {
    "deployment.extra_loss_db": "3"
}).with_values(
    {
        "deployment.ap_layout": Listed(APS_M),
        "deployment.access_points": None,
        "name": "warehouse-plan",
    }
)
