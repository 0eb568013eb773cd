import pytest


def test_a_design_goes_through_a_worker_and_comes_back_as_a_table(client):
    job = client.answer("/designs", {"odds_ratio": 1, "case_exposure": 0.37, "max_controls": 4})

    # With no effect and equal costs, Ury's 2R/(R + 1) is divided by the cost of a set against a pair.
    expected = [(2 * r / (r + 1)) / ((r + 1) / 2) for r in (1, 2, 3, 4)]
    assert [row["re_afe"] for row in client.rows(job, "efficiency")] == pytest.approx(expected)
    assert (job["cached"], job["attempts"], job["progress"]) == (False, 1, 1)
