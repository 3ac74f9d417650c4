"""`estimate` and `monitor`, with logs as paths, text and data frames."""

import pandas as pd
import pytest

import adaptcheck
from harness import ROOT

PUMP, LOG = ROOT / "examples/logs/pump.prism", ROOT / "examples/logs/pump.csv"
RISK = '"risk": P=? [ F<=24 "broken" ]'


def test_a_path_and_a_data_frame_give_the_same_estimates(client: adaptcheck.Client) -> None:
    frame = pd.read_csv(LOG)
    waited = frame["time"].diff().shift(-1)[frame["condition"] == 0].sum()
    events = (frame["action"] == "wears").sum()
    spans = frame.assign(time=pd.to_timedelta(frame["time"], unit="s"))
    dated = spans.assign(time=pd.Timestamp("2024-05-31", tz="UTC") + spans["time"]).set_index("time")
    for logs in (LOG, str(LOG), [frame], spans, dated, LOG.read_text()):
        report = client.estimate(PUMP, RISK, logs=logs, unknown="wear, breakdown", confidence=0.9)
        wear = report.estimates["wear"]
        assert (wear.value, wear.observations) == (pytest.approx(events / waited), events)
    risk = report["risk"]
    assert risk.confidence and risk.confidence.lower < risk.value < risk.confidence.upper
    assert list(report.influence("risk")) == ["breakdown", "wear"]
    assert list(report.estimates.to_pandas()["constant"]) == ["breakdown", "wear"]
    assert "With 90% confidence" in repr(report.estimates) and "wear = 0.1" in repr(report)


def test_a_step_that_the_model_cannot_take_raises_with_its_line(client: adaptcheck.Client) -> None:
    with pytest.raises(adaptcheck.ModelError) as caught:
        client.estimate(PUMP, logs=[LOG, "time,condition\n0,0\n1,2\n"], unknown=["wear"])
    error = caught.value.diagnostic
    assert (error.code, error.file, error.line) == ("impossible_step", "<log 2>", 3)


def test_a_monitored_log_is_a_table_with_its_violations(client: adaptcheck.Client) -> None:
    frame = pd.DataFrame({"run": [1, 1, 1, 2, 2, 2], "condition": [0, 1, 2, 0, 2, 0]})
    report = client.monitor(PUMP, RISK, log=frame)
    assert not report.conforms and [answer.line for answer in report.violations] == [6]
    table = report.to_pandas()
    assert list(table["conforms"]) == [True, True, True, True, False]
    assert table["risk"][0] == pytest.approx(client.check(PUMP, RISK)[0].value, rel=1e-5) and table["risk"][2] == 1
    assert "possible instead: `wears`" in table["reason"][4] and "6 rows in 2 runs" in repr(report)
    assert client.monitor(PUMP, log=LOG).conforms
