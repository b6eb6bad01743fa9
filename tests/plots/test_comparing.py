import warnings

import numpy as np
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.text import Text

import fastfert
from fastfert.plots import fonts


@pytest.fixture(scope="module")
def pooled():
    data = fastfert.simulate(n=6, states=2, years=range(2010, 2016), births=40, backend="numpy")
    return fastfert.pool(data, within="state", over="year")


def texts(figure):
    return " | ".join(text.get_text() for text in figure.findobj(Text))


def test_a_pooled_trend_has_its_band_and_its_raw_points(pooled):
    (panel,) = fastfert.plot(pooled, y="tfr", where={"district": "D2"}).axes
    lines, rows = {line.get_label(): line.get_ydata() for line in panel.lines}, pooled["district"] == "D2"
    np.testing.assert_allclose(lines["pooled"], pooled["tfr"][rows])
    np.testing.assert_allclose(lines["raw"], pooled["tfr_observed"][rows])
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (pooled["tfr_low"][rows].min(), pooled["tfr_high"][rows].max())
    assert "D2" in panel.get_title()


def test_a_ranking_obeys_the_level(pooled):
    def widths(level):
        (panel,) = fastfert.plot(pooled, kind="ranking", level=level).axes
        return np.ptp(np.array(panel.collections[0].get_segments())[:, :, 0], axis=1)

    np.testing.assert_allclose(widths(0.5) / widths(None), 0.6745 / 1.96, rtol=0.02)


@pytest.mark.parametrize("kind", ["fit", "residual", "graduated", "pooled"])
def test_overlaid_years_share_a_panel_and_panels_a_scale(pooled, kind):
    data = pooled if kind == "pooled" else pooled.observed
    options = {"overlay": "year", "panels": 2, "same_scale": True, "where": {"year": [2010, 2015]}}
    first, second = fastfert.plot(data, "hadwiger", kind=kind, **options).axes
    assert (first.get_title(), second.get_title()) == ("S1, D1", "S1, D2")
    assert first.get_ylim() == second.get_ylim()
    named = [line for line in first.lines if line.get_label().strip() in ("2010", "2015")]
    assert len({line.get_color() for line in named}) == 2


@pytest.mark.parametrize("state", ["North", "The state with a name that fills a whole title"])
@pytest.mark.parametrize("kind", ["fit", "trend", "graduated"])
def test_the_area_is_named(published, state, kind):
    keys = {"state": [state] * 3, "district": ["Ashby"] * 3, "year": [2001, 2011, 2021]}
    figure = fastfert.plot(
        fastfert.Schedules.from_arrays(published.rates[:3], published.ages, keys=keys), kind=kind
    )
    assert "Ashby" in texts(figure) and state in texts(figure)


def test_a_key_gets_a_font_that_has_it_or_a_notice(published, tmp_path, monkeypatch, caplog):
    rare = "\U00010000"  # of Linear B
    builder, glyphs = FontBuilder(1000), [".notdef", "rare"]
    builder.setupGlyphOrder(glyphs)
    builder.setupCharacterMap({ord(rare): "rare"})
    builder.setupGlyf({name: TTGlyphPen(None).glyph() for name in glyphs})
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (500, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Rare Script", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "rare.ttf")
    data = fastfert.Schedules.from_arrays(published.rates[:1], published.ages, keys=[rare])

    for installed in ([], [str(tmp_path / "rare.ttf")]):
        monkeypatch.setattr(font_manager, "findSystemFonts", installed.copy)
        monkeypatch.setattr(
            fonts, "_installed_fonts", getattr(fonts._installed_fonts, "__wrapped__", fonts._installed_fonts)
        )
        caplog.clear()
        figure = fastfert.plot(data, kind="graduated")
        assert ("No installed font" in caplog.text) == (not installed)
    with warnings.catch_warnings(action="error"):
        figure.savefig(tmp_path / "drawn.png")


def test_a_report_on_a_pooled_result_is_about_it(pooled):
    report = fastfert.report(pooled)
    assert report.status_counts == {"converged": 36}
    assert "Pooled trends" in report.html and "Totals" in report.html and "Worst fits" not in report.html
    assert f"{pooled['tfr'][0]:.4g}" in report.html


def test_saved_results_are_drawn_and_reported_as_they_stand(pooled, tmp_path):
    data = pooled.observed[:4]
    intervals = fastfert.bootstrap(data, "hadwiger", replicates=20, backend="numpy")
    results = {
        "Worst fits": fastfert.fit(data, "hadwiger"),
        "Areas by TFR": intervals,
        "Pooled trends": pooled,
    }
    for expected, result in results.items():
        result.write(tmp_path / "saved.parquet")
        saved = fastfert.load(tmp_path / "saved.parquet")
        assert expected in fastfert.report(saved).html and "D1" in texts(fastfert.plot(saved, panels=1))
    (panel,) = fastfert.plot(intervals).axes
    np.testing.assert_allclose(panel.lines[0].get_xdata(), np.sort(intervals["tfr"]))
