"""`rest: none`: every sensor is heard, and none is told anything."""

from collections.abc import Sequence

import numpy as np

from gsp_monitor.scheduling.policy import Answers, Needs, Plan, Policy, QuantityDemand, Request


class WatchPolicy(Policy):
    """Refits have every reading, so they learn all that a relearn could."""

    substitutes = relearns = False

    def adopt(self, demands: Sequence[QuantityDemand], *, afresh: bool) -> None:
        self.plan = Plan(0, self.n_nodes)

    def request(self, needs: Needs) -> Request:
        everyone = np.arange(self.n_nodes)
        return Request(everyone[:0], everyone, np.ones(self.n_nodes, dtype=bool))

    def follow(self, served: Request, answers: Answers) -> None:
        """No answer changes whom it hears."""

    def spend(self, reports: float) -> None:
        """There is no budget."""

    def _can_move(self, factor: float) -> bool:
        return False
