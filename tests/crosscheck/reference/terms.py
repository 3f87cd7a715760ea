"""Season, shocks and drift: factors on a failure rate that all of a component's assets share."""

import math

from crosscheck.reference.quantities import MONTH, YEAR, date, days


def lognormal_factor(variation, score):
    """Return a lognormal factor with a mean of one and a coefficient of variation."""
    sigma = math.sqrt(math.log1p(variation**2))
    return math.exp(sigma * score - sigma**2 / 2)


class CalendarTerms:
    """The season and the drift belong to a draw, and the shocks to one history."""

    def __init__(self, process, plant, draw, component):
        start = date(plant["start"]).timetuple().tm_yday - 1 if "start" in plant else 0
        self.offset = start
        self.rng = draw.rng
        months = range(int((start + days(plant["horizon"])) / MONTH) + 2)
        season = process.get("season") or [1.0] * 12
        self.season_and_drift = [season[month % 12] * 12 / sum(season) for month in months]
        self.shocks = draw.number(process.get("shocks", 0), component, "shocks")
        if drift := draw.number(process.get("drift", 0), component, "drift"):
            autocorrelation = math.exp(-YEAR / 4 / days(process["reverts_in"]))
            score = self.rng.gauss()
            for month in months:
                if month % 3 == 0:
                    score = (
                        autocorrelation * score
                        + math.sqrt(1 - autocorrelation**2) * self.rng.gauss()
                    )
                self.season_and_drift[month] *= lognormal_factor(drift, score)

    def begin_history(self):
        shocks = [
            lognormal_factor(self.shocks, self.rng.gauss()) for _ in self.season_and_drift[::3]
        ]
        self.factors = [
            factor * shocks[month // 3] for month, factor in enumerate(self.season_and_drift)
        ]
        self.highest = max(self.factors)

    def factor_on(self, day):
        return self.factors[int((self.offset + day) / MONTH)]


def terms_of(component, plant, draw):
    process = plant["components"][component].get("failures", {})
    has_any = any(process.get(term) for term in ("season", "shocks", "drift"))
    return CalendarTerms(process, plant, draw, component) if has_any else None
