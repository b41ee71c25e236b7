"""Writing a file loses nothing, and shows nothing that was private."""

import os
import stat

import pytest

import mmkit_core as mm

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it needs modes and /dev/fd")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def write(path, text):
    with mm.replacing(path) as temporary:
        temporary.write_text(text)
        return mode(temporary)


@pytest.mark.parametrize("older", [0o600, 0o640, 0o664])
def test_a_file_is_never_more_open_than_the_one_it_replaces(tmp_path, older):
    (path := tmp_path / "model.json").touch()
    path.chmod(older)
    assert write(path, "new") & ~older == 0
    assert (mode(path), path.read_text()) == (older, "new")


def test_a_new_file_has_the_usual_mode_and_may_have_the_longest_name(tmp_path):
    (tmp_path / "usual").touch()
    write(path := tmp_path / ("m" * 255), "new")
    assert mode(path) == mode(tmp_path / "usual")


@pytest.mark.parametrize("allowed", [True, False])
def test_a_groups_rights_do_not_pass_to_another(tmp_path, monkeypatch, allowed):
    (path := tmp_path / "model.json").touch()
    path.chmod(0o664)
    group = path.stat().st_gid + 1
    try:
        os.chown(path, -1, group)
    except OSError:
        pytest.skip("this user cannot give a file to another group")
    if not allowed:
        monkeypatch.delattr(os, "chown")
    write(path, "new")
    assert (path.stat().st_gid == group, mode(path)) == (allowed, 0o664 if allowed else 0o644)


@pytest.mark.parametrize(("opening", "kept"), [("a", "older "), ("w", "")])
@pytest.mark.parametrize("linked", [False, True])
def test_an_open_stream_is_written_at_its_position(tmp_path, opening, kept, linked):
    (path := tmp_path / "all.txt").write_text("older ")
    with path.open(opening) as file:
        (link := tmp_path / "link").symlink_to(name := f"/dev/fd/{file.fileno()}")
        print("before", end=" ", file=file, flush=True)
        write(link if linked else name, "new ")
        file.write("after")
    assert path.read_text() == kept + "before new after"


def test_a_stream_that_is_being_read_is_refused(tmp_path):
    (path := tmp_path / "data").write_text("rows")
    with path.open() as file, pytest.raises(mm.MMKitError, match="cannot write"):
        write(f"/dev/fd/{file.fileno()}", "new")
    assert path.read_text() == "rows"
