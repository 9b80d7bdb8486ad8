from prefect import flow

from tasks.runner import open_runner
from tasks.stage import stage

calls = []


@stage
def square(number):
    calls.append(number)
    return number**2


@stage
def add(numbers):
    return sum(numbers)


@flow(persist_result=False)
def sum_of_squares(home, numbers):
    with open_runner(home) as runner:
        return runner.gather("Adding", [add([square(number) for number in numbers])]), runner.tally


def test_only_the_stages_that_a_change_touches_run_again(prefect_server, home):
    assert sum_of_squares(home, [1, 2, 2]) == ([9], "Reused 0 of 3 stages, computed 3.")
    assert sum_of_squares(home, [1, 3]) == ([10], "Reused 1 of 3 stages, computed 2.")
    assert sorted(calls) == [1, 2, 3]
