"""The writer that adds `report.html` to a saved result or sweep."""

import gridgame as gg
from gridgame_report._result_page import result_page
from gridgame_report._sweep_page import sweep_page


class Report:
    """One page that opens offline: the answer, its certificate, who gains, and the charts."""

    def files(self, result: gg.Result) -> dict[str, str]:
        return {"report.html": result_page(result)}

    def sweep_files(self, sweep: gg.Sweep) -> dict[str, str]:
        return {"report.html": sweep_page(sweep)}
