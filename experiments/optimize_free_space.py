"""What it costs to optimise a layout for free space and then lay it on real ground."""

import numpy as np
from _setup import begin
from matplotlib.figure import Figure

import hedjax
from hedjax import optimize

FREQUENCY, COUNT, RADIUS, SPACING = 6e6, 24, 60.0, 10.0
GROUNDS = ("lunar regolith", "very dry", "medium dry", "wet", "sea water")
HEIGHTS = (0.0, 2.5, 12.5)


def main():
    out = begin(__doc__).out

    limits = optimize.Constraints(aperture=optimize.Circle(RADIUS), min_spacing=SPACING)
    sunflower = optimize.sunflower(COUNT, limits.aperture)
    in_vacuum = optimize.TotalCoupling(FREQUENCY, hedjax.Ground(permittivity=1))
    for_vacuum = optimize.optimize_layout(in_vacuum, sunflower, limits).dipoles

    figure = Figure(figsize=(10, 3.4))
    panels = figure.subplots(1, len(HEIGHTS), sharey=True, sharex=True)
    print(
        "| Height | Ground | Optimised there | For free space | Sunflower |\n|---|---|---|---|---|"
    )
    for axes, height in zip(panels, HEIGHTS, strict=True):
        start, naive = (layout.replace(height=height or None) for layout in (sunflower, for_vacuum))
        ratios = []
        for name in GROUNDS:
            objective = optimize.TotalCoupling(FREQUENCY, hedjax.Ground.named(name))
            best = optimize.optimize_layout(objective, start, limits)
            ratios.append(np.array([objective(naive), best.start_value]) / best.value)
            shown = " | ".join(f"{ratio:.2f} ×" for ratio in ratios[-1])
            print(f"| {height:g} m | {name} | {best.value:.4g} | {shown} |", flush=True)
        rows = np.arange(len(GROUNDS))
        for index, label in enumerate(("optimised for free space", "sunflower")):
            lengths = np.array(ratios)[:, index]
            bars = axes.barh(
                rows + 0.4 * index - 0.2, lengths, 0.38, color=f"C{2 * index + 1}", label=label
            )
            axes.bar_label(bars, fmt="%.2f", padding=2, fontsize=8)
        axes.axvline(1, color="C0", linewidth=0.8)
        axes.set(title=f"height {height:g} m", yticks=rows, yticklabels=GROUNDS, xmargin=0.15)
        axes.grid(False)
    panels[0].invert_yaxis()
    panels[1].set_xlabel("Σ|z|² over that of the layout optimised for the ground")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.savefig(out / "optimize_free_space.png")


if __name__ == "__main__":
    main()
