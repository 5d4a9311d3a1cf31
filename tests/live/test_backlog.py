from rtfilter.live.backlog import Backlog


def restarts(backlog, queue, readings=10):
    return sum(backlog.calls_for_restart(queue + 0.02 * (n % 2)) for n in range(readings))


def test_jitter_is_left_alone_and_growth_is_not():
    backlog = Backlog(nominal=0.016)
    assert (restarts(backlog, 0.03, 100), backlog.settled) == (0, True)
    assert restarts(backlog, 0.05) == 1


def test_a_queue_that_was_there_from_the_start_is_shed():
    backlog = Backlog(nominal=0.016)
    assert (restarts(backlog, 2.0), backlog.settled) == (1, False)


def test_a_slow_device_is_accepted_and_the_allowance_comes_back():
    backlog = Backlog(nominal=0.016)
    restarts(backlog, 0.01)
    assert 0 < restarts(backlog, 0.15, 500) < 10
    assert restarts(backlog, 0.15, 100) == 0
    restarts(backlog, 0.01)
    assert restarts(backlog, 0.05) == 1
