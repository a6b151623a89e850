import warnings

from matplotlib.figure import Figure

from fsucdsl.report.figures import save


def test_letters_that_the_font_lacks_are_reported_without_a_warning(tmp_path):
    for name, is_whole in (("G1", True), ("机组", False)):
        (figure := Figure()).suptitle(name)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert save(figure, tmp_path / "f") is is_whole
        assert name in (tmp_path / "f.svg").read_text(encoding="utf-8")
