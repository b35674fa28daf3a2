"""How does total NPP change with stand age at Thompson? (Bond-Lamberty et al. 2004; the curve of Chen et al. 2003)"""

import bayesc


def fit(study: bayesc.Study) -> bayesc.Fit:
    # The stand model takes one shape for all stands, so only the level differs with drainage.
    data, shared = bayesc.dataset("thompson_total_npp"), ["peak", "timescale", "shape"]
    return study.fit("thompson", "npp-age", data, group="drainage", shared=shared)


def analyse(study: bayesc.Study) -> bayesc.Result:
    curve, words = fit(study), bayesc.Interval().words
    findings = [
        f"On {group} soil, total NPP peaks at {words(curve.draws('peak_npp', group), 'g C/m2/yr')}, "
        f"at {words(curve.draws('age_at_peak', group))} years."
        for group in curve.groups
    ]
    return bayesc.Result("NPP with stand age", findings, shown=["thompson"], lead=0)


if __name__ == "__main__":
    print(bayesc.run(__file__))
