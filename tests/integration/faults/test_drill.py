from tests.drill import drill


def test_the_short_drill_loses_no_job():
    retried = drill(job_count=48, rounds=1, workers=2)
    assert retried >= 2, "the faults missed every running job"
