"""How does a site's soil flux change as its mosses spread after fire? (Harden et al. 1997, Figure 8)"""

import bayesc


def site_flux(age: int) -> float:
    return bayesc.simulate("moss-spread", age=age).set_index("quantity").value["site_flux"]


def analyse(study: bayesc.Study) -> bayesc.Result:
    result = bayesc.moss_spread(seed=study.seed)
    result.lead = 0
    fluxes = {age: site_flux(age) for age in range(121)}
    peak = max(fluxes, key=fluxes.__getitem__)
    result.findings.append(
        f"At the paper's own values the flux peaks at {fluxes[peak]:.0f} g C/m²/yr, {peak} years after fire."
    )
    note = "Feathermoss spreads at 0.0063 a year: the caption's 0.0033 does not reach its own 40% cover."
    result.beside(
        "Harden et al. 1997", "site flux today (10 to 30)", "g C/m2/yr", 20, fluxes[117], within=10, note=note
    )
    result.beside("Harden et al. 1997", "age of the peak flux (near 60)", "yr", 60, peak, within=10, note=note)
    return result


if __name__ == "__main__":
    print(bayesc.run(__file__))
