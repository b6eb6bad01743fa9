import re
import shutil
import subprocess

import numpy as np
import pytest
from scipy import stats

import fastfert
from benchmarks.formulas import flexible_skew_logistic
from fastfert.plots import overview

HOSTILE = "<script>document.title='run'</script>$x^$"


def test_a_panel_shows_the_curve_and_the_groups_as_intervals(published):
    fit = fastfert.fit(published)
    (panel,) = fastfert.plot(fit, where={"state": "Kerala"}, level=0.95).axes
    x, y = panel.lines[0].get_data()
    np.testing.assert_allclose(y, flexible_skew_logistic(x, *fit.parameters[3]))
    np.testing.assert_allclose(panel.collections[-1].get_segments()[1], [[20, 0.144], [25, 0.144]])
    assert "Kerala" in panel.get_title() and "births per woman-year" in panel.figure.get_supylabel()


def test_the_worst_fits_come_first(published):
    fit = fastfert.fit(published)
    worst = np.argsort(-fit["relative_error"])[:2]
    titles = [panel.get_title() for panel in fastfert.plot(published, worst=2).axes]
    assert titles == [f"{fit['state'][row]}, {fit['period'][row]}" for row in worst]


@pytest.mark.parametrize(
    ("kind", "suffix", "magic"),
    [
        ("residual", "png", b"\x89PNG"),
        ("cumulative", "svg", b"<?xml"),
        ("velocity", "pdf", b"%PDF"),
        ("elasticity", "png", b"\x89PNG"),
    ],
)
def test_kinds_and_formats(published, tmp_path, kind, suffix, magic):
    figure = fastfert.plot(published[:2], kind=kind, output=tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(magic)
    assert kind.replace("residual", "observed") in figure.get_supylabel().lower()


def test_a_measure_over_time(published):
    line = fastfert.plot(published, y="tfr_observed", where={"state": "Nepal"}).axes[0].lines[0]
    np.testing.assert_allclose(line.get_xydata(), [[2011, 2.6], [2016, 2.345]])


def test_a_choice_that_matches_nothing_is_explained(published):
    with pytest.raises(fastfert.InputError, match="Meghalaya"):
        fastfert.plot(published, where={"state": "Goa"})


def test_a_report_stays_small(noisy, monkeypatch):
    monkeypatch.setattr(overview, "SAMPLE", 500)
    many = fastfert.Schedules.from_arrays(np.resize(noisy.rates, (60_000, 7)), noisy.ages)
    report = fastfert.report(many, "skew_logistic")
    assert sum(report.status_counts.values()) == 60_000 and len(report.html) < 1_000_000


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_report_opens_offline_with_keys_as_text(published, tmp_path):
    rates = np.vstack([published.rates[:3], np.zeros(7)])
    schedules = fastfert.Schedules.from_arrays(rates, published.ages, keys=[HOSTILE + c for c in "abcd"])
    html = fastfert.report(schedules, "skew_logistic", output=tmp_path / "report.html").html
    assert set(re.findall(r'(?:src|href)="(\w+):', html)) == {"data"}
    drawn = "[...document.images].filter(i => i.naturalWidth).length"
    probe = f"<script>onload = () => document.body.append('drawn ' + {drawn})</script>"
    (tmp_path / "probed.html").write_text(html + probe, encoding="utf-8")
    browser = ["chromium", "--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND"]
    browser += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", (tmp_path / "probed.html").as_uri()]
    page = subprocess.run(browser, capture_output=True, text=True, timeout=120).stdout
    assert "drawn 4" in page and "<title>fastfert report</title>" in page
    assert "&lt;script&gt;document.title" in page and "Pool years or areas" in page


def drawn(panel, label):
    return next(artist for artist in (*panel.lines, *panel.collections) if label in artist.get_label())


def test_counts_are_drawn_with_exact_poisson_intervals(counts):
    (panel,) = fastfert.plot(counts[:1], design_effect=2).axes
    births, years = counts.births[0] / 2, counts.exposure[0] / 2
    limits = np.array([stats.chi2.ppf(0.025, 2 * births), stats.chi2.ppf(0.975, 2 * births + 2)]) / 2 / years
    np.testing.assert_allclose(
        np.array(drawn(panel, "interval").get_segments())[:, :, 1], np.nan_to_num(limits.T)
    )


def test_pooled_and_graduated_pictures(counts):
    pooled = fastfert.pool(counts[:30])
    (panel,) = fastfert.plot(pooled, where={"id": 3}).axes
    assert drawn(panel, "pooled").get_ydata().sum() == pytest.approx(pooled["tfr"][3])
    assert drawn(panel, "groups") and drawn(panel, "band") and drawn(panel, "interval")
    (panel,) = fastfert.plot(counts[:30], kind="ranking").axes
    np.testing.assert_allclose(
        drawn(panel, "raw").get_xdata(), pooled["tfr_observed"][np.argsort(pooled["tfr"])]
    )
    (panel,) = fastfert.plot(counts[:1], kind="graduated").axes
    np.testing.assert_allclose(
        drawn(panel, "single").get_ydata().reshape(7, 5).mean(axis=1),
        [bar.get_height() for bar in panel.patches],
    )


def test_a_report_lists_warned_fits_pools_and_hides_the_path(tmp_path):
    tiny = fastfert.simulate(n=12, births=20).to_pandas()
    tiny.assign(state=tiny.id % 3, id="district " + tiny.id.astype(str)).to_csv(
        tmp_path / "in.csv", index=False
    )
    report = fastfert.report(tmp_path / "in.csv", "hadwiger", within="state")
    assert report.warning_counts["few_births"] == 12 and "district 11" in report.html
    assert "Pooled TFR" in report.html and "in.csv" in report.html and str(tmp_path) not in report.html


def test_wild_limits_leave_the_data_in_sight():
    sparse = fastfert.simulate(n=40, births=8, seed=2)
    for panel in fastfert.plot(sparse, worst=6, level=0.95).axes:
        highest = max(np.nanmax(line.get_ydata()) for line in panel.lines)
        assert highest < panel.get_ylim()[1] <= 4 * highest
