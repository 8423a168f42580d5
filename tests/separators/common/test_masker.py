from sepeditor.api import Masker


def test_marks_count_among_declared_hints_and_nothing_is_declared_for_a_plugin():
    assert type("Quiet", (Masker,), {}).used_hints is None
    assert type("Plain", (Masker,), {"used_hints": ()}).used_hints == ("marks",)
    assert type("Taught", (Masker,), {"used_hints": ("examples",)}).used_hints == ("marks", "examples")
