"""Graduate the US life table of 1979-81 in four ways: python examples/graduate_mortality.py"""

from pathlib import Path

import numpy as np

import whfast


def main() -> None:
    table = np.genfromtxt(Path(__file__).with_name("us_mortality.csv"), delimiter=",", names=True)
    table = table[1:]  # infant mortality follows no smooth law, and is left as it is
    age, alive, deaths = table["age"], table["alive"], table["deaths"]
    crude = deaths / alive
    adult = whfast.Increasing(where=slice(int(np.argmax(age >= 30)), None))

    # With the lives as weights, Moments(1) keeps the total of deaths and the mean age at death.
    conditions = [whfast.Bounds(0, 1), adult, whfast.Moments(1)]
    fits = {
        "Lowrie": whfast.graduate(
            crude, 1e6, order=3, weights=alive, growth=0.08, constraints=conditions
        ),
        "logarithms": whfast.graduate(
            crude, 1e3, order=3, weights=deaths, log=True, constraints=[adult]
        ),
        "Poisson": whfast.graduate_counts(deaths, alive),
        "Sprague": whfast.sprague(crude, 3, weights=alive),
    }

    print(f"{'age':>17}{'crude':>12}", *(f"{name:>11}" for name in fits))
    for k in np.flatnonzero(age % 10 == 0):
        rates = (f"{fit.values[k]:11.5f}" for fit in fits.values())
        print(f"{age[k]:17.0f}{crude[k]:12.5f}", *rates)
    ratios = (f"{deaths.sum() / (alive @ fit.values):11.5f}" for fit in fits.values())
    print(f"{'actual / expected':29}", *ratios)


if __name__ == "__main__":
    main()
