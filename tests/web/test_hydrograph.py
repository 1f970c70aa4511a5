from datetime import timedelta

from notifier.messages.gauges import GaugeReport, Point
from notifier.web.board.hydrograph import Hydrograph, as_csv
from tests.support.telegrams import START


def graph(*values, name="石原"):
    points = [Point(START + timedelta(hours=n), value, "") for n, value in enumerate(values)]
    gauge = GaugeReport("1", name, "", "水位", "m", tuple(points), lines=(), stretches=())
    return Hydrograph(gauge, earlier=(Point(START - timedelta(hours=1), "1.00", ""),))


def test_no_line_and_no_trend_is_drawn_across_a_missing_reading():
    drawn = graph(None, "2.00", "3.00")
    strokes = drawn.strokes(drawn.observed + drawn.forecast)
    assert [len(stroke.split()) for stroke in strokes] == [1, 2]
    assert not drawn.trend


def test_flat_and_absurd_readings_still_give_a_few_ticks():
    for values in (["1.00"], ["1e300", "-1e300"], ["0.01", "12000"]):
        assert 2 <= len(graph(*values).height_ticks()) <= 7


def test_a_gauges_name_is_no_formula_in_a_spreadsheet():
    assert ",'=1+1,observed," in as_csv([graph("-0.5", name="=1+1")]).decode()
    assert ",'＝1+1,observed," in as_csv([graph("-0.5", name="＝1+1")]).decode()
