import re

import pytest

from ptychobench.app.export.handout import handout, worked_out
from ptychobench.app.lessons.lesson import load_lesson
from ptychobench.core.resources import LESSONS


@pytest.mark.slow
def test_only_the_teachers_copy_has_the_answers_and_both_have_their_scenes_numbers(qapp):
    lesson = load_lesson(LESSONS / "16-dose.toml")
    step = next(each for each in lesson.steps if "{after." in each.script.answer)
    worked, lesson = worked_out(step), type(lesson)(**vars(lesson) | {"steps": [step]})
    student, teacher = (handout(lesson, lambda _: worked, answers) for answers in (False, True))
    picture, name, decimals = re.search(r"\{after\.(\d)\.([^:}]+):\.(\d)f", step.script.answer).groups()
    answer = teacher.partition('class="answer"')[2]
    assert f"{worked.figures[1][int(picture) - 1][name]:.{decimals}f}" in re.sub("<[^>]*>", "", answer)
    assert not re.search(r"\{(before|after)\.", student + teacher)
    assert [each for each in re.findall("<p>.*</p>|<img .*>", answer) if each in student] == []
    assert student.count('class="scene"') == teacher.count('class="scene"') - 1 == 1
    assert ('class="lines"' in student, 'class="lines"' in teacher) == (True, False)
