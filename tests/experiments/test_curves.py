import json

import pandas as pd

from noma_gym.experiments.sweep.curves import read_curves
from noma_gym.plots.sweep import draw_curves


def test_sizes_share_an_axis_powers_get_panels_and_a_gap_is_a_bar(tmp_path):
    varied = ["n_gbs", "n_antennas", "power_dbm"]
    (tmp_path / "sweep.json").write_text(json.dumps({"format_version": 1, "varied": varied}))
    rows = [
        {"n_gbs": n, "n_antennas": n - 2, "power_dbm": power, "policy": "optimal", "is_optimum": n < 30}
        | {"mean_rate": n / 2, "mean_rate_ci95": 0.1, "optimum_at_least": n / 2, "optimum_at_most": n}
        for n in (37, 8, 12)
        for power in (13, 33)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "summary.csv", index=False)
    figure = draw_curves(*read_curves(tmp_path, None, "mean_rate"))
    assert [axes.get_title() for axes in figure.axes] == ["power_dbm = 13", "power_dbm = 33"]
    points = pd.DataFrame(figure.axes[0].lines[0].get_xydata()).dropna()
    assert points.values.tolist() == [[8, 4], [12, 6]]
    assert figure.axes[0].collections[-1].get_segments()[0].tolist() == [[37, 18.5], [37, 37]]
