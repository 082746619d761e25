from solverapp.jobs.log import MOST_CHARACTERS, appended


def test_a_long_log_keeps_whole_lines_from_its_start_and_its_end():
    lines, log = [f"{number} s: {'searching ' * (number % 30)}" for number in range(5000)], ""
    for line in lines:
        log = appended(log, line)
        assert len(log) <= MOST_CHARACTERS
    head, tail = (part.splitlines() for part in log.split("[Lines are left out here.]\n"))
    assert head == lines[: len(head)] and tail == lines[-len(tail) :]
    assert len(head) > 20 and len(tail) > 400


def test_a_huge_line_does_not_push_out_the_rest():
    assert appended(appended("first\n", "x" * 10**6), "last").splitlines()[::2] == ["first", "last"]
