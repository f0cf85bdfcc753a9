from concurrent.futures import ThreadPoolExecutor

from headworks.simulators.run_count import count_runs, counted_apart


def test_runs_go_to_the_innermost_count_that_is_apart():
    with counted_apart() as outer:
        count_runs()
        with counted_apart() as inner:
            count_runs(10)
        with counted_apart(is_apart=False):
            count_runs(100)
    assert (outer.runs, inner.runs) == (101, 10)


def test_another_thread_does_not_add_to_a_count():
    with counted_apart() as count, ThreadPoolExecutor(1) as pool:
        pool.submit(count_runs).result()
    assert count.runs == 0
