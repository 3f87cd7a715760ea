"""Laws of durations, and processes of failures."""

import math

from scipy import special

from crosscheck.reference.quantities import days, days_in


class Law:
    """A duration. A subclass gives the `survival`, and the time at which that falls to a value."""

    def remaining(self, spent, rng):
        """Draw what is left, given that the duration has lasted so long."""
        return self.left_at(1 - rng.random(), spent)

    def surely_left(self, spent):
        return self.left_at(1 - 1e-9, spent)

    def left_at(self, chance, spent):
        if not spent:
            return self.time_at(chance)
        survival = self.survival(spent) * chance
        return max(self.time_at(survival) - spent, 0.0) if survival > 0 else 0.0


class Fixed(Law):
    def __init__(self, unit, value):
        self.value = value * unit

    def left_at(self, chance, spent):
        return max(self.value - spent, 0.0)


class Weibull(Law):
    """Also a power-law process: from an age, its next failure comes as this law's would."""

    def __init__(self, unit, scale, shape=1.0):
        self.scale, self.shape = scale * unit, shape

    def left_at(self, chance, spent):
        hazard = (spent / self.scale) ** self.shape - math.log(chance)
        return max(self.scale * hazard ** (1 / self.shape) - spent, 0.0)

    def intensity(self, age):
        return self.shape / self.scale * (age / self.scale) ** (self.shape - 1)


class Lognormal(Law):
    def __init__(self, unit, mu, sigma):
        self.median, self.sigma = math.exp(mu) * unit, sigma

    def survival(self, time):
        return math.erfc(math.log(time / self.median) / self.sigma / math.sqrt(2)) / 2

    def time_at(self, survival):
        return self.median * math.exp(-self.sigma * special.ndtri(survival))


class Gamma(Law):
    def __init__(self, unit, shape, scale):
        self.shape, self.scale = shape, scale * unit

    def remaining(self, spent, rng):
        return super().remaining(spent, rng) if spent else rng.gammavariate(self.shape, self.scale)

    def survival(self, time):
        return float(special.gammaincc(self.shape, time / self.scale))

    def time_at(self, survival):
        return self.scale * float(special.gammainccinv(self.shape, survival))


class Herz(Law):
    def __init__(self, unit, shape, scale, resistance):
        self.shape, self.scale, self.resistance = shape, scale * unit, resistance * unit

    def survival(self, time):
        beyond = max(time - self.resistance, 0) / self.scale
        return (self.shape + 1) / (self.shape + math.exp(beyond))

    def time_at(self, survival):
        return self.resistance + self.scale * math.log((self.shape + 1) / survival - self.shape)


class Mixture(Law):
    def __init__(self, unit, mu, sigma, resets, reset_ratio, reset_sigma):
        self.resets, self.real = resets, Lognormal(unit, mu, sigma)
        self.reset = Lognormal(unit * reset_ratio, mu, reset_sigma)

    def remaining(self, spent, rng):
        resets, real = self.resets, 1 - self.resets
        if spent:
            resets, real = resets * self.reset.survival(spent), real * self.real.survival(spent)
        kind = self.reset if rng.random() * (resets + real) < resets else self.real
        return kind.remaining(spent, rng)

    def surely_left(self, spent):
        return min(self.real.surely_left(spent), self.reset.surely_left(spent))


LAWS = {
    "fixed": Fixed,
    "weibull": Weibull,
    "exponential": Weibull,
    "lognormal": Lognormal,
    "gamma": Gamma,
    "herz": Herz,
    "mixture": Mixture,
    "power_law": Weibull,
    "constant": Weibull,
}
DOMAINS = {"mu": "real", "resets": "fraction", "reset_ratio": "fraction"}
NO_PARAMETERS = {"distribution", "process", "time_unit", "season", "shocks", "drift", "reverts_in"}


def law_of(given, draw, *name, longer=1.0, own_scale=1.0):
    """Return a law or a process with its parameters drawn, and made `longer` by a factor."""
    if isinstance(given, str):
        return Fixed(longer, days(given))
    parameters = {
        key: draw.number(value, *name, key, domain=DOMAINS.get(key, "positive"))
        for key, value in given.items()
        if key not in NO_PARAMETERS
    }
    if "scale" in parameters:
        parameters["scale"] *= own_scale
    elif "mu" in parameters:
        parameters["mu"] += math.log(own_scale)
    kind = LAWS[given.get("distribution") or given["process"]]
    return kind(days_in(given["time_unit"]) * longer, **parameters)
