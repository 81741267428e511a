"""The old home of `lessons/lesson.py`, until its last importers have moved."""

from ..lessons.lesson import Lesson, LessonStep, flowed, load_lesson

__all__ = ["Lesson", "LessonStep", "flowed", "load_lesson"]
